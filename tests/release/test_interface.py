"""Every command, option, field, metric, route and Python call of a release still exists."""

import copy

import pytest

from tests.release import interface
from tests.release.installation import CHECKOUT
from tests.release.interface import losses
from tests.release.interface.python import signature
from tests.release.resuming import read_json


@pytest.fixture
def released(recorded):
    return read_json(recorded / "interface.json")


@pytest.fixture(scope="module")
def today():
    return interface.describe_local(CHECKOUT)


def test_the_interface_is_kept(released, today):
    del released["kafka"]
    assert not (lost := list(losses(released, today))), "\n".join(lost)


def test_the_interface_on_kafka_is_kept(released, broker):
    today = interface.describe_kafka(CHECKOUT, broker)
    assert not (lost := list(losses({"kafka": released["kafka"]}, today))), "\n".join(lost)


@pytest.mark.parametrize(
    "place",
    [
        "commands > lowrank state export",
        "commands > lowrank denoise > options > --delay",
        "commands > lowrank denoise > options > --output > short",
        "commands > lowrank complete > options > --method > choices > hermitian",
        "variables > lowrank denoise > LOWRANK_SASL_PASSWORD",
        "TOML keys > [[complete]] > half-life",
        "routes > GET /v1/recommend > parameters > candidate",
        "denoise job > answers > POST /v1/events > results[].forecast[].lower",
        "denoise job > metrics > /metrics/series > lowrank_series_score",
        "denoise job > rejection reasons > too_late",
        "complete job > input fields > op > retract",
        "kafka > metrics > lowrank_commits_total > labels > job_name",
        "python > solvers.hankel > pmap",
        "python > objects > SeriesDenoiser.update() > attributes > delayed",
    ],
)
def test_a_loss_is_named_and_an_addition_passes(released, place):
    *path, name = place.split(" > ")
    part = smaller = copy.deepcopy(released)
    for key in path:
        part = part[key]
    del part[name if isinstance(part, dict) else part.index(name)]
    assert list(losses(released, smaller)) == [f"{place} is gone"]
    assert not list(losses(smaller, released))


@pytest.mark.parametrize(
    ("changed", "is_kept"),
    [
        (lambda series, rank=None, lag=None, *, seed=0, more=1: None, True),
        (lambda series=None, rank=None, seed=0: None, True),
        (lambda series, lag=None, rank=None, *, seed=0: None, False),
        (lambda series, *, rank=None, seed=0: None, False),
        (lambda series, /, rank=None, *, seed=0: None, False),
        (lambda values, rank=None, *, seed=0: None, False),
        (lambda series, rank, *, seed=0: None, False),
        (lambda series, rank=None, *, seed=0, more: None, False),
        (lambda series, rank=None: None, False),
    ],
)
def test_a_signature_must_take_every_released_call(changed, is_kept):
    released = signature(lambda series, rank=None, *, seed=0: None)
    assert any(losses(released, signature(changed))) != is_kept
