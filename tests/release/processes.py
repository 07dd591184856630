"""Runs the command of a release, or of the checkout, in the background."""

import subprocess
from contextlib import contextmanager

from tests.commands import Ended, Process


class InstalledProcess(Process):
    def __init__(self, installation, arguments, log):
        self._log = log
        with log.open("wb") as stream:
            self.popen = subprocess.Popen(
                [*installation.command, *map(str, arguments)],
                stdout=subprocess.DEVNULL,
                stderr=stream,
                env=installation.environment,
            )

    def ended(self):
        return Ended(self.popen.wait(600), "", self.log)


@contextmanager
def running(installation, arguments, log):
    """Yield the process, and kill it afterwards if it still runs."""
    process = InstalledProcess(installation, arguments, log)
    try:
        yield process
    finally:
        process.kill()
