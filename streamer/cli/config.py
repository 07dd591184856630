"""Reads the TOML file of `lowrank run`."""

import difflib
import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from streamer.cli.assembly import build_spec
from streamer.cli.settings import PROCESS_SECTIONS, job_sections
from streamer.cli.values import settings_of
from streamer.errors import UserError, as_user_error
from streamer.jobs.kinds import JOB_KINDS
from streamer.options import read_text
from streamer.transports.spec import JobSpec


def read_config(path: Path) -> tuple[list[JobSpec], dict[str, Any]]:
    """Return the jobs, and the settings that the file gives for the whole process."""
    with as_user_error(f"{path} is not valid TOML", tomllib.TOMLDecodeError):
        document = tomllib.loads(read_text(path))

    process_keys = _keys(PROCESS_SECTIONS.values())
    job_keys = {kind: _keys(job_sections(kind).values(), kind) for kind in JOB_KINDS}
    shared = _checked(document, process_keys.union(job_keys, *job_keys.values()), str(path))
    specs = []
    for kind in JOB_KINDS:
        tables = shared.pop(kind, [])
        for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
            place = f"[[{kind}]] number {number} in {path}"
            if not isinstance(table, dict):
                raise UserError(f"{kind} in {path} must be a table; write [[{kind}]]")
            if misplaced := process_keys & {key.replace("_", "-") for key in table}:
                raise UserError(f"{place}: '{min(misplaced)}' belongs above the first table")
            given = _checked(table, {"input", *job_keys[kind]}, place)
            with as_user_error(place, UserError):
                inputs = given.get("input", "")
                listed = inputs if isinstance(inputs, list) and inputs else [inputs]
                if not all(isinstance(each, str) for each in listed):
                    raise UserError("input must be text, or a list of paths")
                specs.append(build_spec(kind, given.get("input"), shared | given))
    if not specs:
        raise UserError(f"{path} has no job; add a [[denoise]] or a [[complete]] table")
    return specs, shared


def _keys(sections: Iterable[type], job: str | None = None) -> set[str]:
    return {s.name.replace("_", "-") for section in sections for s in settings_of(section, job)}


def _checked(table: Mapping[str, Any], known: Collection[str], place: str) -> dict[str, Any]:
    for key in table:
        if key.replace("_", "-") not in known:
            (nearest,) = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0)
            raise UserError(f"{place}: unknown key {key!r}; did you mean '{nearest}'?")
    return {key.replace("-", "_"): value for key, value in table.items()}
