"""What every solver of a path is given, and what it returns."""
