"""Links along a trait, and in factorial designs."""
