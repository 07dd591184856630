"""Refuses settings that contradict each other, before anything is opened or written."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from streamer.cli.settings import JobSpec
from streamer.errors import UserError
from streamer.transports.kafka.settings import SCHEME, TOPIC_NAME, Address
from streamer.transports.local.files import is_image
from streamer.transports.prometheus.settings import SCHEMES as PROMETHEUS
from streamer.web.settings import WebSettings


def check_jobs(specs: Sequence[JobSpec], web: WebSettings) -> None:
    for spec in specs:
        _check_places(spec)
        _check_options(spec, web)
    written = Counter(path.resolve() for spec in specs for path in _written(spec))
    for spec in specs:
        if spec.input and Path(spec.input).resolve() in written and Path(spec.input).is_file():
            raise UserError(f"{spec.input} is both read and written; name another output")
    for path, count in written.items():
        if count > 1 and not path.is_char_device():
            raise UserError(f"{path} is written twice; give each use a path of its own")
    if [spec.input for spec in specs].count("-") > 1:
        raise UserError("only one job can read standard input")
    for name, count in Counter(spec.name for spec in specs).items():
        if count > 1:
            raise UserError(f"two jobs are called {name!r}; give each its own `name`")


def _check_places(spec: JobSpec) -> None:
    source, output, rejected = spec.input or "", spec.run.output, spec.run.rejected
    for place, schemes in ((source, (SCHEME, *PROMETHEUS)), (output, (SCHEME,))):
        if "://" in place and not place.startswith(schemes):
            raise UserError(
                f"{place.partition('://')[0]}:// is not supported there; "
                f"give a path, -, or an address that begins with {' or '.join(schemes)}"
            )
    addresses = [Address.parse(place) for place in (source, output) if place.startswith(SCHEME)]
    if len(addresses) == 2 and addresses[0] == addresses[1]:
        raise UserError("the job would read its own results; name another output topic")
    if rejected and source.startswith(SCHEME):
        if not TOPIC_NAME.fullmatch(rejected) or rejected in (a.topic for a in addresses):
            raise UserError("with Kafka input, --rejected is the bare name of a topic of its own")
    elif rejected and "://" in rejected:
        raise UserError("--rejected must be a file unless the input is Kafka")
    if spec.kind == "complete" and source.startswith(PROMETHEUS):
        raise UserError("Prometheus holds series, so it is an input for `lowrank denoise`")
    if spec.kind == "denoise" and is_image(output):
        raise UserError(f"to draw the results, say --plot {output}")
    for path in _written(spec):
        if path != spec.run.state and not path.parent.is_dir():
            raise UserError(f"cannot write to {path}: there is no folder {path.parent}")


def _check_options(spec: JobSpec, web: WebSettings) -> None:
    if not web.listen and spec.input is None:
        raise UserError("name an INPUT (a path, - or kafka://host:port/topic), or use --listen")
    if not web.listen and spec.run.keep_serving:
        raise UserError("--keep-serving needs --listen")
    if spec.model.batch and (spec.run.state or (spec.input or SCHEME).startswith(SCHEME)):
        raise UserError("--batch fits one whole file or pipe; it takes neither Kafka nor --state")
    if not re.fullmatch(r"[\w.-]{1,64}", spec.name, re.ASCII):
        raise UserError("--name takes up to 64 letters, digits, '.', '_' and '-'")


def _written(spec: JobSpec) -> list[Path]:
    run = spec.run
    rejected = None if (spec.input or "").startswith(SCHEME) else run.rejected
    places = (run.output, rejected, run.state, run.plot)
    return [Path(place) for place in places if place and place != "-" and "://" not in str(place)]
