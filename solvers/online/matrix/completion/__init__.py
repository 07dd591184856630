"""Learns to predict the value of an entry, from biases and quaternion factors."""
