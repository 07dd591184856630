"""The settings that say how input is read and how results are written."""

from dataclasses import dataclass

from streamer.errors import UserError
from streamer.formats.catalog import FOR_RESULTS, FORMATS
from streamer.options import option

NO_COLUMN = "none"
"""As a column option: there is no such column, whatever the names suggest."""

KAFKA_TIME = "kafka:timestamp"
"""As `time_column`: the time stamp of the Kafka record."""
TIME_JOINER = "+"
"""In `time_column`, between the column of dates and that of the times of day."""

BY_TIME, SHUFFLED = "time", "shuffled"


@dataclass(frozen=True)
class FormatSettings:
    """A column is given by its name, by its number from 1, or by a dotted path into JSON."""

    key_column: tuple[str, ...] = option(
        (),
        "Column that names the series, file:name or none. Repeat it to join several.",
        only="denoise",
    )
    time_column: str | None = option(
        None,
        f"Column of times: a name, a number from 1, a JSON path, {KAFKA_TIME} or none. "
        f"DATE{TIME_JOINER}TIME joins two.",
    )
    value_column: tuple[str, ...] = option(
        (), "Column of values: a name, a number from 1 or a JSON path. Repeat it for several."
    )
    weight_column: str | None = option(None, "Column of weights, or none.")
    row_column: str | None = option(
        None, "Column of row ids, such as users; with --wide, or none.", only="complete"
    )
    col_column: str | None = option(None, "Column of column ids, such as items.", only="complete")
    model_column: str | None = option(
        None, "Column that names an independent matrix, or none.", only="complete"
    )
    event_column: str | None = option(
        None, "Column of event types, such as view and purchase, or none.", only="complete"
    )
    ignore_column: tuple[str, ...] = option(
        (), "Column to pass over, whatever it seems to be. Repeat it for several."
    )
    wide: bool = option(
        False, "The table is the matrix itself, with a column for each item.", only="complete"
    )
    missing: tuple[str, ...] = option(
        (), "A value that means missing, such as 99. Repeat it for several.", only="complete"
    )
    """For samples, the job's own `--missing` gives these."""
    replay: str | None = option(
        None,
        "Read the whole file first, and learn it by its times or shuffled.",
        choices=(BY_TIME, SHUFFLED),
        only="complete",
    )
    input_format: str | None = option(
        None,
        "Format of the input; found from its content when absent.",
        choices=[listing.name for listing in FORMATS if not listing.schema_type],
    )
    separator: str | None = option(
        None, "What stands between the cells of a table: any text, tab, or space."
    )
    header_line: int | None = option(
        None, "Line of a table that holds the column names; 0 if none does.", minimum=0
    )
    sheet: str | None = option(None, "Sheet of a workbook; the first with a table when absent.")
    decimal: str | None = option(
        None, "Decimal mark, which settles a number like 1,234.", choices=("point", "comma")
    )
    date_order: str | None = option(
        None, "Order that settles a date like 01/02/2024.", choices=("day-first", "month-first")
    )
    encoding: str | None = option(None, "Text encoding of the input, such as cp1251 or gbk.")
    schema_registry: str | None = option(
        None, "URL of the Schema Registry, for Avro and Protobuf records."
    )
    output_format: str | None = option(
        None,
        f"Format of the results; by the output's name when absent, or else {FOR_RESULTS}.",
        choices=[FOR_RESULTS, *(f.name for f in FORMATS if f.ending and f.name != FOR_RESULTS)],
    )
    label_column: str | None = NO_COLUMN
    """Marks known incidents; None to find it by name. Only an evaluation reads one."""

    def named_columns(self) -> list[str]:
        """Return every column that an option names."""
        single = self.time_column, self.weight_column, self.row_column, self.col_column
        options = (
            *self.key_column,
            *self.value_column,
            *single,
            self.model_column,
            self.event_column,
            self.label_column,
        )
        return [name for name in options if name and name not in (NO_COLUMN, KAFKA_TIME)]

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                b"    ".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise UserError(
                    f"--encoding {self.encoding!r} is not a text encoding; "
                    "give one such as utf-8, cp1252 or gbk"
                ) from None
        if self.separator is not None and (
            not self.separator or set(self.separator) & set('"\r\n')
        ):
            raise UserError("--separator cannot be empty or hold a quote or a line end")
        if self.schema_registry and not self.schema_registry.startswith(("http://", "https://")):
            raise UserError("--schema-registry must begin with http:// or https://")
