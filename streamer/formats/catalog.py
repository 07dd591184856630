"""The table of formats. A format is imported on first use, so that `lowrank --help` stays quick."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple, cast

if TYPE_CHECKING:
    from streamer.formats.base import Format


class Listing(NamedTuple):
    """What is known of a format without importing it."""

    name: str
    implementation: str
    """Its subclass of `Format`, as module:class."""
    ending: str | None = None
    """The ending of an output's name that asks for it. Without one, a format is only read."""
    magic: tuple[bytes, ...] = ()
    """How a binary file of it begins, in up to 8 bytes. Text is recognised by its first lines."""
    pipe_magic: tuple[bytes, ...] = ()
    """How a pipe of it begins whose first line may never end, and so cannot be waited for."""
    schema_type: str | None = None
    """Its name in the Schema Registry, if its records need a schema from there."""
    writer: str | None = None
    """Its `FileWriter`, as module:class, if results make a file that is only whole once closed."""
    extra: str | None = None
    """The extra that installs the library which it needs."""

    def load(self, kind: type, settings: object) -> "Format":
        return cast("Format", self.resolve(self.implementation)(kind, settings))

    def resolve(self, name: str) -> Any:
        """Import a part of this format, given as module:name."""
        try:
            return resolve_name(name)
        except ImportError as error:
            if self.extra is None or (error.name or "").startswith("streamer."):
                raise
            from streamer.extras import missing_extra

            raise missing_extra(self.name.title(), self.extra) from error


FORMATS = [
    Listing("csv", "streamer.formats.tables.csv:Csv", ending=".csv"),
    Listing("jsonl", "streamer.formats.messages.json:JsonLines", ending=".jsonl"),
    Listing("json", "streamer.formats.messages.json:Json", pipe_magic=(b"[{",)),
    Listing("line-protocol", "streamer.formats.messages.line_protocol:LineProtocol", ending=".lp"),
    Listing("xlsx", "streamer.formats.tables.xlsx:Xlsx", magic=(b"PK\x03\x04",)),
    Listing(
        "parquet",
        "streamer.formats.tables.parquet:Parquet",
        ending=".parquet",
        magic=(b"PAR1\x15",),
        writer="streamer.formats.output.parquet:ResultWriter",
        extra="parquet",
    ),
    Listing("avro", "streamer.formats.messages.avro:Avro", schema_type="AVRO"),
    Listing(
        "protobuf", "streamer.formats.messages.protobuf.format:Protobuf", schema_type="PROTOBUF"
    ),
]
FOR_FILES, FOR_MESSAGES, FOR_RESULTS = "csv", "jsonl", "jsonl"
"""The formats that apply where no option, name or content chooses one."""

# These are refused with advice, unless a format above claims them.
REFUSED_ENDINGS = (".tsv", ".xls", ".xlsx")
REFUSED_MAGIC = {
    b"\xd0\xcf\x11\xe0": "an xls or encrypted workbook; save it as xlsx or CSV",
    b"Obj\x01": "an Avro file; convert it to JSON Lines",
    b"\x93NUMPY": "a NumPy file; convert it to CSV",
    b"\x89HDF": "an HDF5 file; convert it to CSV",
    b"MATLAB 5": "a MATLAB file; convert it to CSV",
    b"SQLite f": "a database; export a table as CSV",
    b"\x89PNG": "a picture, which only `complete` reads, from a name that ends in .png",
    b"%PDF-": "a PDF document",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through zstdcat",
    b"\xfd7zXZ": "compressed with xz; pipe it through xzcat",
    b"BZh91AY": "compressed with bzip2; pipe it through bzcat",
}


def listing_named(name: str) -> Listing:
    return next(listing for listing in FORMATS if listing.name == name)
