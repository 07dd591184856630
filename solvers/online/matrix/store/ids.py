"""Turns ids into the 64-bit keys that kernels work with, a whole column at a time.

An id is text. One that spells a whole number of up to 18 digits, with no sign or leading zero, is
its own key, so that `7` and `"7"` agree and integer arrays need no work. Any other id gets a
negative 62-bit fingerprint: among five million, two share one with a chance of 3 in a million.
"""

import struct
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.frames import is_missing
from solvers.jit import brief, inlined, kernel
from solvers.online.matrix.store.index import splitmix

Id = str | int | np.integer[Any]
Ids = Sequence[Id] | NDArray[Any]
Keys = NDArray[np.int64]

_DIGITS = 18  # every number of so many digits fits a signed 64-bit key
_ZERO = ord("0")


def text_of(name: object, position: int | None = None) -> str:
    """Return the text of an id. A whole float counts as an integer: tables often hold ids so.

    >>> text_of(7), text_of(7.0), text_of("007")
    ('7', '7', '007')
    """
    if isinstance(name, str):
        return name
    if isinstance(name, int) or (isinstance(name, float | np.floating) and name.is_integer()):
        return str(int(name))
    if not isinstance(name, Hashable):
        raise ValueError(f"an id is one text or number, not the {type(name).__name__} {name!r:.40}")
    if is_missing(name):
        place = "" if position is None else f" at position {position}"
        raise ValueError(
            f"an id is {name}{place}; leave out the entries that lack a row or a column"
        )
    return name.decode() if isinstance(name, bytes) else str(name)


def keys_of(ids: Ids) -> Keys:
    """Return the key of each id.

    >>> keys_of([7, "7"]).tolist(), bool(keys_of(["007"])[0] < 0)
    ([7, 7], True)
    """
    if isinstance(ids, np.ndarray):
        if ids.dtype.kind in "iu" and _are_keys(keys := np.require(ids, np.int64, ["C", "W"])):
            return keys
        ids = ids.tolist()
    keys = np.empty(len(ids), np.int64)
    # Plain text and plain integers each have a fast path; anything else goes through `text_of`.
    with suppress(TypeError, UnicodeEncodeError, struct.error):
        if len(ids) and isinstance(ids[0], str):
            if _read_keys("\0".join(ids).encode(), keys):  # type: ignore[arg-type]
                return keys
        else:
            struct.Struct(f"{len(ids)}q").pack_into(keys.data, 0, *ids)
            if _are_keys(keys):
                return keys
    _read_keys(join_texts(map(text_of, ids, range(len(ids)))), keys)
    return keys


def join_texts(texts: Iterable[str]) -> bytes:
    """Separate any texts by zero bytes. A zero within one becomes 0xFF, which UTF-8 never uses."""
    texts = list(texts)
    if (joined := "\0".join(texts)).count("\0") < len(texts):
        return joined.encode(errors="surrogatepass")
    return b"\0".join(text.encode(errors="surrogatepass").replace(b"\0", b"\xff") for text in texts)


def split_texts(joined: bytes) -> list[str]:
    return [
        text.replace(b"\xff", b"\0").decode(errors="surrogatepass") for text in joined.split(b"\0")
    ]


@kernel
def _are_keys(numbers: Keys) -> bool:
    beyond = 0
    for at in range(len(numbers)):
        beyond |= int(np.uint64(numbers[at]) >= np.uint64(10**_DIGITS))
    return not beyond


@brief
def _read_keys(joined: bytes, keys: Keys) -> bool:
    """Fill `keys`, and return whether `joined` held just that many ids."""
    end = -1
    for position in range(len(keys)):
        start = end = end + 1
        number, numeric = 0, True
        while end < len(joined) and joined[np.uint64(end)] != 0:
            digit = int(joined[np.uint64(end)]) - _ZERO
            numeric &= (digit >= 0) & (digit <= 9)
            number = 10 * number + digit
            end += 1
        length = end - start
        if numeric and 0 < length <= _DIGITS and (length == 1 or joined[start] != _ZERO):
            keys[position] = number
        else:
            keys[position] = _fingerprint(joined, start, end)
    return end == len(joined)


@inlined
def _fingerprint(joined: bytes, start: int, end: int) -> int:
    state = splitmix(end - start)
    for first in range(start, end, 8):
        word = 0
        for position in range(first, min(first + 8, end)):
            word = word << 8 | int(joined[np.uint64(position)])
        state = splitmix(state ^ word)
    return -2 - (state & (2**62 - 1))
