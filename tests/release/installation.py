"""Installs a commit in an environment of its own, and runs it or this checkout in the same way."""

import fcntl
import hashlib
import io
import os
import runpy
import subprocess
import sys
import sysconfig
import tempfile
import venv
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest import mock

ROOT = Path(__file__).parents[2]

Call = Callable[..., Any]
"""`call(function, *arguments)` runs a function of the tests in another interpreter."""


class InstallError(Exception):
    """A commit cannot be had or installed."""


@dataclass(frozen=True)
class Installation:
    python: Path
    packages: Path
    """The folder that holds `solvers` and `streamer`."""

    @property
    def command(self) -> list[str]:
        return [str(self.python), "-P", "-m", "streamer"]

    @property
    def environment(self) -> dict[str, str]:
        """Its own packages come first; the checkout follows, for `tests` and `benchmarks`."""
        kept = {name: text for name, text in os.environ.items() if not name.startswith("LOWRANK_")}
        return kept | {"PYTHONPATH": f"{self.packages}{os.pathsep}{ROOT}"}

    @contextmanager
    def interpreter(self) -> Iterator[Call]:
        """Keep one process for many calls, so that it loads the kernels once."""
        ours, theirs = Pipe()
        command = [str(self.python), "-P", "-m", __name__, str(theirs.fileno())]
        process = subprocess.Popen(command, env=self.environment, pass_fds=[theirs.fileno()])
        theirs.close()

        def call(function: Call, *arguments: object) -> Any:
            ours.send((function, arguments))
            return ours.recv()  # EOFError if the function raised; its traceback is on stderr

        try:
            yield call
        finally:
            process.kill()
            process.wait()
            ours.close()


CHECKOUT = Installation(Path(sys.executable), ROOT)


def install(commit: str) -> Installation:
    """Return a commit, given by its full hash, as pip installs it. It is cached for the user.

    It borrows the libraries of this environment, and gets its own only where its pins differ. So
    it installs in seconds, and what differs from the checkout is our code.
    """
    libraries = Path(sysconfig.get_path("purelib"))
    versions = hashlib.sha256(str(sorted(libraries.glob("*.dist-info"))).encode()).hexdigest()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lowrank")
    home = cache / f"release-{commit[:12]}-{versions[:12]}"
    python = home / "bin/python"
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "release.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (home / "installed").exists():
            venv.create(home, clear=True, symlinks=True)
            # A folder named here does not bring its editable installs along.
            (packages / "borrowed.pth").write_text(str(libraries))
            with tempfile.TemporaryDirectory() as folder:
                archive = _archive(commit, Path(folder))
                _run(python, "-I", "-m", "pip", "install", "--quiet", f"{archive}[fast]")
            (home / "installed").touch()
    return Installation(python, packages)


def full_hash(revision: str) -> str:
    return _run("git", "rev-parse", "--verify", f"{revision}^{{commit}}")


def run_command(*arguments: object) -> tuple[int, str, str]:
    """Run `lowrank` in this process, and return its status, its output and its messages."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    argv, status = ["lowrank", *map(str, arguments)], 0
    with mock.patch("sys.argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            runpy.run_module("streamer", run_name="__main__")
        except SystemExit as ended:
            status = int(ended.code or 0)
    out.seek(0)
    return status, out.read(), err.getvalue()


def _archive(commit: str, folder: Path) -> Path:
    try:
        full_hash(commit)
    except InstallError:  # a shallow clone
        _run("git", "fetch", "--quiet", "origin", commit)
    archive = folder / "source.tar.gz"
    _run("git", "archive", "--prefix=source/", f"--output={archive}", commit)
    return archive


def _run(*command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InstallError(f"`{' '.join(words)}` failed:\n{done.stderr[-3000:]}")
    return done.stdout.strip()


def _serve(caller: Connection) -> None:
    while True:
        function, arguments = caller.recv()
        caller.send(function(*arguments))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
