"""Workbooks. A sheet is read as lines of CSV, one for each row."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from tempfile import TemporaryFile
from typing import Any

import openpyxl

from streamer.formats.base import RecordStream
from streamer.formats.fields.cells import Content, content_of
from streamer.formats.limits import MAX_SHARED_TEXT_BYTES, Unreadable
from streamer.formats.tables.csv import Csv
from streamer.formats.text.files import InputFile, first_lines
from streamer.formats.text.lines import LineBatch
from streamer.quoting import listed, printable, quoted

_BATCH_ROWS = 1024
_JUDGED_ROWS = 200
_COULD_BE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


class Xlsx(Csv):
    unit = "row"

    def open(self, file: InputFile) -> RecordStream | None:
        copy = file.resources.enter_context(TemporaryFile())  # noqa: SIM115
        copy.writelines(file.chunks(last=True))  # a zip archive is read from its end
        with _reporting_damage():
            sizes = {item.filename: item.file_size for item in zipfile.ZipFile(copy).infolist()}
            if not any(path.startswith("xl/") for path in sizes):
                raise Unreadable("it is a zip archive but no xlsx workbook; unpack or convert it")
            held = sum(size for path, size in sizes.items() if "worksheets/" not in path)
            if held > MAX_SHARED_TEXT_BYTES:
                limit = f"{MAX_SHARED_TEXT_BYTES >> 20} MiB"
                raise Unreadable(f"it holds more than {limit} beside its sheets; save one as CSV")
            book = openpyxl.load_workbook(copy, read_only=True, data_only=True)
            sheet = _chosen([Sheet(sheet) for sheet in book.worksheets], self.settings.sheet)
        self.title = f"the sheet {quoted(sheet.title)}"
        self.settings = replace(self.settings, separator=",")
        head = first_lines(sheet.batches(), self.settings.header_line)
        return self._open_lines(lambda last: sheet.batches(), head, is_pipe=False)


class Sheet:
    def __init__(self, sheet: Any) -> None:
        self.title: str = sheet.title
        self._sheet = sheet
        sheet.reset_dimensions()  # some programs state them wrongly

    def batches(self) -> Iterator[LineBatch]:
        with _reporting_damage():
            width = max(map(len, islice(self._rows(), _JUDGED_ROWS)), default=0)
        rows, number = self._rows(), 1
        while True:
            with _reporting_damage():
                lines = [
                    ",".join(row + [""] * (width - len(row))) for row in islice(rows, _BATCH_ROWS)
                ]
            if not lines:
                return
            yield LineBatch.of(number, lines)
            number += len(lines)

    def numeric_rows(self) -> int:
        rows = islice(self._rows(), _JUDGED_ROWS)
        return sum(any(content_of(cell) is Content.NUMBER for cell in row) for row in rows)

    def _rows(self) -> Iterator[list[str]]:
        for row in self._sheet.iter_rows():
            cells = list(map(_text, row))
            while cells and not cells[-1]:
                cells.pop()
            yield cells


def _chosen(sheets: list[Sheet], name: str | None) -> Sheet:
    """Return the sheet of that name, or else the first that holds a table."""
    if name is None:
        return max(sheets, key=lambda sheet: min(sheet.numeric_rows(), 3))
    for sheet in sheets:
        if sheet.title.casefold() == name.casefold():
            return sheet
    titles = listed([sheet.title for sheet in sheets])
    raise Unreadable(f"--sheet {quoted(name)} is not among {titles}")


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        is_day = value.time() == time() and "h" not in cell.number_format.lower()
        return (value.date() if is_day else value).isoformat()
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        text = str(int(value) if value.is_integer() and abs(value) < 1e16 else value)
        return text + "0" if _COULD_BE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an id shown with leading zeros
    text = re.sub(r"\r\n?|\n", "\r", str(value))
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r]', text) else text


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Turn any exception of openpyxl into `Unreadable`, and silence its warnings on features."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except Unreadable:
        raise
    except Exception as error:
        raise Unreadable(f"the workbook is damaged ({printable(str(error)[:200])})") from error
