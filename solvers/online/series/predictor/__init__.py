"""Predicts a sample from the fit, running averages, the season and the other channels."""
