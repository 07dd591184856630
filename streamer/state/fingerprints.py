"""Recognises a file by its content, to find how much of it the saved models have learnt."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from streamer.errors import UserError, as_user_error
from streamer.state.folder import InputPosition

log = logging.getLogger(__name__)

_GZIP = b"\x1f\x8b"


class Learnable(NamedTuple):
    path: Path
    size: int
    labels: Mapping[str, str]
    """What its path adds to its records. The same bytes with other labels are another file."""


def positions_in(
    files: Sequence[Learnable], known: Mapping[str, InputPosition]
) -> tuple[list[InputPosition], list[InputPosition]]:
    """Return the position to resume each file from, and any others to store with those.

    A fingerprint is `size:sha256`, so a file is recognised after it is renamed or has grown.
    """
    fingerprints: list[str] = []
    copies: Counter[str] = Counter()
    for file in files:
        (own,) = _fingerprints(file, [file.size])
        copies[own] += 1
        fingerprints.append(own if copies[own] == 1 else f"{own}:{copies[own]}")
    # A file that is still among the inputs has not grown into another. One without records is
    # only a header, which many files share.
    present = set(fingerprints)
    shorter = {name: each for name, each in known.items() if each.origin and name not in present}
    positions, outgrown = [], []
    for file, own in zip(files, fingerprints, strict=True):
        position = known.get(own, InputPosition(own))
        if position.outgrown:
            raise UserError(f"the models have gone on to a longer version of {file.path}; use that")
        if own not in known and (earlier := _take_prefix(file, shorter)):
            position = InputPosition(own, earlier.origin)
            outgrown.append(replace(earlier, outgrown=True))
        positions.append(position)
    return positions, outgrown


def _take_prefix(file: Learnable, shorter: dict[str, InputPosition]) -> InputPosition | None:
    """Remove and return the position of the longest file that this one begins with."""
    ends = sorted(end for end in set(map(_size_of, shorter)) if 0 < end < file.size)
    for prefix in reversed(_fingerprints(file, ends)):
        if prefix in shorter:
            _warn_if_inside_a_line(file.path, _size_of(prefix))
            return shorter.pop(prefix)
    return None


def _fingerprints(file: Learnable, ends: Iterable[int]) -> list[str]:
    """Return the fingerprints of the file's first so many bytes, for rising numbers of them."""
    labels = ascii(sorted(file.labels.items())) if file.labels else ""
    digest, found = hashlib.sha256(labels.encode()), []
    with as_user_error(f"cannot read {file.path}"), file.path.open("rb") as stream:
        for end in ends:
            while chunk := stream.read(min(end - stream.tell(), 1 << 20)):
                digest.update(chunk)
            found.append(f"{end}:{digest.hexdigest()}")
    return found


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
