"""`python -m tests.streamer.transports.toy` is `lowrank` with one more transport.

`toy://N` as an input is a ramp of N samples. As an output, it prints each value under that name.
"""

import sys
from dataclasses import dataclass

from streamer.errors import UserError
from streamer.events import Message, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.options import option
from streamer.transports.base import EventSource, Sink, Transport
from streamer.transports.local.runner import LocalRunner
from streamer.transports.schemes import SCHEMES, Scheme


@dataclass(frozen=True)
class ToySettings:
    toy_slope: int = option(1, "How steeply the toy's ramp rises.")


class Ramp(EventSource):
    name = "the ramp"

    def __init__(self, count, spec):
        self.values = [n * spec.settings(ToySettings).toy_slope for n in range(count)]
        self.decoder = MessageDecoder(Samples, spec.formats)

    def __iter__(self):
        for origin, value in enumerate(self.values, 1):
            yield self.decoder.decode([Message(origin, None, b'{"value": %d}' % value, None)])


class Printer(Sink):
    def __init__(self, name):
        self.name = name

    def write(self, results):
        for result in results:
            print(self.name, result.value)


class ToyTransport(Transport):
    def check(self, spec, role):
        if role == "input" and not spec.input.removeprefix("toy://").isdecimal():
            raise UserError("give the toy's input as toy://COUNT")

    def open_runner(self, job):
        return LocalRunner(job, Ramp(int(self.address.removeprefix("toy://")), job.spec))

    def open_sink(self, spec, append):
        return Printer(self.address.removeprefix("toy://"))


if __name__ == "__main__":
    sections = {"Toy": ToySettings}
    sys.modules["streamer.transports.toy"] = sys.modules[__name__]  # as if this file were there
    SCHEMES.append(Scheme("toy://", "toy:ToyTransport", ("input", "output"), sections))
    from streamer.cli.main import main  # the commands take their options from the table

    main()
