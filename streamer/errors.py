"""Failures that the user can put right."""

from collections.abc import Iterator
from contextlib import contextmanager


class UserError(Exception):
    """Stops the run with one line that says what was wrong, where, and what to do."""


@contextmanager
def as_user_error(failure: str, kind: type[Exception] = OSError) -> Iterator[None]:
    """Turn an exception of this kind into the `UserError` "<failure>: <its cause>"."""
    try:
        yield
    except BrokenPipeError:  # a reader such as `head` has left, which calls for no message
        raise
    except kind as error:
        raise UserError(f"{failure}: {getattr(error, 'strerror', None) or error}") from error
