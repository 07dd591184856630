"""Jobs that run the solvers of the papers: on a whole file, or on a sliding window."""
