"""Compiles the text of a .proto file, for registries that give no descriptor."""

import subprocess
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorSet

from streamer.errors import Unavailable
from streamer.events import Reason
from streamer.extras import missing_extra
from streamer.formats.limits import BadRecord
from streamer.quoting import printable

_SECONDS = 30
_SOURCE = "registered-text.proto"


def compile_text(text: str, imports: Iterable[Any]) -> Any:
    """Return a file's descriptor, given those of the files that it may import."""
    if find_spec("grpc_tools") is None:
        raise missing_extra("Protobuf", "protobuf")
    # In a process of its own, since it reports on standard error and may abort.
    command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "--proto_path=.", _SOURCE]
    command += ["--descriptor_set_in=imports", "--descriptor_set_out=compiled"]
    try:
        with TemporaryDirectory(prefix="lowrank-") as folder:
            Path(folder, _SOURCE).write_bytes(text.encode())
            Path(folder, "imports").write_bytes(FileDescriptorSet(file=imports).SerializeToString())
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_SECONDS)
            if not done.returncode:
                return FileDescriptorSet.FromString(Path(folder, "compiled").read_bytes()).file[0]
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(f"cannot run protoc on a schema: {error}") from error
    lines = done.stderr.decode(errors="replace").splitlines() or [f"status {done.returncode}"]
    faults = [line for line in lines if line.startswith(_SOURCE) and "warning:" not in line]
    if not faults:  # nothing is wrong with the schema, so its records must not be rejected
        raise Unavailable(f"cannot run protoc on a schema: {printable(lines[-1][:200])}")
    fault = printable(faults[0].removeprefix(_SOURCE).lstrip(": ")[:200])
    raise BadRecord(Reason.MALFORMED, f"is not a valid Protobuf schema: {fault}")
