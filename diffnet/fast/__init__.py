"""The default solver: coordinate descent and Newton steps on a working set of entries."""
