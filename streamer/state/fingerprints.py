"""Recognises a file by its content, to find how much of it the saved models have learnt."""

import hashlib
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from msgspec.structs import replace

from streamer.errors import UserError
from streamer.state.folder import InputPosition

log = logging.getLogger(__name__)

_GZIP = b"\x1f\x8b"


def positions_in(path: Path, size: int, known: Mapping[str, InputPosition]) -> list[InputPosition]:
    """Return the position to resume from, then any other to store with it.

    A fingerprint is `size:sha256`, so a file is recognised after it is renamed or has grown.
    """
    own, *prefixes = _fingerprints(path, size, known)
    if own in known:
        if known[own].outgrown:
            raise UserError(f"the models have gone on to a longer version of {path}; use that")
        return [known[own]]
    for prefix in prefixes:
        # A prefix without records is only a header, which many files share.
        if (earlier := known.get(prefix)) and earlier.origin:
            _warn_if_inside_a_line(path, _size_of(prefix))
            return [InputPosition(own, earlier.origin), replace(earlier, outgrown=True)]
    return [InputPosition(own)]


def _fingerprints(path: Path, size: int, known: Iterable[str]) -> list[str]:
    """Return the fingerprint of the file, then of each prefix of it that `known` could name."""
    ends = {_size_of(name) for name in known}
    digest, found = hashlib.sha256(), []
    with path.open("rb") as stream:
        for end in sorted({end for end in ends if 0 < end < size} | {size}):
            while chunk := stream.read(min(end - stream.tell(), 1 << 20)):
                digest.update(chunk)
            found.append(f"{end}:{digest.hexdigest()}")
    return found[::-1]


def _size_of(fingerprint: str) -> int:
    return int(fingerprint.partition(":")[0])


def _warn_if_inside_a_line(path: Path, offset: int) -> None:
    with path.open("rb") as stream:
        if stream.read(2) == _GZIP:
            return
        stream.seek(offset - 1)
        seam = stream.read(2)
    if not set(seam) & set(b"\r\n\0"):  # the zero is half of a line end in UTF-16
        log.warning(
            "an earlier run read %s while a line was half written; that line stays learnt as it "
            "was then, up to byte %d",
            path,
            offset,
        )
