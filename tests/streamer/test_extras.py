import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from streamer.extras import install_command

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize("extra", ["avro", "fast", "msk", "parquet", "plot", "protobuf"])
def test_the_command_names_this_python_and_the_extras_own_packages(extra):
    words = shlex.split(install_command(extra))
    assert words[:4] == [sys.executable, "-m", "pip", "install"]
    declared = PROJECT["optional-dependencies"][extra]
    assert set(map(Requirement, words[4:])) == set(map(Requirement, declared))


def test_an_environment_of_pipx_or_uv_gets_its_own_command(monkeypatch, tmp_path):
    monkeypatch.setattr("streamer.extras.find_spec", lambda name: None)
    assert install_command("plot").startswith("uv pip install --python ")
    (tmp_path / "pipx_metadata.json").touch()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert install_command("plot").startswith("pipx inject lowrank-streamer ")
