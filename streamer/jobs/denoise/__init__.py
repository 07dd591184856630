"""The denoising job: samples in, estimates out."""
