"""A certified path of solutions, by any solver."""
