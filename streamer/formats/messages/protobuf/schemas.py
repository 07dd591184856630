"""Loads a registry's schema, with all that it imports, as Protobuf descriptors."""

import base64
import re
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from google.protobuf import text_format
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool

from streamer.events import Reason
from streamer.formats.limits import BadRecord
from streamer.formats.messages.protobuf.protoc import compile_text
from streamer.quoting import quoted

_TOP = "registered-schema.proto"
_META = "confluent/meta.proto"
_GOOGLES = re.compile(r"(google/(?:protobuf|type)/\w+)\.proto", re.ASCII)
_BASE64 = re.compile(r"[A-Za-z0-9+/]+=*")
_IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"'\n]+)["']""")

_CONFLUENTS = {
    "confluent/type/decimal.proto": """
        syntax: "proto3" package: "confluent.type"
        message_type {
            name: "Decimal"
            field { name: "value" number: 1 type: TYPE_BYTES }
            field { name: "precision" number: 2 type: TYPE_UINT32 }
            field { name: "scale" number: 3 type: TYPE_INT32 }
        }""",
    "confluent/types/decimal.proto": """
        syntax: "proto3" dependency: "confluent/type/decimal.proto" public_dependency: 0""",
    _META: """
        syntax: "proto3" package: "confluent" dependency: "google/protobuf/descriptor.proto"
        message_type {
            name: "Meta"
            field { name: "doc" number: 1 type: TYPE_STRING }
            field { name: "params" number: 2 label: LABEL_REPEATED type_name: "Param" }
            field { name: "tags" number: 3 label: LABEL_REPEATED type: TYPE_STRING }
            field { name: "rules" number: 4 label: LABEL_REPEATED type_name: "Rule" }
            nested_type {
                name: "Param"
                field { name: "key" number: 1 type: TYPE_STRING }
                field { name: "value" number: 2 type: TYPE_STRING }
            }
            nested_type {
                name: "Rule"
                field { name: "name" number: 1 type: TYPE_STRING }
                field { name: "doc" number: 2 type: TYPE_STRING }
                field { name: "expr" number: 3 type: TYPE_STRING }
                field { name: "sql" number: 4 type: TYPE_STRING }
            }
        }"""
    + "".join(
        f'extension {{ name: "{name}_meta" number: 1088 type_name: "Meta"'
        f' extendee: ".google.protobuf.{name.title().replace("_", "")}Options" }}'
        for name in ("file", "message", "field", "enum", "enum_value")
    ),
}
"""The descriptors of files that, like Google's, are imported without a reference."""


def load_schema(schema: Any, fetch: Callable[[Any], Any]) -> Any:
    """Return the descriptor of a schema's file, in a pool of its own."""
    loader = _Loader(fetch)
    loader.add_registered(_TOP, schema)
    return loader.pool.FindFileByName(_TOP)


class _Loader:
    def __init__(self, fetch: Callable[[Any], Any]) -> None:
        self.pool = DescriptorPool()
        self._fetch = fetch
        self._files: dict[str, Any] = {}
        self._begun: set[str] = set()

    def add_registered(self, name: str, schema: Any) -> None:
        """The schema is a serialized descriptor in base64, or else the text of a .proto file."""
        self._begun.add(name)
        for reference in schema.get("references") or ():
            imported = reference["name"]
            if imported not in self._begun and not self._add_built_in(imported):
                self.add_registered(imported, self._fetch(reference))
        text = schema["schema"]
        if _BASE64.fullmatch(text):
            self._add(name, FileDescriptorProto.FromString(base64.b64decode(text)))
            return
        imports = _IMPORT.findall(text)
        if "(confluent." in text and _META not in imports:  # Java's parser does without it
            imports, text = [*imports, _META], f'{text}\nimport "{_META}";'
        for imported in imports:
            self._add_built_in(imported)
        self._add(name, compile_text(text, self._files.values()))

    def _add_built_in(self, name: str) -> bool:
        """Return whether a file of this name is there now."""
        if name in self._files:
            return True
        if name in _CONFLUENTS:
            self._add(name, text_format.Parse(_CONFLUENTS[name], FileDescriptorProto()))
        elif match := _GOOGLES.fullmatch(name):
            with suppress(ImportError):
                module = import_module(f"{match[1].replace('/', '.')}_pb2")
                self._add(name, FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb))
        return name in self._files

    def _add(self, name: str, file: Any) -> None:
        for imported in file.dependency:
            if not self._add_built_in(imported):
                detail = f"imports {quoted(imported)}, which is not among its references"
                raise BadRecord(Reason.MALFORMED, detail)
        file.name = name
        self.pool.Add(file)
        self._files[name] = file
