"""Finds out how much of a file the saved models have learnt."""

import hashlib
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from msgspec.structs import replace

from streamer.errors import UserError
from streamer.state.folder import Progress

log = logging.getLogger(__name__)

_GZIP = b"\x1f\x8b"


def progress_through(path: Path, size: int, known: Mapping[str, Progress]) -> list[Progress]:
    """Return where to go on in the first `size` bytes, then any other progress to store with it.

    A file is known by its fingerprint, `size:sha256`: so under another name too, and after it
    has grown.
    """
    own, *starts = _fingerprints(path, size, known)
    if own in known:
        if known[own].outgrown:
            raise UserError(f"the models have gone on to a longer version of {path}; use that")
        return [known[own]]
    for start in starts:
        # A header alone is the start of many a file.
        if (earlier := known.get(start)) and earlier.origin:
            _warn_if_inside_a_line(path, _size_of(start))
            return [Progress(own, earlier.origin), replace(earlier, outgrown=True)]
    return [Progress(own)]


def _fingerprints(path: Path, size: int, known: Iterable[str]) -> list[str]:
    """Return the fingerprint of the file, then of each start of it that `known` could name."""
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
