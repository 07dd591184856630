"""The low-rank fit of the window, by warm-started pMAP."""
