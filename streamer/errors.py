"""Failures that the user can put right, and those that pass by themselves."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class UserError(Exception):
    """Stops the run with one line that says what was wrong, where, and what to do."""


class Unavailable(Exception):
    """A server or a job cannot answer just now, and may later. The message says why."""


@contextmanager
def as_user_error(failure: str, kind: Any = OSError) -> Iterator[None]:
    """Turn an exception of this kind, or kinds, into the `UserError` "<failure>: <its cause>"."""
    try:
        yield
    except BrokenPipeError:  # a reader such as `head` has left, which calls for no message
        raise
    except kind as error:
        raise UserError(f"{failure}: {getattr(error, 'strerror', None) or error}") from error
