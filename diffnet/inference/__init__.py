"""A test for every pair of features, with the false discovery rate controlled."""
