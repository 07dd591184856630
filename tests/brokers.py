"""The Apache Kafka node that the tests start for themselves."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

from benchmarks.kafka.topics import Broker
from deploy.kafka.broker import AUTHORIZER, HOST, compile_plugin, free_port, start_cluster

USER, PASSWORD = "ann", "correct-horse-battery"


@contextmanager
def own_broker(folder):
    """Start one node. Beside the plain listener, `secure_address` takes SASL over TLS.

    It enforces access rules, and treats topics named `managed-...` as `ManagedPolicy.java` says.
    """
    compile_plugin(Path(__file__).with_name("ManagedPolicy.java"), folder)
    store, secret = folder / "broker.p12", "test-only"
    keytool = ["keytool", "-alias", "broker", "-keystore", store, "-storepass", secret]
    new = ["-genkeypair", "-keyalg", "EC", "-dname", "CN=test", "-ext", f"SAN=ip:{HOST}"]
    for step in (new, ["-exportcert", "-rfc", "-file", folder / "ca.pem"]):
        subprocess.run([*keytool, *step], check=True, capture_output=True)
    secure, modules = f"{HOST}:{free_port()}", "org.apache.kafka.common.security"
    scram = f"{modules}.scram.ScramLoginModule required;"
    extra = {
        **AUTHORIZER,
        "create.topic.policy.class.name": "ManagedPolicy",
        # Kafka looks every 10 s, which each test that kills a worker would wait for.
        "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
        "listeners": f"SASL_SSL://{secure}",
        "ssl.keystore.location": store,
        "ssl.keystore.password": secret,
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        ),
    }
    (node,) = start_cluster(folder, [free_port()], extra, short_lived=True)
    broker = Broker(node.address)
    broker.node, broker.secure_address, broker.authority = node, secure, folder / "ca.pem"
    try:
        yield broker
    finally:
        node.kill()
