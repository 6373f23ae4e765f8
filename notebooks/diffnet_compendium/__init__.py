"""What the notebooks share. It serves them alone and is not public interface."""
