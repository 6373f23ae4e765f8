"""What is done to samples before any model sees them: labels, transforms, imputation and resampling."""
