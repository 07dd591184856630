"""What a matrix holds: its ids, each in a slot, and the entries that it remembers."""
