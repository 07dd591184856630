"""Accuracy, speed and memory, measured beside peers."""
