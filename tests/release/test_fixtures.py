"""What each release stored opens today, and goes on to the results that the release gave.

The default models are compared bit for bit. Their kernels add in a fixed order, so the processor
does not matter; they do call `exp`, `log` and `cos`, so a C library other than glibc might.
"""

import json

import pytest

from solvers.online.matrix.config import Config
from tests.release import checksums, resuming
from tests.release.installation import CHECKOUT
from tests.release.results import differences
from tests.release.resuming import RELEASES, read_json

SNAPSHOTS = [archive for folder in RELEASES for archive in sorted(folder.glob("python/*.zip"))]
JOBS = [archive for folder in RELEASES for archive in sorted(folder.glob("jobs/*.zip"))]


def name_of(archive):
    return f"{archive.parents[1].name}/{archive.stem}"


def unpacked(archive, folder):
    """Return a copy of a fixture that asks for the release's lists, which `by` "rating" names."""
    path = resuming.unpacked(archive, folder) / "case.json"
    case = read_json(path)
    if "top" in case.get("options", ()):
        case["options"].setdefault("by", "rating")
    for method, given in case["after"] if "model" in case else ():
        if method == "recommend":
            given.setdefault("by", "rating")
    path.write_text(json.dumps(case))
    return folder


def check(fixture, results, form=None):
    released, case = read_json(fixture / "results.json"), read_json(fixture / "case.json")
    released = released[form] if form else released
    assert released
    if case.get("model") == "MatrixCompleter" and Config(**case["settings"]).lists:
        # A ranker picks other similar columns, so only their number is the same.
        for call in (*released, *results):
            if "similar" in call:
                call["similar"] = len(call["similar"])
    assert not list(differences(released, results, case["tolerance"]))


@pytest.mark.parametrize("archive", SNAPSHOTS, ids=name_of)
def test_a_python_snapshot_goes_on(archive, tmp_path):
    fixture = unpacked(archive, tmp_path)
    check(fixture, resuming.from_snapshot(fixture))


@pytest.mark.parametrize("form", resuming.LOCAL_FORMS)
@pytest.mark.parametrize("archive", JOBS, ids=name_of)
def test_a_job_goes_on(archive, form, tmp_path):
    fixture = unpacked(archive, tmp_path)
    check(fixture, resuming.LOCAL_FORMS[form](fixture), form)


@pytest.fixture(scope="module")
def published(local_broker, tmp_path_factory):
    """Each fixture's copy and its results. The topics keep their names, so no shared broker."""
    scratch = tmp_path_factory.mktemp("groups")
    fixtures = [unpacked(archive, scratch / name_of(archive)) for archive in JOBS]
    results = resuming.from_topics(fixtures, CHECKOUT, local_broker, scratch)
    return dict(zip(JOBS, zip(fixtures, results, strict=True), strict=True))


@pytest.mark.parametrize("archive", JOBS, ids=name_of)
def test_a_group_goes_on_from_its_topics(archive, published):
    check(*published[archive], "topics")


def test_no_fixture_was_edited_or_removed():
    found = checksums.found()
    changed = [name for name, digest in checksums.listed().items() if found.get(name) != digest]
    assert not changed, "a fixture is what a release wrote; restore it, and mend the code"


def test_every_fixture_has_a_checksum():
    unlisted = checksums.found().keys() - checksums.listed().keys()
    assert not unlisted, "run `python -m tests.release.checksums`"
