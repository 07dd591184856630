"""The denoising job with a batch solver on a sliding window."""
