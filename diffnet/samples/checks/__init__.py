"""Warnings of samples that can be analysed, but would give a false finding."""
