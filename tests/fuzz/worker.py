"""One run of libFuzzer: `python -m tests.fuzz.worker TARGET FINDINGS [its arguments]`."""

import logging
import pkgutil
import sys
import warnings
from importlib import import_module
from pathlib import Path

from tests.fuzz.findings import surviving


def main():
    import atheris

    _, name, findings, *arguments = sys.argv
    logging.disable()
    with atheris.instrument_imports(include=["streamer"]):
        formats = import_module("streamer.formats")
        # They are otherwise imported on first use, which would be outside this block.
        for module in pkgutil.walk_packages(formats.__path__, "streamer.formats."):
            if not module.name.endswith(("plot", "images")):
                import_module(module.name)
        from streamer.formats.review import watch
        from tests.fuzz.tables import raise_again
        from tests.fuzz.targets import TARGETS
    watch.log.debug = raise_again
    warnings.simplefilter("error", RuntimeWarning)
    with TARGETS[name]() as target:
        atheris.Setup([sys.argv[0], *arguments], surviving(target, Path(findings)))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
