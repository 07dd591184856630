"""The settings of a job on Kafka, and its addresses."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from streamer.errors import UserError
from streamer.options import option

PASSWORD_VARIABLE = "LOWRANK_SASL_PASSWORD"
"""Holds the password itself. There is no such flag, because anyone can read a command line."""
KEY_PASSWORD_VARIABLE = "LOWRANK_TLS_KEY_PASSWORD"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM")

TOPIC = re.compile(r"[A-Za-z0-9._-]{1,249}")
_JOBS, _AND_IMPORT = "denoise complete", "denoise complete import"
_SERVER = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?")


@dataclass(frozen=True)
class KafkaSettings:
    group: str | None = option(
        None, "Consumer group, whose workers share the models. A job names it after its topics."
    )
    direct: bool = option(
        False, "Skip re-keying, as each series or matrix lies in one partition.", only=_AND_IMPORT
    )
    at_least_once: bool = option(
        False, "Use no transactions. A crash may then publish some results twice.", only=_JOBS
    )
    tasks: int = option(
        12, "Partitions of a new group's own topics.", minimum=1, maximum=1024, only=_AND_IMPORT
    )
    commit_interval: float = option(
        0.1, "Seconds between commits.", minimum=0, maximum=60, only=_JOBS
    )
    snapshot_interval: float = option(10.0, "Seconds between snapshots.", minimum=0, only=_JOBS)
    advertise: str | None = option(
        None, "URL at which clients reach this worker; that of --listen when absent.", only=_JOBS
    )
    replica: bool = option(
        False, "Also follow the other workers' tasks, and answer for every key.", only=_JOBS
    )


@dataclass(frozen=True)
class ConnectionSettings:
    tls: bool = option(False, "Connect with TLS. The other --tls options imply it.")
    tls_ca: Path | None = option(None, "PEM file of the authority that signed the servers.")
    tls_cert: Path | None = option(None, "PEM file of the client's certificate, perhaps with key.")
    tls_key: Path | None = option(
        None, f"PEM file of the client's private key. Its password is in {KEY_PASSWORD_VARIABLE}."
    )
    sasl_mechanism: str = option("PLAIN", "How to log in.", choices=MECHANISMS)
    sasl_username: str | None = option(None, "Log in with SASL under this name or client id.")
    sasl_password_file: Path | None = option(
        None, f"Read the password or client secret from this file, not {PASSWORD_VARIABLE}."
    )
    oauth_token_url: str | None = option(None, "Log in by OAUTHBEARER, with tokens from this URL.")
    oauth_scope: str | None = option(None, "The scope to ask the token server for.")
    oauth_extension: tuple[str, ...] = option(
        (), "A SASL extension such as logicalCluster=lkc-1. May be repeated."
    )
    kafka_option: tuple[str, ...] = option(
        (), "A client setting such as session.timeout.ms=30000. May be repeated."
    )
    kafka_config: Path | None = option(None, "A client.properties, for Java or librdkafka.")
    kafka_client: str | None = option(
        None,
        "The client library; confluent-kafka where it is installed.",
        choices=("kafka-python", "confluent-kafka"),
    )


SECTIONS = {"Kafka": KafkaSettings, "Kafka connection": ConnectionSettings}


@dataclass(frozen=True)
class TopicAddress:
    servers: str
    topic: str

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read `kafka://host:port[,host:port]/topic`."""
        if "@" in url:  # not quoted back, as it holds a secret
            raise UserError(
                f"a Kafka address takes no password; use --sasl-username and {PASSWORD_VARIABLE}"
            )
        servers, _, topic = url.removeprefix("kafka://").partition("/")
        found = [_SERVER.fullmatch(server) for server in servers.split(",")]
        valid = [f"{m[1]}:{m[2] or 9092}" for m in found if m and int(m[2] or 0) < 65536]
        if len(valid) < len(found) or not TOPIC.fullmatch(topic):
            raise UserError(
                f"{url!r} is not like kafka://host:9092/topic, where the topic's name has "
                "letters, digits, '.', '_' and '-'"
            )
        return cls(",".join(valid), topic)
