import os

import pytest

from benchmarks.kafka.topics import Broker
from deploy.kafka.broker import HOST, BrokerError, classpath, free_port, start_cluster
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.settings import ConnectionSettings
from tests.streamer.transports.kafka.login.certificates import STORE_PASSWORD, write_certificates
from tests.streamer.transports.kafka.login.token_server import AUDIENCE, token_server


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return write_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def in_certificates(certificates, monkeypatch):
    monkeypatch.chdir(certificates)


@pytest.fixture(scope="session")
def running_issuer():
    with token_server() as server:
        yield server


@pytest.fixture
def issuer(running_issuer):
    running_issuer.reset()
    return running_issuer


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """Made-up credentials, and no way for AWS's library to look for others."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "DUMMYKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy-secret")


@pytest.fixture
def connection(tmp_path):
    """Read a file of client settings, and flags, without connecting."""

    def read(text="", servers="broker:9092", **flags):
        file = tmp_path / "client.properties"
        file.write_bytes(text if isinstance(text, bytes) else text.encode())
        return Connection(servers, ConnectionSettings(kafka_config=file, **flags))

    return read


@pytest.fixture(scope="module")
def guarded(unavailable, tmp_path_factory, certificates, running_issuer):
    """A broker that wants a client certificate at `mutual`, and a JWT or a password at `sasl`."""
    try:
        classpath()
    except BrokerError as error:
        unavailable(f"cannot start Apache Kafka: {error}")
    mutual, sasl = (f"{HOST}:{free_port()}" for _ in range(2))
    modules, listener = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
    keys = f"{running_issuer.address}/keys"
    extra = {
        "listeners": f"SSL://{mutual},SASL_SSL://{sasl}",
        "listener.security.protocol.map": (
            "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL"
        ),
        "ssl.keystore.location": certificates / "broker.p12",
        "ssl.keystore.password": STORE_PASSWORD,
        "ssl.truststore.location": certificates / "ca.pem",
        "ssl.truststore.type": "PEM",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
        "connections.max.reauth.ms": 3_600_000,  # so that a session ends with its token
        "sasl.oauthbearer.jwks.endpoint.url": keys,
        "sasl.oauthbearer.expected.audience": AUDIENCE,
        "sasl.oauthbearer.clock.skew.seconds": 0,
        f"{listener}.oauthbearer.sasl.server.callback.handler.class": (
            f"{modules}.oauthbearer.OAuthBearerValidatorCallbackHandler"
        ),
        f"{listener}.oauthbearer.sasl.jaas.config": (
            f"{modules}.oauthbearer.OAuthBearerLoginModule required;"
        ),
        f"{listener}.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_KEY="Endpoint=sb://a/;Key=b+c=";'
        ),
    }
    with pytest.MonkeyPatch.context() as patch:
        # Kafka fetches keys only from URLs that this property lists.
        allowed = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}"
        patch.setenv("JAVA_TOOL_OPTIONS", allowed, prepend=" ")
        (node,) = start_cluster(
            tmp_path_factory.mktemp("guarded"), [free_port()], extra, short_lived=True
        )
    broker = Broker(node.address)
    broker.mutual, broker.sasl = mutual, sasl
    try:
        yield broker
    finally:
        node.kill()
