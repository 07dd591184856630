"""Which column plays which part: a guess by names and content, one record at a time."""
