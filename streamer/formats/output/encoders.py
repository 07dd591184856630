"""Writes results as JSON Lines, CSV or line protocol. No encoder keeps state between calls."""

import re
from pathlib import PurePath
from typing import Protocol

import msgspec
from msgspec.structs import astuple

from streamer.errors import UserError
from streamer.events import Events, Samples
from streamer.formats.line_protocol import LineProtocolEncoder
from streamer.formats.settings import FormatSettings
from streamer.results import Complex, EntryResult, Results, SampleResult

_BY_ENDING = {".csv": "csv", ".lp": "line-protocol"}
_NOT_WRITTEN = (".tsv", ".xls", ".xlsx", ".parquet")
_FORMULA = re.compile(r"[ \n]*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-\d+\.?\d*", re.ASCII)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_to_json = msgspec.json.Encoder()


class Encoder(Protocol):
    def header(self, results: Results) -> bytes:
        """Return what stands at the top of a file that begins with `results`."""

    def lines(self, results: Results) -> bytes:
        """Return the results for a file, each with its line end."""

    def messages(self, results: Results) -> list[bytes]:
        """Return one message for each result."""


def encoder_for(output: str, kind: type[Events], settings: FormatSettings) -> Encoder:
    """Return the encoder that the settings ask for, or else the name of the output."""
    ending = PurePath(output).suffix.lower()
    if ending in _NOT_WRITTEN and not settings.output_format:
        raise UserError(f"results cannot be written as {ending}; use .csv, .jsonl or .lp")
    chosen = settings.output_format or _BY_ENDING.get(ending)
    if chosen == "line-protocol":
        return LineProtocolEncoder(settings.date_order)
    if chosen == "csv":
        return _Csv(SampleResult if kind is Samples else EntryResult)
    return _JsonLines()


class _JsonLines:
    def header(self, results: Results) -> bytes:
        return b""

    def lines(self, results: Results) -> bytes:
        return _to_json.encode_lines(results)

    def messages(self, results: Results) -> list[bytes]:
        return list(map(_to_json.encode, results))


class _Csv:
    """Every field has a column, whether or not a run uses it, so that later runs can append."""

    def __init__(self, result: type[msgspec.Struct]) -> None:
        self._columns = result.__struct_fields__

    def header(self, results: Results) -> bytes:
        return ",".join(self._columns).encode() + b"\n"

    def lines(self, results: Results) -> bytes:
        return self._plain_lines(results) or b"".join(row + b"\n" for row in self.messages(results))

    def messages(self, results: Results) -> list[bytes]:
        return [",".join(map(_cell, astuple(result))).encode() for result in results]

    def _plain_lines(self, results: Results) -> bytes | None:
        """Make CSV from JSON arrays, which is quick, unless some cell needs care."""
        arrays, count = _to_json.encode_lines(map(astuple, results)), len(results)
        if any(mark in arrays for mark in (b"\\", b"{", b";", b"=", b"@")):
            return None
        # A minus sign is common and a blank may be, so those two are looked for after a quote.
        if any(mark[1:] in arrays and mark in arrays for mark in (b'"-', b'"+', b'" ')):
            return None
        bare = arrays.translate(None, b"[]")
        commas = count * (len(self._columns) - 1)
        if len(arrays) - len(bare) != 2 * count or bare.count(b",") != commas:
            return None
        return bare.replace(b",null", b",").translate(None, b'"')


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that begins like a formula; an apostrophe keeps it text.
        is_formula = _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value)
        text = "'" + value if is_formula else value
    elif isinstance(value, Complex):
        real, imaginary = _cell(value.re), _cell(value.im)
        sign = "" if imaginary.startswith("-") else "+"
        return f"{real}{sign}{imaginary}j" if real and imaginary else ""
    elif (text := _to_json.encode(value).decode()) == "null":
        return ""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
