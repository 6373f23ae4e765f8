"""Sparse differential networks."""
