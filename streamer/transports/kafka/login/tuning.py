"""Decides what becomes of each client setting that is not about TLS or the login.

One that the library has is passed on, one that only another client has is left out, and any
other is an error. So one file serves both libraries, and a slip of the finger is still caught.
"""

import difflib
import logging
import re
from collections.abc import Iterable

from streamer.errors import UserError
from streamer.transports.kafka.kafka_python.config import SETTING_NAMES
from streamer.transports.kafka.login import jaas, registry, sasl, tls
from streamer.transports.kafka.login.given import OPTION
from streamer.transports.kafka.login.properties import Property
from streamer.transports.kafka.login.vocabulary import (
    FIXED,
    JAVA,
    LIBRDKAFKA,
    SERIALIZERS,
    SYNONYMS,
)

log = logging.getLogger(__name__)

_READ_ELSEWHERE = {*tls.NAMES, *sasl.NAMES, "security.protocol", "sasl.jaas.config"}
_KNOWN = {*SETTING_NAMES, *LIBRDKAFKA, *JAVA, *FIXED, *SYNONYMS, *_READ_ELSEWHERE}


def tuning(given: Iterable[Property], servers: str, library: str) -> dict[str, str]:
    """Return the settings for `library`, and for kafka-python, which is the admin client."""
    passed, left_out = {}, []
    for each in given:
        name = each.name
        if name in _READ_ELSEWHERE or name in registry.NAMES or name.startswith(jaas.EXTENSION):
            continue
        if name == "bootstrap.servers":
            _compare_servers(each, servers)
        elif name in FIXED:
            _check_fixed(each)
        elif _is_for_java(each):
            left_out.append(name)
        elif name in SETTING_NAMES or name in LIBRDKAFKA:
            passed[name] = each.value
            if not _has(library, name):
                if _is_for_security(name):
                    raise UserError(f"{name} in {each.place} needs --kafka-client kafka-python")
                left_out.append(name)
        elif library == "confluent-kafka" and _may_be_librdkafkas(name):
            passed[name] = each.value
        else:
            raise UserError(_unknown(each))
    if left_out:
        log.info("client settings that %s does not use: %s", library, ", ".join(left_out))
    return passed


def for_librdkafka(config: dict[str, object]) -> dict[str, object]:
    """Leave out what is there for the admin client alone, since librdkafka would refuse it."""
    shared = LIBRDKAFKA | _READ_ELSEWHERE | {"bootstrap.servers"}
    return {n: value for n, value in config.items() if n in shared or n not in SETTING_NAMES}


def _compare_servers(written: Property, servers: str) -> None:
    named = {server.rpartition("://")[2] for server in re.split(r"[,\s]+", written.value.lower())}
    if not named & set(servers.lower().split(",")):
        log.warning("%s names other servers; those of the address are used", written.place)


def _check_fixed(written: Property) -> None:
    name, agreeing = written.name, FIXED[written.name]
    if name == "group.id" and written.place != OPTION:  # the services' sample files have one
        log.warning("group.id in %s is not used; name the group with --group", written.place)
    elif not (agreeing and re.fullmatch(agreeing, written.value, re.IGNORECASE)):
        raise UserError(
            f"the client setting {name} is fixed; the guarantees rest on it, so remove it from "
            f"{written.place}"
        )


def _has(library: str, name: str) -> bool:
    if library == "kafka-python":
        return name in SETTING_NAMES
    return name in LIBRDKAFKA or name == "bootstrap.timeout.ms"  # only the admin client waits so


def _is_for_java(written: Property) -> bool:
    is_old_value = (written.name, written.value) == ("client.dns.lookup", "default")
    return is_old_value or written.name in JAVA or bool(SERIALIZERS.fullmatch(written.name))


def _is_for_security(name: str) -> bool:
    """Whatever the library, kafka-python must connect too, and as safely."""
    return bool({"ssl", "sasl", "proxy"} & set(name.split(".")))


def _may_be_librdkafkas(name: str) -> bool:
    """It has rare and new settings, which it judges itself. None is a letter off another."""
    return "." in name and not _is_for_security(name) and not _nearest(name, 0.95)


def _nearest(name: str, likeness: float) -> str | None:
    return next(iter(difflib.get_close_matches(name, _KNOWN, 1, likeness)), None)


def _unknown(written: Property) -> str:
    name, place = written.name, written.place
    if nearest := _nearest(name, 0.85):
        return f"{place} has the unknown client setting {name!r}; did you mean {nearest}?"
    if "." not in name:  # it may be a piece of a secret, from a line that was broken in two
        return f"{place} is not a client setting; check its name, and any line that it continues"
    return f"{place} has the client setting {name!r}, which is unknown or unsupported; remove it"
