"""Results to bytes and to plots."""
