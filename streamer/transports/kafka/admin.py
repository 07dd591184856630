"""Questions about a cluster and changes to its topics, through kafka-python's admin client."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

from kafka import errors
from kafka.admin import ConfigResource, OffsetSpec
from kafka.structs import TopicPartition

from streamer.errors import UserError
from streamer.transports.kafka.client import Committed, Partition, Trouble
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.python_client import library_log, translated


class TopicInfo(NamedTuple):
    name: str
    id: str
    """Tells a topic from an earlier one of the same name."""
    size: int

    @property
    def partitions(self) -> list[Partition]:
        return [Partition(self.name, number) for number in range(self.size)]


class Cluster:
    """Connects at once. Its methods raise `Trouble`, and may be called from several threads."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        library_log.cause = None
        try:
            self._admin = connection.admin()
        except Trouble as error:
            raise UserError(_why_unreachable(connection, library_log.cause)) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Trouble), translated():
            self._admin.close()

    def is_at(self, servers: str) -> bool:
        """Return whether `servers` lead to this cluster."""
        if servers == self.connection.servers:
            return True
        with Cluster(Connection(servers, self.connection.settings)) as other, translated():
            first, second = (each._admin.describe_cluster() for each in (self, other))
        return bool(first["cluster_id"] == second["cluster_id"])

    def topic(self, name: str) -> TopicInfo | None:
        with translated():
            (found,) = self._admin.describe_topics([name])
            error = errors.for_code(found["error_code"])
            if error is errors.UnknownTopicOrPartitionError:
                return None
            if error is not errors.NoError:
                raise error(name)
        return TopicInfo(name, str(found.get("topic_id") or name), len(found["partitions"]))

    def create_topic(self, name: str, partitions: int | None, configs: Mapping[str, str]) -> None:
        request = {name: {"num_partitions": partitions or -1, "configs": dict(configs)}}
        with translated():
            try:
                self._admin.create_topics(request)
            except errors.TopicAlreadyExistsError:
                pass
            except errors.BrokerResponseError as error:
                if isinstance(error, errors.RetriableError):
                    raise
                command = [f"kafka-topics.sh --bootstrap-server {self.connection.servers}"]
                command += [f"--create --topic {name} --partitions {partitions or 1}"]
                command += [f"--config {key}={value}" for key, value in configs.items()]
                raise UserError(
                    f"Kafka refused to create the topic {name} ({error.message}); "
                    f"create it with: {' '.join(command)}"
                ) from error

    def setting(self, topic: str, name: str) -> str | None:
        """Return None if the user may not see it."""
        with translated():
            found = self._admin.describe_configs([ConfigResource("TOPIC", topic)], False, "all")
        value: str | None = found["topic"][topic].get(name, {}).get("value")
        return value

    def starts(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.EARLIEST, "read_uncommitted")

    def ends(self, partitions: Sequence[Partition], *, stable: bool) -> dict[Partition, int]:
        """Return the end offsets; if `stable`, before any transaction that is still open."""
        isolation = "read_committed" if stable else "read_uncommitted"
        return self._offsets(partitions, OffsetSpec.LATEST, isolation)

    def _offsets(
        self, partitions: Sequence[Partition], spec: Any, isolation: str
    ) -> dict[Partition, int]:
        with translated():
            wanted = {TopicPartition(*partition): spec for partition in partitions}
            found = self._admin.list_partition_offsets(wanted, isolation) if wanted else {}
            return {partition: found[partition].offset for partition in partitions}

    def group_offsets(self, group: str) -> dict[Partition, Committed]:
        with translated():
            found = self._admin.list_group_offsets(group)[group]
        return {  # confluent-kafka stores the id with a zero byte after it
            Partition(*partition): Committed(each.offset, (each.metadata or "").rstrip("\0"))
            for partition, each in found.items()
        }

    def owners(self, group: str) -> dict[str, list[Partition]]:
        """Return the partitions of each member of `group`, by its client id."""
        owners: dict[str, list[Partition]] = {}
        with translated():
            for member in self._admin.describe_groups([group])[group]["members"]:
                assignment = member["member_assignment"] or {}
                owners.setdefault(member["client_id"], []).extend(
                    Partition(topic["topic"], number)
                    for topic in assignment.get("assigned_partitions", ())
                    for number in topic["partitions"]
                )
        return owners

    def delete_before(self, offsets: Mapping[Partition, int]) -> None:
        with translated():
            self._admin.delete_records({TopicPartition(*p): at for p, at in offsets.items()})


def _why_unreachable(connection: Connection, cause: Exception | None) -> str:
    servers, settings = connection.servers, connection.settings
    # A broker hangs up as it refuses a login, and over TLS kafka-python may see only that.
    hung_up = settings.sasl_username and "socket disconnected" in str(cause)
    if hung_up or isinstance(cause, errors.SaslAuthenticationFailedError):
        return (
            f"Kafka at {servers} refused the login of {settings.sasl_username!r} by "
            f"{settings.sasl_mechanism}; check the user name and the password, then "
            "--sasl-mechanism and --tls"
        )
    if "CERTIFICATE_VERIFY_FAILED" in str(cause):
        return f"cannot trust Kafka at {servers} ({cause}); name its authority with --tls-ca"
    return (
        f"cannot reach Kafka at {servers} ({cause or 'no answer'}); check the address, and "
        "whether it needs --tls or --sasl-username"
    )
