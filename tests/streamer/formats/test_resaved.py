"""One small table for each job, saved in the ways that people and their tools save it."""

import csv
import gzip
import io
import json
import unicodedata
from datetime import datetime

import openpyxl
import pytest

from streamer.events import Entries, Samples
from tests.streamer.formats.reading import read

TABLES = {
    Samples: [
        ["timestamp", "sensor_id", "value"],
        [datetime(2024, 1, 2, 10), "Zürich", 1234.5],
        [datetime(2024, 1, 13, 10), "007", -2.25],
        [datetime(2024, 1, 14, 10), "Zürich", None],
        [datetime(2024, 1, 15, 10), "007", 3],
    ],
    Entries: [
        ["userId", "movieId", "rating"],
        ["ann", "Amélie", 1234.5],
        ["7", "007", -2.25],
        ["ann", "Up", None],
        ["bob", "Up", 3],
    ],
}
CLEAN = {
    Samples: [
        ("Zürich", 1704189600, 1234.5),
        ("007", 1705140000, -2.25),
        ("Zürich", 1705226400, None),
        ("007", 1705312800, 3),
    ],
    Entries: [tuple(row) for row in TABLES[Entries][1:]],
}


def text(table, between=",", number=str, time=str, missing="", end="\n"):
    def cell(value):
        if isinstance(value, datetime):
            return time(value)
        return missing if value is None else value if isinstance(value, str) else number(value)

    return "".join(between.join(map(cell, row)) + end for row in table)


def quoted(table, **style):
    stream = io.StringIO()
    rows = csv.reader(text(table, "\t", **style).splitlines(), delimiter="\t")
    csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(rows)
    return stream.getvalue()


def aligned(table):
    rows = [line.split("\t") for line in text(table, "\t", missing="NaN").splitlines()]
    return "".join("".join(cell.rjust(22) for cell in row) + "\n" for row in rows)


def objects(table):
    return [dict(zip(table[0], row, strict=True)) for row in table[1:]]


def json_lines(records):
    return "".join(json.dumps(record, default=str, ensure_ascii=False) + "\n" for record in records)


def workbook(table, above=(), cover=False):
    book = openpyxl.Workbook()
    sheet = book.active
    if cover:
        sheet.append(["Read me first"])
        sheet = book.create_sheet("Data")
    for row in [*above, *table]:
        sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def renamed(table, change):
    return [[change(name) for name in table[0]], *table[1:]]


WAYS = {
    "csv": text,
    "tabs": lambda t: text(t, "\t"),
    "semicolons": lambda t: text(t, ";"),
    "bars": lambda t: text(t, "|"),
    "double colons": lambda t: text(t, "::"),
    "comma and space": lambda t: text(t, ", "),
    "aligned": aligned,
    "quoted": quoted,
    "separator at each end": lambda t: text(t, end=",\n"),
    "separator hint": lambda t: "sep=;\n" + text(t, ";"),
    "decimal commas": lambda t: text(t, ";", lambda n: str(n).replace(".", ",")),
    "points between thousands": lambda t: text(t, ";", continental),
    "commas between thousands": lambda t: quoted(t, number="{:,}".format),
    "spaces between thousands": lambda t: text(t, ";", lambda n: f"{n:,}".replace(",", "\xa0")),
    "exponents": lambda t: text(t, number="{:E}".format),
    "accountants' negatives": lambda t: text(t, number=lambda n: f"({-n})" if n < 0 else str(n)),
    "NA": lambda t: text(t, missing="NA"),
    "#N/A": lambda t: text(t, missing="#N/A"),
    "byte-order mark": lambda t: text(t).encode("utf-8-sig"),
    "utf-16": lambda t: text(t, "\t", end="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda t: text(t).encode("utf-16-be"),
    "utf-32": lambda t: text(t).encode("utf-32"),
    "cp1252": lambda t: text(t).encode("cp1252"),
    "separate accents": lambda t: unicodedata.normalize("NFD", text(t)),
    "crlf": lambda t: text(t, end="\r\n"),
    "cr": lambda t: text(t, end="\r"),
    "no last line end": lambda t: text(t).rstrip("\n"),
    "empty rows": lambda t: "\n" + text(t, end="\n  \n,,\n"),
    "comments": lambda t: "# exported, by hand\n" + text(t, end="\n# a, b, c\n"),
    "commented header": lambda t: "# " + text(t),
    "title": lambda t: "Report for 2024,,\nRows,4\n\n" + text(t),
    "groups above the header": lambda t: "Details,,Values\n" + text(t),
    "units below the header": lambda t: text([t[0], ["", "", "[m/s]"], *t[1:]]),
    "header again": lambda t: text([*t[:3], t[0], *t[3:]]),
    "no header": lambda t: text(t[1:]),
    "capitals": lambda t: text(renamed(t, str.upper)),
    "spaces and units": lambda t: text(renamed(t, lambda name: f" {name.replace('_', ' ')} (x) ")),
    "reversed columns": lambda t: text([row[::-1] for row in t]),
    "pandas index": lambda t: text([[str(n - 1) if n else "", *row] for n, row in enumerate(t)]),
    "day first": lambda t: text(t, time=lambda d: d.strftime("%d/%m/%Y %H:%M")),
    "month first": lambda t: text(t, time=lambda d: d.strftime("%m/%d/%Y %I:%M %p")),
    "zone": lambda t: text(t, time=lambda d: d.strftime("%Y-%m-%dT15:30:00+05:30")),
    "gzip": lambda t: gzip.compress(text(t).encode()),
    "gzip in members": lambda t: b"".join(gzip.compress(text([row]).encode()) for row in t),
    "json lines": lambda t: json_lines(objects(t)),
    "json lines in utf-16": lambda t: json_lines(objects(t)).encode("utf-16"),
    "json with numbers as text": lambda t: json_lines(csv.DictReader(text(t).splitlines())),
    "json in a wrapper": lambda t: json_lines({"payload": record} for record in objects(t)),
    "json array": lambda t: json.dumps(objects(t), default=str),
    "indented json array": lambda t: json.dumps(objects(t), default=str, indent=2),
    "json array under a name": lambda t: json.dumps({"rows": objects(t)}, default=str, indent=1),
    "json run together": lambda t: json_lines(objects(t)).replace("\n", ""),
    "json by columns": lambda t: json.dumps(
        {name: dict(enumerate(cells)) for name, *cells in zip(*t, strict=True)}, default=str
    ),
    "xlsx": workbook,
    "xlsx with a title": lambda t: workbook(t, above=[["Report"], []]),
    "xlsx with a cover sheet": lambda t: workbook(t, cover=True),
    "gzipped xlsx": lambda t: gzip.compress(workbook(t)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", [Samples, Entries])
def test_a_resaved_table_gives_the_clean_result(kind, way):
    content = WAYS[way](TABLES[kind])
    for pipe in (None, [1], [7, 300]):
        result = read(content, kind, pipe=pipe)
        assert (result.events, result.rejections) == (CLEAN[kind], [])
        assert result.origins == sorted(result.origins)
