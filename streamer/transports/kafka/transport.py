"""`kafka://` addresses."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from streamer.errors import UserError
from streamer.transports.kafka.settings import SCHEME, SECTIONS, TOPIC_NAME, TopicAddress
from streamer.transports.spec import JobSpec
from streamer.transports.transport import Role, Sections, Transport

if TYPE_CHECKING:
    from streamer.state.export import Export
    from streamer.transports.runner import JobContext, Runner, Sink


class KafkaTransport(Transport):
    roles = ("input", "output", "models")
    is_distributed = True

    def sections(self, command: str) -> Sections:
        return SECTIONS[command]

    def check(self, spec: JobSpec, role: Role) -> None:
        places, rejected = (spec.input or "", spec.run.output), spec.run.rejected
        addresses = [TopicAddress.parse(place) for place in places if place.startswith(SCHEME)]
        if len(set(addresses)) < len(addresses):
            raise UserError("the job would read its own results; name another output topic")
        is_taken = any(rejected == address.topic for address in addresses)
        if role == "input" and rejected and (is_taken or not TOPIC_NAME.fullmatch(rejected)):
            raise UserError("with Kafka input, --rejected is the bare name of a topic of its own")

    def open_runner(self, address: str, job: "JobContext") -> "Runner":
        from streamer.transports.kafka.worker import Worker

        return Worker(TopicAddress.parse(address), job)

    def open_sink(self, address: str, spec: JobSpec, append: bool) -> "Sink":
        from streamer.transports.kafka.sink import TopicSink

        return TopicSink(TopicAddress.parse(address), spec)

    def load_models(self, address: str, settings: Callable[[type], Any]) -> "Export":
        from streamer.transports.kafka.transfer import export_group

        return export_group(TopicAddress.parse(address), settings)

    def store_models(self, address: str, settings: Callable[[type], Any], export: "Export") -> None:
        from streamer.transports.kafka.transfer import import_to_group

        import_to_group(TopicAddress.parse(address), settings, export)
