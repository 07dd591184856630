"""The Schema Registry that the client settings name, as Confluent's sample files do."""

import logging
import re
from collections.abc import Mapping
from urllib.parse import quote

from streamer.transports.kafka.login.properties import Property

log = logging.getLogger(__name__)

_ADDRESS = "schema.registry.url"
_LOGINS = ("basic.auth.user.info", "schema.registry.basic.auth.user.info")
NAMES = (_ADDRESS, *_LOGINS)
_URL = re.compile(r"(https?://)([^\s/]*@)?([\w.:\[\]-]+(?:/[!-~]*)?)", re.ASCII)


def registry_url(given: Mapping[str, Property]) -> str | None:
    """Return the first of the registry's URLs, with the login in it."""
    if (address := given.get(_ADDRESS)) is None:
        return None
    if not (match := _URL.fullmatch(address.value.partition(",")[0].strip())):
        # Sample files have a placeholder here, which must not stop a job that needs no registry.
        log.warning(
            "%s in %s is not a URL; mend it, or give --schema-registry", _ADDRESS, address.place
        )
        return None
    scheme, login, rest = match.groups("")
    logins = [f"{quote(given[name].value, ':')}@" for name in _LOGINS if name in given]
    return scheme + (login or next(iter(logins), "")) + rest
