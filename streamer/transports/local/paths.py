"""Finds the files that a job's inputs name: paths, folders and patterns."""

import glob
import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from streamer.errors import UserError, as_user_error

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


class InputPath(NamedTuple):
    path: str
    size: int | None
    """None for a pipe."""
    constants: Mapping[str, str] = {}
    """The columns that folders named `key=value` give."""

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path


def find_files(inputs: Sequence[str]) -> list[InputPath]:
    """Return the inputs in their order, each folder or pattern as its files in natural order."""
    if list(inputs) == ["-"]:
        return [InputPath("-", None)]
    check_files_only(inputs)
    found: dict[Path, InputPath] = {}
    for given in inputs:
        if not given:  # as from an unset variable; it must not mean the current folder
            raise UserError("the name of an input is empty")
        with as_user_error(f"cannot read {given}"):
            for real, path in _files_of(given).items():
                if real in found:
                    raise UserError(f"{path} is among the inputs twice; it would be learnt twice")
                size = Path(path).stat().st_size if Path(path).is_file() else None
                is_alone = list(inputs) == [path]
                found[real] = InputPath(path, size, {} if is_alone else _constants(path))
    return list(found.values())


def check_files_only(inputs: Sequence[str]) -> None:
    if any(given == "-" or "://" in given for given in inputs):
        raise UserError("only files can be read together; give - or an address by itself")


def check_not_read(inputs: Sequence[str], written: Path, what: str) -> None:
    """Refuse to write where this run, or the same command another time, would read."""
    for given in inputs:
        if _would_read(given, written):
            within = "" if Path(given).is_file() else f", as part of {given}"
            raise UserError(f"{written} is both read and written{within}; name another {what}")


def _would_read(given: str, path: Path) -> bool:
    if given == "-" or "://" in given:
        return False
    if not _is_pattern(given) and not Path(given).is_dir():
        return Path(given).is_file() and Path(given).resolve() == path.resolve()
    base, pattern = _split(given) if _is_pattern(given) else (Path(given), ())
    if not path.resolve().is_relative_to(base.resolve()):
        return False
    parts = path.resolve().relative_to(base.resolve()).parts
    return _matches(parts, pattern) and not _is_hidden(parts, pattern)


def _files_of(given: str) -> dict[Path, str]:
    """Return the paths as they are shown, by where they lead."""
    if _is_pattern(given):
        base, pattern = _split(given)
        names = glob.glob(str(Path(*pattern)), root_dir=base, recursive=True)  # noqa: PTH207
        roots = [base / name for name in names if not _is_hidden(Path(name).parts, pattern)]
        for folder in {base, *(parent for root in roots for parent in root.parents)}:
            if folder.is_relative_to(base):
                _refuse_table(folder)
    elif Path(given).is_dir():
        roots = [Path(given)]
    else:
        Path(given).stat()
        return {Path(given).resolve(): given}
    seen: set[Path] = set()
    files = sorted((file for root in roots for file in _within(root, seen)), key=_natural_order)
    if not files:
        cause = "no file matches it" if _is_pattern(given) else "the folder holds no files of data"
        raise UserError(f"cannot read {given}: {cause}")
    return {file.resolve(): str(file) for file in files}


def _within(path: Path, seen: set[Path]) -> Iterator[Path]:
    if not path.is_dir():
        path.stat()  # a broken link must not pass for no data
        yield from [path] * path.is_file()
    elif path.resolve() not in seen:
        seen.add(path.resolve())
        _refuse_table(path)
        for child in sorted(path.iterdir()):
            if not _is_hidden([child.name]):
                yield from _within(child, seen)


def _refuse_table(folder: Path) -> None:
    for log, kind in _TABLE_LOGS.items():
        if any(folder.glob(log)):
            raise UserError(
                f"{folder} is a table of {kind}, whose files also hold deleted and outdated rows; "
                "export it as plain Parquet"
            )


def _is_pattern(given: str) -> bool:
    return glob.escape(given) != given and not Path(given).exists()


def _split(pattern: str) -> tuple[Path, tuple[str, ...]]:
    """Return the folder that a pattern starts from, and the pattern's parts below it."""
    parts = Path(pattern).parts
    first = next(at for at in range(len(parts)) if _is_pattern(str(Path(*parts[: at + 1]))))
    return Path(*parts[:first]), parts[first:]


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Tell whether a path, or a folder above it, fits the pattern."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return any(_matches(parts[skipped:], pattern[1:]) for skipped in range(len(parts)))
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _is_hidden(parts: Sequence[str], pattern: Sequence[str] = ()) -> bool:
    """Such are `_SUCCESS`, `_temporary` and checksums, unless the pattern spells their start."""
    spelt = [each for each in pattern if each.startswith((".", "_"))]
    return any(
        (part.startswith(".") or part.endswith(".crc") or (part[0] == "_" and "=" not in part))
        and not any(fnmatchcase(part, each) for each in spelt)
        for part in parts
    )


def _natural_order(path: Path) -> list[tuple[list[str | int], str]]:
    """Compare runs of digits as numbers, so that part-2 comes before part-10."""
    pieces = (re.split(r"([0-9]+)", part) for part in path.parts)
    return [
        ([int(piece) if at % 2 else piece for at, piece in enumerate(each)], "".join(each))
        for each in pieces
    ]


def _constants(path: str) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in Path(path).parent.parts)
    return {
        unquote(name): "" if value == _NULL_PARTITION else unquote(value)
        for name, equals, value in pairs
        if name and equals
    }
