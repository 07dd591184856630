"""Files, pipes and posted events, in one process."""
