"""The snapshots of one task, in its partition of the compacted topic.

A segment holds the models that changed since the segment before it, and is cut into records
keyed `<segment id>/<piece>`. A manifest lists the segments that count and the offset that they
reflect. A segment exists only once a manifest names it, so its pieces may go out over many
transactions, and those of a worker that died half-way are simply never read.

Without transactions, nothing stops a former owner from writing late. So each owner has its own
manifest, keyed `manifest/<id>`, shares no segment with another, and deletes only what it has seen
and replaced. The newest manifest whose pieces are all there counts.
"""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from solvers import snapshot
from streamer.events import Message
from streamer.transports.kafka.client import Partition, ProducerRecords
from streamer.transports.kafka.ledger import Span

PIECE_BYTES = 512 << 10
LANDMARK_KEY = b"landmark"
"""Of the one record here that is no part of a snapshot."""

_MANIFEST = b"manifest/"
_MAX_SEGMENTS = 64
_KEY_BYTES = 48


class Segment(msgspec.Struct, frozen=True, omit_defaults=True):
    id: str
    size: int
    piece_bytes: int = PIECE_BYTES

    def piece_keys(self) -> list[bytes]:
        return [f"{self.id}/{n}".encode() for n in range(-(-self.size // self.piece_bytes))]


class Manifest(msgspec.Struct, frozen=True, omit_defaults=True):
    recipe: dict[str, Any]
    log: str
    """The topic whose partitions are the tasks."""
    log_id: str
    """Empty for imported models that have read nothing yet."""
    offset: int
    """The models reflect all of the log before this."""
    seen: dict[str, int]
    """For each input partition, the offset before which all but the `gaps` has been learnt."""
    segments: list[Segment] = []
    generation: int = 0
    """One more than that of the manifest from which its owner started."""
    gaps: dict[str, list[Span]] = {}


class SnapshotRecords(NamedTuple):
    """The records of one snapshot, in the order in which they must be stored."""

    pieces: list[ProducerRecords]
    manifest: ProducerRecords
    tombstones: list[ProducerRecords]


@dataclass
class SnapshotLog:
    """Knows what the partition holds, and so what the next snapshot must add and remove."""

    partition: Partition
    manifest: Manifest | None = None
    sizes: dict[str, int] = field(default_factory=dict)
    """Bytes of the stored snapshot of each key."""
    is_read: bool = True
    """False for a task that was taken over from a copy, until `read_keys`."""
    _pieces: dict[bytes, bytes] = field(default_factory=dict)
    _key: bytes = field(default_factory=lambda: _MANIFEST + uuid.uuid4().hex.encode())
    _generation: int = 0
    _segments: list[Segment] = field(default_factory=list)
    _inherited: list[bytes] = field(default_factory=list)

    def read(self, messages: Iterable[Message]) -> None:
        """Read the partition's records from its start. Raises `SnapshotError`."""
        for _, key, value, *_ in messages:
            if value is None:
                self._pieces.pop(key or b"", None)
            else:
                self._pieces[key or b""] = value
        self._inherited = [key for key in self._pieces if key not in (b"", LANDMARK_KEY)]
        packed = [value for key, value in self._pieces.items() if _is_manifest(key)]
        manifests = [snapshot.unpack_as(Manifest, "manifest", each) for each in packed]
        self._generation = max((each.generation for each in manifests), default=0) + 1
        self.manifest = max(manifests, key=self._precedence, default=None)

    def read_keys(self, messages: Iterable[Message]) -> None:
        """Like `read`, for an owner that has the models and needs only to know what to replace."""
        self._pieces.clear()
        self.read(
            each._replace(value=b"") if each.value and not _is_manifest(each.key) else each
            for each in messages
        )
        self._pieces.clear()
        self.is_read = True

    def has_pieces_of(self, manifest: Manifest) -> bool:
        return all(key in self._pieces for s in manifest.segments for key in s.piece_keys())

    def _precedence(self, manifest: Manifest) -> tuple[bool, int, int]:
        return self.has_pieces_of(manifest), manifest.generation, manifest.offset

    def models(self) -> Iterator[tuple[str, bytes]]:
        """Yield the snapshot of each key, once, after `read`. Raises `SnapshotError`."""
        settled: set[str] = set()
        for segment in reversed(self.manifest.segments if self.manifest else []):
            try:
                packed = b"".join(self._pieces.pop(key) for key in segment.piece_keys())
            except KeyError as missing:
                raise snapshot.SnapshotError(
                    f"its piece {missing.args[0].decode()} is gone"
                ) from None
            for key, body in snapshot.unpack("segment", packed)["models"].items():
                if key not in settled and body is not None:
                    self.sizes[key] = len(body)
                    yield key, body
                settled.add(key)
        self._pieces.clear()

    def needs_all(self) -> bool:
        """Tell whether the next snapshot must start afresh, as once half of the log is stale."""
        if self.manifest is None:
            return False  # nothing was ever saved, so all counts as changed
        stored = sum(each.size for each in self._segments)
        return not 0 < len(self._segments) < _MAX_SEGMENTS or stored > 2 * sum(self.sizes.values())

    def write(
        self,
        head: Manifest,
        changed: dict[str, bytes | None],
        room: int = PIECE_BYTES + _KEY_BYTES,
    ) -> SnapshotRecords:
        """Add a segment of the `changed` models. If those are all, it replaces the others."""
        for key, body in changed.items():
            if body is None:
                self.sizes.pop(key, None)
            else:
                self.sizes[key] = len(body)
        kept, stale = self._segments, self._inherited
        if self.sizes.keys() <= changed.keys():
            kept, stale = [], stale + [key for segment in kept for key in segment.piece_keys()]
        pieces = []
        if changed:
            packed = snapshot.pack_large("segment", {"models": changed})
            step = min(PIECE_BYTES, room - _KEY_BYTES)
            segment = Segment(uuid.uuid4().hex, len(packed), step)
            kept = [*kept, segment]
            pieces = [
                self._record(key, packed[n * step : (n + 1) * step])
                for n, key in enumerate(segment.piece_keys())
            ]
        self._segments, self._inherited = kept, []
        self.manifest = msgspec.structs.replace(head, segments=kept, generation=self._generation)
        packed = snapshot.pack("manifest", msgspec.to_builtins(self.manifest))
        tombstones = [self._record(key, None) for key in stale]
        return SnapshotRecords(pieces, self._record(self._key, packed), tombstones)

    def take_back(self, written: SnapshotRecords) -> None:
        """Undo the last `write`, whose pieces were refused, so that it can be done again."""
        self._inherited = [key for each in written.tombstones for key in each.keys if key]
        if written.pieces:
            self._inherited += self._segments.pop().piece_keys()

    def _record(self, key: bytes, value: bytes | None) -> ProducerRecords:
        return ProducerRecords(self.partition.topic, [key], [value], self.partition.partition)


def _is_manifest(key: bytes | None) -> bool:
    return key is not None and key.startswith(_MANIFEST)
