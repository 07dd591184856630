"""Keeps the exceptions that a target raises, so that the fuzzer can go on."""

import hashlib
import re
import traceback


def place_of(error):
    """Tell one fault from another: by the exception, and the last line of ours that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    last = next((f for f in reversed(frames) if "/streamer/" in f.filename), frames[-1])
    words = re.sub(r"'.*|\d+", "", str(error))[:60]
    return f"{type(error).__name__} in {last.name}, line {last.lineno}: {words}"


def surviving(target, folder):
    """Return a target that raises nothing, and keeps the shortest input for each fault."""

    def run(data):
        try:
            target(data)
        except Exception as error:
            place = place_of(error)
            digest = hashlib.sha1(place.encode(errors="replace")).hexdigest()[:12]
            kept = folder / f"exception-{digest}"
            if not kept.exists() or len(data) < kept.stat().st_size:
                kept.write_bytes(data)
                report = "".join([place, "\n", *traceback.format_exception(error)])
                kept.with_suffix(".txt").write_text(report, errors="backslashreplace")

    return run
