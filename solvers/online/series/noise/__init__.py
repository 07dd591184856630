"""The variances of the noise and of the prediction error, and what counts as an outlier."""
