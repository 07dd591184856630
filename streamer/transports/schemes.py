"""The table of transports, by the scheme that their addresses begin with."""

from streamer.transports.kafka.transport import KafkaTransport
from streamer.transports.local.transport import LocalTransport
from streamer.transports.prometheus.transport import PrometheusTransport
from streamer.transports.transport import Role, Transport

TRANSPORTS: dict[str, Transport] = {
    "": LocalTransport(),
    "kafka://": KafkaTransport(),
    "prometheus://": PrometheusTransport(),
    "prometheus+https://": PrometheusTransport(),
}


def schemes_for(role: Role) -> tuple[str, ...]:
    return tuple(scheme for scheme, each in TRANSPORTS.items() if scheme and role in each.roles)


def transport_for(address: str | None, role: Role) -> Transport:
    """Return the transport of an address. One with no scheme for this role is a local path."""
    return TRANSPORTS[next(filter((address or "").startswith, schemes_for(role)), "")]


def transport_sections(command: str) -> dict[str, type]:
    """Return the options that all the transports add to a command."""
    return dict(pair for each in TRANSPORTS.values() for pair in each.sections(command).items())
