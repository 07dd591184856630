"""Which column plays which part, and how its numbers and times are read."""
