"""The byte format of snapshots: versioned, checksummed, and free of code.

    "LRSN" | format version (2 bytes) | CRC-32 of the body (4 bytes) | body

Integers are little-endian. The body is the MessagePack array `[kind, fields]`, in which a NumPy
array is extension type 1: the MessagePack array `[dtype, shape, bytes]`.
"""

import io
import struct
import zlib
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any, TypeVar, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 2
"""The newest that this release reads."""

_MAGIC = b"LRSN"
_HEADER = struct.Struct("<4sHI")
_ARRAY = 1
_LARGE_BYTES = 4096
# MessagePack's markers for a length of 16 bits. The next higher one is for 32 bits.
_BIN, _EXT, _MAP = 0xC5, 0xC8, 0xDE
_FIXMAP, _FIXARRAY = 0x80, 0x90

Stored = dict[str, Any]
"""State by its stored names. On its way to `pack`, a function stands for what it returns."""
Struct = TypeVar("Struct", bound=msgspec.Struct)


class SnapshotError(ValueError):
    """The bytes are not a snapshot that this release can open."""


class DamagedSnapshot(SnapshotError):
    """No release can open the bytes."""


def pack(kind: str, fields: Mapping[str, Any], version: int = 1) -> bytes:
    """Serialise `fields`: numbers, text, bytes, numeric arrays, and lists and dicts of them.

    `version` is the oldest that can read this kind as it is now. Raising it stops older releases.
    """
    body = msgspec.msgpack.encode((kind, fields), enc_hook=_encode_numpy)
    return _HEADER.pack(_MAGIC, version, zlib.crc32(body)) + body


def pack_large(kind: str, fields: Mapping[str, Any], version: int = 1) -> bytes:
    """Return what `pack` does, but let other threads run while large fields are copied."""
    parts = [bytes([_FIXARRAY + 2]), msgspec.msgpack.encode(kind), *_parts(fields)]
    arrays = [np.frombuffer(each, np.uint8) if isinstance(each, bytes) else each for each in parts]
    # BytesIO is the one way to fill a `bytes` in place, and NumPy copies without the GIL.
    stream = io.BytesIO(bytes(_HEADER.size + sum(array.nbytes for array in arrays)))
    with stream.getbuffer() as buffer:
        start = _HEADER.size
        for array in arrays:
            np.copyto(np.ndarray(array.shape, array.dtype, buffer, start), array)
            start += array.nbytes
        _HEADER.pack_into(buffer, 0, _MAGIC, version, zlib.crc32(buffer[_HEADER.size :]))
    return stream.getvalue()


def copied(fields: Any) -> Any:
    """Return fields that share no array with the model that they are views of."""
    if isinstance(fields, dict):
        return {name: copied(value) for name, value in fields.items()}
    return fields.copy() if isinstance(fields, np.ndarray) else fields


def unpack(kind: str, snapshot: bytes) -> Stored:
    """Return the fields of a snapshot of `kind`. Its arrays are fresh and writable."""
    if len(snapshot) < _HEADER.size or not snapshot.startswith(_MAGIC):
        raise DamagedSnapshot("the data is not a lowrank snapshot")
    _, version, checksum = _HEADER.unpack_from(snapshot)
    if not 1 <= version <= FORMAT_VERSION:
        raise SnapshotError(
            f"the snapshot has format version {version} and this release reads up to version "
            f"{FORMAT_VERSION}; open it with the release that wrote it, or a later one"
        )
    body = memoryview(snapshot)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise DamagedSnapshot("the snapshot is damaged: its checksum does not match")
    try:
        found, fields = msgspec.msgpack.decode(body, ext_hook=_decode_array)
    except (ValueError, TypeError) as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from error
    if found != kind:
        raise SnapshotError(f"the snapshot holds a {found}, not a {kind}")
    return cast(Stored, fields)


def unpack_as(shape: type[Struct], kind: str, snapshot: bytes) -> Struct:
    return convert(unpack(kind, snapshot), shape)


def convert(fields: Stored, shape: type[Struct]) -> Struct:
    """Return saved fields as a struct. Those that were not saved take their defaults."""
    refuse_unknown(fields, shape.__struct_fields__)
    try:
        return msgspec.convert(fields, shape)
    except msgspec.ValidationError as error:
        raise SnapshotError(f"the snapshot is damaged: {error}") from error


def load(views: Stored, saved: Stored) -> None:
    """Copy saved fields into arrays of the same names. The others keep their defaults."""
    refuse_unknown(saved, views)
    for name, value in saved.items():
        if isinstance(value, dict):
            load(views[name], value)
        else:
            views[name][:] = value


def refuse_unknown(saved: Iterable[str], known: Container[str]) -> None:
    """Refuse saved fields that this release does not know, since going on would lose them."""
    for name in saved:
        if name not in known:
            raise SnapshotError(
                f"the snapshot holds '{name}', which this release does not know; "
                "open it with the release that wrote it, or a later one"
            )


def _parts(value: Any) -> Iterator[bytes | NDArray[Any]]:
    """Yield the MessagePack of `value`, with large arrays and bytes as they are."""
    if callable(value):
        value = value()
    if isinstance(value, Mapping):
        yield bytes([_FIXMAP + len(value)]) if len(value) < 16 else _marker(_MAP, len(value))
        for name, item in value.items():
            yield msgspec.msgpack.encode(name)
            yield from _parts(item)
    elif isinstance(value, bytes) and len(value) > _LARGE_BYTES:
        yield from (_marker(_BIN, len(value)), value)
    elif _is_numeric(value) and value.nbytes > _LARGE_BYTES:
        head = msgspec.msgpack.encode((value.dtype.str, value.shape, None))[:-1]
        head += _marker(_BIN, value.nbytes)
        yield from (_marker(_EXT, len(head) + value.nbytes) + bytes([_ARRAY]) + head, value)
    else:
        yield msgspec.msgpack.encode(value, enc_hook=_encode_numpy)


def _marker(kind: int, length: int) -> bytes:
    if length >= 1 << 32:
        raise SnapshotError(
            f"one value in it has {length:,} bytes, and the format's limit is 4 GiB"
        )
    is_short = length < 1 << 16
    return struct.pack(">BH", kind, length) if is_short else struct.pack(">BI", kind + 1, length)


def _is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc"


def _encode_numpy(value: Any) -> object:
    if callable(value):
        return value()
    if isinstance(value, np.generic):
        return value.item()
    if _is_numeric(value):
        content = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        return msgspec.msgpack.Ext(
            _ARRAY, msgspec.msgpack.encode((value.dtype.str, value.shape, content))
        )
    raise TypeError(f"a snapshot cannot hold {type(value).__name__}")


def _decode_array(_code: int, data: memoryview) -> object:
    dtype, shape, content = msgspec.msgpack.decode(data, type=tuple[str, list[int], memoryview])
    return np.frombuffer(content, dtype).reshape(shape).copy()
