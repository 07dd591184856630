"""Failures that the user can put right."""


class UserError(Exception):
    """Stops the run with one line that says what was wrong, where, and what to do."""
