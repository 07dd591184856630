"""Draws an evaluation: hit rates by place in the list and along the file, and the error."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from streamer.cli.evaluate.alternatives import OURS, Numbers, Whole
from streamer.cli.evaluate.entries import Evaluation
from streamer.quoting import printable

_COLOURS = ("#777777", "#e8820c", "#2a9d55")
_STRETCHES = 10


def draw(found: Evaluation, name: str) -> Figure:
    count = 2 * bool(found.asked_at) + bool(found.errors)
    figure = Figure((4.6 * count, 4.4), layout="constrained")
    figure.suptitle(printable(name)[-90:], x=0.005, ha="left", parse_math=False)
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    if found.asked_at:
        _by_place(panels[0], found)
        hits = {name: lists.hits() for name, lists in found.lists.items()}
        _along(panels[1], f"Hit rate of the top {found.top}", np.array(found.asked_at), hits, 1)
        for axes in panels[:2]:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.set_ylim(bottom=0)
    if found.errors:
        squares = {name: errors**2 for name, errors in found.errors.items()}
        _along(panels[-1], "Error of the predicted value (RMSE)", found.valued_at, squares, 0.5)
    for axes in panels:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=9, ncols=2, loc="upper left", bbox_to_anchor=(0, -0.16))
    return figure


def _by_place(axes: Axes, found: Evaluation) -> None:
    lengths = np.arange(1, found.top + 1)
    for (name, lists), style in zip(found.lists.items(), _styles(found.lists), strict=True):
        counts = np.bincount(lists.ranks, minlength=found.top + 1)[1:]
        axes.plot(lengths, counts.cumsum() / len(lists.ranks), label=name, **style)
    axes.set_title(f"Hit rate of the first places of the top {found.top}", loc="left", fontsize=10)
    axes.set_xlabel("places")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _along(axes: Axes, title: str, at: Whole, series: Mapping[str, Numbers], power: float) -> None:
    """Draw a power of the mean of each series, in stretches of the file."""
    stretches = np.array_split(np.arange(len(at)), min(_STRETCHES, len(at)))
    middles = [at[each].mean() for each in stretches]
    for (name, numbers), style in zip(series.items(), _styles(series), strict=True):
        axes.plot(
            middles, [numbers[each].mean() ** power for each in stretches], label=name, **style
        )
    axes.set_title(f"{title}, along the file", loc="left", fontsize=10)
    axes.set_xlabel("entries learnt")
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _styles(names: Mapping[str, object]) -> list[dict[str, Any]]:
    """Ours are blue, and the default among them is the heavy line."""
    others = iter(_COLOURS)
    return [
        {
            "color": "#1f5fa8" if name.startswith(OURS) else next(others),
            "linewidth": 2.4 if name == OURS else 1.3,
            "linestyle": "--" if name.startswith(f"{OURS} ") else "-",
            "marker": ".",
        }
        for name in names
    ]
