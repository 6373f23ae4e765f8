"""From the files that people have to a table of samples and their groups."""

from .groups import read_groups

__all__ = ["read_groups"]
