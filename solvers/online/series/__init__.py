"""The online denoiser of a series."""
