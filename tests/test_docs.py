"""Runs the `python` and `sh` examples of each page, and checks what the pages refer to."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import solvers
from solvers import hankel, quaternion, robust
from streamer.cli.settings import PROCESS_SECTIONS, job_sections
from streamer.cli.values import settings_of
from streamer.options import flag

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, code + done.stderr
            assert "error:" not in done.stderr, code + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_option_is_in_the_manual():
    named = set(re.findall(r"--[a-z-]+", "".join(page.read_text() for page in PAGES)))
    options = {
        flag(setting.name)
        for kind in ("denoise", "complete")
        for section in (job_sections(kind) | PROCESS_SECTIONS).values()
        for setting in settings_of(section, kind)
    }
    assert options - named == set()


def public():
    """Yield the name of each public class, method and function, and the thing itself."""
    for module in (solvers, hankel, quaternion, robust):
        for name in module.__all__:
            yield name, (found := getattr(module, name))
            for method, member in inspect.getmembers(found, inspect.isroutine):
                if inspect.isclass(found) and not method.startswith("_"):
                    yield method, member


def test_each_public_name_has_its_parameters_an_example_and_a_line_in_the_reference():
    reference = (ROOT / "docs/python.md").read_text()
    for name, found in public():
        text = inspect.getdoc(found)
        described = ", ".join(re.findall(r"^    ([\w, ]+): ", text, re.MULTILINE)).split(", ")
        assert inspect.signature(found).parameters.keys() - {"self", *described} == set(), name
        assert ">>> " in text, name
        assert re.search(rf"[`.]{name}\b", reference), name
