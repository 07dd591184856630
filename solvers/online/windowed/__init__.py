"""Online models that refit a batch solver over a sliding window."""
