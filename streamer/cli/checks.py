"""Refuses settings that contradict each other, before anything is opened or written."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from streamer.errors import UserError
from streamer.formats.catalog import listing_named
from streamer.transports.local.paths import check_files_only, check_not_read
from streamer.transports.schemes import SCHEMES, scheme_of, transport_for
from streamer.transports.spec import JobSpec
from streamer.web.settings import WebSettings


def check_jobs(specs: Sequence[JobSpec], web: WebSettings) -> None:
    for spec in specs:
        _check_options(spec, web)
        _check_address(spec, spec.run.output, "output")
        _check_address(spec, spec.input or "-", "input")
        spec.recipe.new_job()  # refuses what the model cannot take
    written = Counter(path.resolve() for spec in specs for path in _written(spec))
    for spec in specs:
        for path in (path for each in specs for path in _written(each)):
            check_not_read(spec.inputs, path, "output")
    for path, count in written.items():
        if count > 1 and not path.is_char_device():
            raise UserError(f"{path} is written twice; give each use a path of its own")
    if [spec.input for spec in specs].count("-") > 1:
        raise UserError("only one job can read standard input")
    for name, count in Counter(spec.name for spec in specs).items():
        if count > 1:
            raise UserError(f"two jobs are called {name!r}; give each its own `name`")


def _check_address(spec: JobSpec, address: str, role: str) -> None:
    prefixes = tuple(scheme.prefix for scheme in SCHEMES if role in scheme.roles)
    if "://" in address and not address.startswith(prefixes):
        raise UserError(
            f"{address.partition('://')[0]}:// is not supported there; "
            f"give a path, -, or an address that begins with {' or '.join(prefixes)}"
        )
    transport_for(address, role, spec.settings).check(spec, role)


def _check_options(spec: JobSpec, web: WebSettings) -> None:
    is_distributed = scheme_of(spec.input, "input").is_distributed
    if spec.more_inputs:
        check_files_only(spec.inputs)
    name = spec.formats.output_format
    if name and listing_named(name).writer and "://" in spec.run.output:
        raise UserError(f"--output-format {name} makes a whole file; a topic takes messages")
    if not is_distributed and "://" in (spec.run.rejected or ""):
        raise UserError("--rejected must be a file unless the input is Kafka")
    for path in _written(spec):
        if path != spec.run.state and not path.parent.is_dir():
            raise UserError(f"cannot write to {path}: there is no folder {path.parent}")
    if not web.listen and spec.input is None:
        raise UserError("name an INPUT (a path, - or kafka://host:port/topic), or use --listen")
    if not web.listen and spec.run.keep_serving:
        raise UserError("--keep-serving needs --listen")
    if spec.recipe.settings.batch and (spec.run.state or not spec.input or is_distributed):
        raise UserError("--batch fits one whole file or pipe; it takes neither Kafka nor --state")
    if spec.formats.replay and (not spec.input or "://" in spec.input):
        raise UserError("--replay reorders a whole file or pipe; a stream is learnt as it comes")
    if not re.fullmatch(r"[\w.-]{1,64}", spec.name, re.ASCII):
        raise UserError("--name takes up to 64 letters, digits, '.', '_' and '-'")


def _written(spec: JobSpec) -> list[Path]:
    run = spec.run
    rejected = None if scheme_of(spec.input, "input").is_distributed else run.rejected
    places = (run.output, rejected, run.state, run.plot)
    return [Path(place) for place in places if place and place != "-" and "://" not in str(place)]
