"""Choosing λ: by permutation, cross-validation, stability or an information criterion."""
