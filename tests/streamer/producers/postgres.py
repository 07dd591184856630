"""A PostgreSQL server of the test's own, on loopback."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from deploy.kafka.broker import HOST, free_port


def programs():
    """Return the folder of the server's programs, which Debian keeps off the PATH; or None."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self):
        self.port = free_port()

    def run(self, sql):
        login = ["-h", HOST, "-p", str(self.port), "-U", "postgres"]
        command = [programs() / "psql", *login, "-XAtq", "-v", "ON_ERROR_STOP=1"]
        return subprocess.check_output(command, input=sql, text=True).strip()


@contextmanager
def postgres():
    database = Postgres()
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    settings = {
        "listen_addresses": HOST,
        "port": database.port,
        "unix_socket_directories": "",
        "wal_level": "logical",
        "fsync": "off",
        "log_min_messages": "fatal",
    }
    with TemporaryDirectory(prefix="lowrank-postgres-") as folder:
        if user:
            shutil.chown(folder, user)
        how = {"cwd": folder, "user": user, "stdout": subprocess.DEVNULL}
        create = [programs() / "initdb", "-U", "postgres", "-A", "trust", "--no-sync", "data"]
        subprocess.run(create, check=True, **how)
        options = [f"--{name}={value}" for name, value in settings.items()]
        with subprocess.Popen([programs() / "postgres", "-D", "data", *options], **how) as server:
            try:
                ask = [programs() / "pg_isready", "-q", "-h", HOST, "-p", str(database.port)]
                while subprocess.run(ask).returncode:
                    assert server.poll() is None, "PostgreSQL did not start"
                    time.sleep(0.1)
                yield database
            finally:
                server.send_signal(signal.SIGQUIT)
