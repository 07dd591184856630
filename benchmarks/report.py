"""Prints what a benchmark measured as a Markdown table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One measurement; `met` is None where there is no target."""

    measure: str
    ours: str
    beside: str = ""
    target: str = ""
    met: bool | None = None


def print_figures(title: str, figures: Iterable[Figure]) -> None:
    verdict = {None: "", True: "met", False: "**missed**"}
    print_table(
        title,
        ("Measure", "Ours", "Beside", "Target", ""),
        ((f.measure, f.ours, f.beside, f.target, verdict[f.met]) for f in figures),
    )


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
