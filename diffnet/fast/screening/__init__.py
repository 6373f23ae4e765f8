"""Proving that entries of Δ stay at zero, without computing the whole gradient."""
