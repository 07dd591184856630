"""Chooses which columns to list: the best for a row, or the most like another column."""
