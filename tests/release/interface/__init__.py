"""Describes what users rely on, by using it, and finds what a later description has lost.

A description is JSON. Every key and every item of a list must stay, and more may be added. Two keys
have rules of their own: a list under `order` may grow only at its end, and one under `required`
may only shrink.
"""

import tempfile
from pathlib import Path

from tests.release.interface import commands, python, service


def describe(installation, broker):
    return describe_local(installation) | describe_kafka(installation, broker)


def describe_local(installation):
    with tempfile.TemporaryDirectory() as folder, installation.interpreter() as call:
        return {
            **call(commands.describe, Path(folder)),
            **service.describe(installation, Path(folder)),
            "python": call(python.describe),
        }


def describe_kafka(installation, broker):
    with tempfile.TemporaryDirectory() as folder:
        return {"kafka": service.describe_worker(installation, broker, Path(folder))}


def losses(released, today, place=()):
    """Yield a line for each part of a release's description that today's does not keep."""
    name = " > ".join(place)
    if isinstance(released, dict):
        for key, part in released.items():
            if key in today:
                yield from losses(part, today[key], (*place, key))
            else:
                yield f"{' > '.join((*place, key))} is gone"
    elif place[-1] == "required":
        yield from (f"{name} now has {item}" for item in today if item not in released)
    elif place[-1] == "order":
        if today[: len(released)] != released:
            yield f"{name} is {today}, which does not begin with {released}"
    elif isinstance(released, list):
        yield from (f"{name} > {item} is gone" for item in released if item not in today)
    elif today != released:
        yield f"{name} is {today}, not {released}"
