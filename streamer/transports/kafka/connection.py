"""How to reach a cluster: servers, TLS, SASL and other client settings. No secret is shown."""

import importlib.util
from dataclasses import replace
from typing import Any

from streamer.errors import UserError
from streamer.extras import missing_extra
from streamer.formats.settings import FormatSettings
from streamer.transports.kafka.client import Consumer, Producer, Transactions
from streamer.transports.kafka.kafka_python.consumer import KafkaPythonConsumer
from streamer.transports.kafka.kafka_python.producer import KafkaPythonProducer
from streamer.transports.kafka.login.given import gather
from streamer.transports.kafka.login.registry import registry_url
from streamer.transports.kafka.login.sasl import Login, read_login, signs_without_the_extra
from streamer.transports.kafka.login.tls import read_tls
from streamer.transports.kafka.login.tuning import for_librdkafka, tuning
from streamer.transports.kafka.settings import ConnectionSettings

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")


class Connection:
    """Makes clients. Settings are held under their dotted names, as librdkafka spells them."""

    def __init__(self, servers: str, settings: ConnectionSettings) -> None:
        self.settings = settings
        self.library = _library(settings.kafka_client)
        given = gather(settings)
        values = {name: each.value for name, each in given.items()}
        self._registry = registry_url(given)
        if (protocol := values["security.protocol"].upper()) not in _PROTOCOLS:
            place = given["security.protocol"].place
            raise UserError(f"security.protocol in {place} must be one of {', '.join(_PROTOCOLS)}")
        self.config: dict[str, Any] = tuning(given.values(), servers, self.library)
        """For the admin client. The others take theirs from `_client_config`."""
        self.config |= {"bootstrap.servers": servers, "security.protocol": protocol}
        self.tls = read_tls(values) if protocol.endswith("SSL") else None
        self.login = self._login(values, servers) if protocol.startswith("SASL") else None
        self.config |= self.tls.config() if self.tls else {}
        self.config |= self.login.config() if self.login else {}

    def _login(self, values: dict[str, str], servers: str) -> Login:
        if self.library == "kafka-python" and signs_without_the_extra(values):
            return Login("AWS_MSK_IAM")
        authorities = self.tls.authorities if self.tls else None
        return read_login(values, servers, self.settings.sasl_password_file, authorities)

    def check_login(self) -> None:
        """Raise why no token can be had, which the libraries do not pass on from their threads.

        That is `RetriableError` while the token server is away, and `UserError` if it refuses.
        """
        if self.login and self.login.tokens:
            self.login.tokens.current()

    def with_registry(self, formats: FormatSettings) -> FormatSettings:
        """Add the Schema Registry of the client settings, unless --schema-registry names one."""
        return replace(formats, schema_registry=formats.schema_registry or self._registry)

    def number(self, name: str, default: int) -> int:
        """Return a client setting that must be a whole number."""
        if not (text := str(self.config.get(name, default))).isdecimal():
            raise UserError(f"the client setting {name} must be a whole number")
        return int(text)

    def _client_config(self) -> dict[str, Any]:
        self.check_login()
        return self.config if self.library == "kafka-python" else for_librdkafka(self.config)

    def consumer(self, group: str, member_id: str | None, wait_ms: int) -> Consumer:
        """Return a consumer that will join `group` or, without an id, one that reads on its behalf.

        A fetch waits up to `wait_ms` for records, and a seek waits for the fetch under way.
        """
        config = {
            "session.timeout.ms": "10000",
            "heartbeat.interval.ms": "1000",
            "client.id": "lowrank",
            **self._client_config(),
            "group.id": group,
        }
        if member_id is None:
            config.pop("group.instance.id", None)
        else:  # like Kafka Streams, a member adds to the user's client id
            config["client.id"] = "-".join(filter(None, (self.config.get("client.id"), member_id)))
        if self.library == "kafka-python":
            return KafkaPythonConsumer(config, wait_ms)
        from streamer.transports.kafka.confluent_client import ConfluentConsumer

        return ConfluentConsumer(config, wait_ms)

    def producer(
        self, transactions: Transactions | None, batch_bytes: int, seconds: float
    ) -> Producer:
        sizes = {"batch.size": batch_bytes, "transaction.timeout.ms": round(1000 * seconds)}
        config = self._client_config() | {name: str(size) for name, size in sizes.items()}
        if self.library == "kafka-python":
            return KafkaPythonProducer(config, transactions)
        from streamer.transports.kafka.confluent_client import ConfluentProducer

        return ConfluentProducer(config, transactions)


def _library(wanted: str | None) -> str:
    installed = importlib.util.find_spec("confluent_kafka") is not None
    if wanted == "confluent-kafka" and not installed:
        raise missing_extra("confluent-kafka", "fast")
    return wanted or ("confluent-kafka" if installed else "kafka-python")
