"""The package, installed away from the checkout, runs its main job."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.commands import entries, saved

ROOT = Path(__file__).parent.parent


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of what a commit of the checkout would hold."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for package in ("solvers", "streamer"):
        shutil.copytree(ROOT / package, folder / package)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
        run("git", *step, cwd=folder)
    return folder


def from_wheel(repository, folder):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=repository)
    return next(folder.glob("*.whl"))


def from_git(repository, folder):
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_an_installed_copy_runs(repository, tmp_path, source):
    venv.create(tmp_path / "env", symlinks=True)
    (packages,) = (tmp_path / "env/lib").glob("python*/site-packages")
    # The dependencies are borrowed. A folder named here does not bring its editable installs along.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    install = ["install", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(tmp_path / "env/bin/python", "-m", "pip", *install, source(repository, tmp_path), env=env)

    for name in ("solvers/py.typed", "streamer/py.typed", "streamer/web/dashboard/index.html"):
        assert (packages / name).is_file()
    for cache in (*ROOT.glob("solvers/**/__pycache__"), *ROOT.glob("streamer/**/__pycache__")):
        shutil.copytree(cache, packages / cache.relative_to(ROOT), dirs_exist_ok=True)  # kernels
    inputs = {
        "denoise": packages / "streamer/samples/co2.csv",
        "complete": saved(tmp_path / "ratings.jsonl", entries(100)),
    }
    for kind, path in inputs.items():
        lines = run(tmp_path / "env/bin/lowrank", kind, path, cwd=tmp_path, env=env).splitlines()
        last = json.loads(lines[-1])
        assert last["estimate"] == pytest.approx(last["value"], abs=1.5)
