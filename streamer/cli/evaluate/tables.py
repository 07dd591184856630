"""The layout of the printed comparisons."""

import math
from collections.abc import Iterator, Sequence


def table(header: Sequence[str], rows: Sequence[Sequence[str]], width: int = 10) -> Iterator[str]:
    for name, *cells in (header, *rows):
        yield f"  {name:<26}" + "".join(f"{cell:>{width}}" for cell in cells)


def figure(error: float) -> str:
    """Write four digits, or a dash for none."""
    return "-" if math.isnan(error) else f"{error:#.4g}".rstrip(".")
