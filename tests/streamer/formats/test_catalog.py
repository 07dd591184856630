"""A format is one class and one line in the table."""

import subprocess
import sys
from pathlib import Path

import pytest

from streamer.events import Samples
from streamer.formats.catalog import FORMATS, Listing
from streamer.formats.output.encoders import encoder_for
from streamer.formats.settings import FormatSettings
from streamer.results import SampleResult
from tests.streamer.formats.reading import decode, read

TOYS = "tests.streamer.formats.toy_formats"
PAIRS = Listing("pairs", f"{TOYS}:Pairs", ending=".pairs")
GROUPS = Listing("groups", f"{TOYS}:Groups", ending=".grp", magic=(b"GRP1",))
RESULTS = [SampleResult("a", t, t / 2, 0.0, 0.0, 0.0, 0.0, 0.0, False) for t in (1, 2, 3)]
for each in RESULTS:
    each.seconds = each.time


@pytest.fixture
def toys():
    FORMATS.extend([PAIRS, GROUPS])
    yield
    del FORMATS[-2:]


def python(program, *arguments, **options):
    command, root = [sys.executable, "-c", program, *arguments], Path(__file__).parents[3]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, **options)


@pytest.mark.parametrize(
    "ending", [each.ending for each in FORMATS if each.ending and not each.writer]
)
def test_what_each_format_writes_is_recognised_and_read(ending):
    encoder = encoder_for(f"out{ending}", Samples, FormatSettings())
    result = read(
        encoder.header() + encoder.lines(RESULTS), key_column=("none",), value_column=("value",)
    )
    assert [value for _, _, value in result.events] == [0.5, 1, 1.5]


@pytest.mark.parametrize("pipe", [None, [5]])
def test_a_text_format_is_written_by_its_ending_and_recognised_by_its_content(toys, pipe):
    written = encoder_for("out.pairs", Samples, FormatSettings()).lines(RESULTS)
    result = read(written + b"# a comment\n<oops>\n", pipe=pipe)
    assert result.events == [("a", 1, 0.5), ("a", 2, 1), ("a", 3, 1.5)]
    assert result.refused() == [(5, "malformed")]
    assert result.notes.startswith("read as pairs\n")


def test_a_text_format_is_written_to_messages_and_read_from_them(toys):
    messages = encoder_for("", Samples, FormatSettings(output_format="pairs")).messages(RESULTS)
    assert decode(*messages[:2], input_format="pairs").events == [("a", 1, 0.5), ("a", 2, 1)]


@pytest.mark.parametrize("pipe", [None, [3]])
def test_a_columnar_format_is_recognised_by_its_magic_and_read_by_group(toys, pipe):
    encoder = encoder_for("out.grp", Samples, FormatSettings())
    written = encoder.header() + encoder.lines(RESULTS[:2]) + encoder.lines(RESULTS[2:])
    result = read(written, pipe=pipe)
    assert result.events == [("default", 1, 0.5), ("default", 2, 1), ("default", 3, 1.5)]
    assert result.origins == [1, 2, 3]
    assert result.notes.startswith("read as row groups")


def test_a_job_that_reads_a_binary_file_takes_posts_as_json():
    assert decode({"value": 2}, input_format="xlsx").events == [("default", None, 2)]


def test_the_command_offers_a_new_format():
    program = (
        "from streamer.formats.catalog import FORMATS, Listing\n"
        f"FORMATS.append({PAIRS!r})\n"
        "from streamer.cli.main import app\n"
        "app()"
    )
    options = ["--input-format", "pairs", "--output-format", "pairs", "--method", "cadzow"]
    run = python(program, "denoise", "-", *options, input="<key:a|time:7|value:1.5>\n")
    assert run.stdout == "<key:a|time:7|value:1.5>\n", run.stderr


def test_the_settings_import_no_format_and_no_numpy():
    run = python("import sys, streamer.formats.settings; print(*sys.modules)", check=True)
    assert not {"numpy", "streamer.formats.base"} & set(run.stdout.split())
