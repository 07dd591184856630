"""Bytes to text, and text to lines that each hold a record."""
