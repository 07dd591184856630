"""Daily and weekly seasons: what is usual at a time, and the forecast that follows from it."""
