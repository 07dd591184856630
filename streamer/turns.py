"""A lock that two busy threads get in turns."""

import threading


class TurnLock:
    """A plain lock can go straight back to the thread that let go of it, and starve the other.

    Here a thread waits for the lock inside a turnstile, which the holder must pass to come back.
    """

    def __init__(self) -> None:
        self._turnstile, self._lock = threading.Lock(), threading.Lock()

    def __enter__(self) -> None:
        with self._turnstile:
            self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()
