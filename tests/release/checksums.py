"""`python -m tests.release.checksums` lists new fixtures in `fixtures.sha256`. It changes no line.

The file has the format of `sha256sum`, with paths from `tests/fixtures`.
"""

import hashlib
from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "fixtures"
_LIST = Path(__file__).with_name("fixtures.sha256")


def listed():
    return {
        name: digest for digest, name in (n.split("  ") for n in _LIST.read_text().splitlines())
    }


def found():
    return {
        path.relative_to(FIXTURES).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in FIXTURES.rglob("*")
        if path.is_file()
    }


def list_new_fixtures():
    digests = found() | listed()
    _LIST.write_text("".join(f"{digests[name]}  {name}\n" for name in sorted(digests)))


if __name__ == "__main__":
    list_new_fixtures()
