"""A real Apache Kafka for development and tests, from Java and Maven alone.

As a script (`make kafka`) it runs one node in the foreground on 127.0.0.1:${KAFKA_PORT:-9092},
with data that lasts until it stops. It needs nothing but the standard library.
"""

import base64
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

HOST = "127.0.0.1"
AUTHORIZER = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found": "true",
}
"""Settings with which everything is allowed until a rule names it."""
CONTROLLER_LOGIN = {
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:SASL_PLAINTEXT",
    "sasl.mechanism.controller.protocol": "PLAIN",
    "listener.name.controller.sasl.enabled.mechanisms": "PLAIN",
    "listener.name.controller.plain.sasl.jaas.config": (
        "org.apache.kafka.common.security.plain.PlainLoginModule required"
        ' username="node" password="test-only" user_node="test-only";'
    ),
    "super.users": "User:node",
}
"""What several nodes need beside `AUTHORIZER`. Until they have elected a leader and read the rules,
it admits only super users, and the anonymous user must not be one."""
_POM = Path(__file__).with_name("pom.xml")
_PLUGINS = "plugins"
_QUICK_COMPILER = "-XX:TieredStopAtLevel=1"
"""Java's optimising compiler costs a short-lived process more time than it saves."""


class BrokerError(Exception):
    """The broker cannot be had or started."""


def classpath(version: str = "", pom: Path = _POM) -> str:
    """Return Kafka's class path, fetching the jars on first use. pom.xml has the usual version."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lowrank")
    jars = cache / f"kafka-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}{version}"
    for tool in ("java",) if jars.is_dir() else ("java", "mvn"):
        if not shutil.which(tool):
            raise BrokerError(f"{tool} is not on the PATH; Kafka needs Java 17 or later, and Maven")
    if not jars.is_dir():
        print(f"Fetching the jars of {pom.name} through Maven", file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={scratch}/jars"]
            goal += [f"-Dkafka.version={version}"] if version else []
            _run(["mvn", "--batch-mode", "--quiet", "--file", str(pom), *goal])
            if not jars.is_dir():  # another process may have been quicker
                Path(scratch, "jars").rename(jars)
    return str(jars / "*")


def run_tool(name: str, *arguments: str) -> None:
    """Run one of Kafka's command-line tools, given by its class."""
    quick = ["-XX:+UseSerialGC", _QUICK_COMPILER]
    _run(["java", *quick, "-cp", classpath(), name, *arguments])


def compile_plugin(source: Path, folder: Path) -> None:
    """Compile a Java class for the nodes that `start_cluster` will start in `folder`."""
    if not shutil.which("javac"):
        raise BrokerError("javac is not on the PATH; install a JDK, version 17 or later")
    _run(["javac", "-proc:none", "-cp", classpath(), "-d", str(folder / _PLUGINS), str(source)])


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


class Node:
    """One KRaft process. It keeps its data across `kill` and `start`."""

    def __init__(
        self,
        folder: Path,
        port: int,
        cluster_id: str,
        config: Mapping[str, object],
        short_lived: bool,
    ) -> None:
        self.port = port
        self.address = f"{HOST}:{port}"
        self.log = folder / "broker.log"
        self.process: subprocess.Popen[bytes] | None = None
        classes = f"{classpath()}{os.pathsep}{folder.parent / _PLUGINS}"
        java = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-cp", classes]
        self._java = [*java, _QUICK_COMPILER] if short_lived else java
        self._properties = folder / "server.properties"
        folder.mkdir(parents=True, exist_ok=True)
        lines = {**config, "log.dirs": folder / "data"}.items()
        self._properties.write_text("".join(f"{name}={value}\n" for name, value in lines))
        storage = ["kafka.tools.StorageTool", "format", "-t", cluster_id, "-c"]
        _run([*java, _QUICK_COMPILER, *storage, str(self._properties)])

    def start(self) -> None:
        with self.log.open("wb") as log:
            command = [*self._java, "kafka.Kafka", str(self._properties)]
            self.process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)

    def wait_until_ready(self, seconds: float = 180) -> None:
        deadline = time.monotonic() + seconds
        while "Kafka Server started" not in (log := self.log.read_text(errors="replace")):
            if not self.process or self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise BrokerError(f"Kafka did not start. Its log ends:\n{log[-3000:]}")
            time.sleep(0.1)

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()


def start_cluster(
    folder: Path,
    ports: Sequence[int],
    extra: Mapping[str, object] | None = None,
    short_lived: bool = False,
) -> list[Node]:
    """Start a node on each port. A listener named in `extra` is added to the plain one."""
    extra = dict(extra or {})
    more = f",{extra.pop('listeners')}" if "listeners" in extra else ""
    cluster_id = "k" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
    controllers = [f"{HOST}:{free_port()}" for _ in ports]
    copies, in_sync = min(3, len(ports)), min(2, len(ports))
    nodes = []
    for number, port in enumerate(ports):
        listeners = f"PLAINTEXT://{HOST}:{port}{more}"
        config = {
            "process.roles": "broker,controller",
            "node.id": number,
            "controller.quorum.voters": ",".join(f"{i}@{c}" for i, c in enumerate(controllers)),
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{controllers[number]}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": (
                "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL"
            ),
            "default.replication.factor": copies,
            "min.insync.replicas": in_sync,
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": 3,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": in_sync,
            "transaction.state.log.num.partitions": 3,
            "group.initial.rebalance.delay.ms": 0,
            **extra,
        }
        nodes.append(Node(folder / f"node-{number}", port, cluster_id, config, short_lived))
    try:
        for node in nodes:
            node.start()
        for node in nodes:
            node.wait_until_ready()
    except BaseException:
        for node in nodes:
            node.kill()
        raise
    return nodes


def _run(command: list[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")


def main() -> None:
    port = int(os.environ.get("KAFKA_PORT") or 9092)
    with socket.socket() as probe:
        if probe.connect_ex((HOST, port)) == 0:
            raise BrokerError(f"port {port} is in use; set KAFKA_PORT to another")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="lowrank-kafka-") as folder:
        (node,) = start_cluster(Path(folder), [port])
        try:
            print(f"Apache Kafka is ready on {node.address}; its log is {node.log}", flush=True)
            assert node.process
            raise BrokerError(f"Kafka ended with status {node.process.wait()}")
        finally:
            node.kill()


if __name__ == "__main__":
    try:
        main()
    except BrokerError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass
