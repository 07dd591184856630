"""Prints each paper's figures beside ours: `python -m benchmarks.papers [SECTION ...]`."""

from collections.abc import Callable, Iterator, Sequence

from benchmarks.papers import gillard, pmap, qi, sha, shen, streams
from benchmarks.report import Figure, print_figures

_SECTIONS: dict[str, dict[str, Callable[[], Iterator[Figure]]]] = {
    "gillard": {
        "Gillard, Table 1: De Moor's series, squared distance": gillard.table_1,
        "Gillard, Table 3: a family of series, squared distance": gillard.table_3,
        "Gillard, Table 5: air passengers, squared distance": gillard.table_5,
    },
    "pmap": {
        "pMAP, Table 1: error over Cadzow's": pmap.table_1,
        "pMAP, Table 2: share of gappy signals recovered": pmap.table_2,
        "pMAP, Table 3: the same, with a third of the samples noisy": pmap.table_3,
        "pMAP, test c: share recovered with too high a rank": pmap.wrong_rank,
    },
    "qi": {
        "Qi, Table 3: accidental deaths, RMSE from five starting forecasts": qi.table_3,
        "Qi, Table 7: simulated wine sales, RMSE": qi.table_7,
        "Qi, Table 9: real wine sales, RMSE": qi.table_9,
    },
    "shen": {
        "Shen, Table 5.1: completion of 500 by 500, RMSE": shen.table_5_1,
        "Shen, Table 5.3: MovieLens Latest, held-out RMSE": shen.table_5_3,
        "Shen, Table 5.4: low rank plus impulses, relative error": shen.table_5_4,
    },
    "sha": {
        "Sha, Table 2.1: relative error": sha.table_2_1,
        "Sha, Table 2.2: relative error with missing entries": sha.table_2_2,
        "Sha, chapter 3: iterations to the minimum": sha.infimal_convolution,
        "Sha, chapter 4: the Swiss roll, RMSE": sha.swiss_roll,
    },
    "streams": {
        "Streaming rpca: 2% spikes": streams.spikes,
        "Streaming rpca: the SKAB pump": streams.pump,
        "Hankel methods on a stream: error over the noise": streams.sliding,
        "--batch on eight real series: error over the noise": streams.whole_series,
    },
}


def main(sections: Sequence[str] = ()) -> None:
    """Run the named sections, or all of them."""
    if unknown := [name for name in sections if name not in _SECTIONS]:
        raise SystemExit(f"there is no section {unknown[0]}; pick from {', '.join(_SECTIONS)}")
    for name in sections or _SECTIONS:
        for title, measure in _SECTIONS[name].items():
            print_figures(title, measure())
