import re
from collections import Counter, defaultdict

import numpy as np
import pytest
from PIL import Image

from solvers import MatrixCompleter
from tests.commands import saved
from tests.solvers.online.matrix.streams import grouped, names

ROWS, COLS = grouped(1500, 150, 120)
STARS = 1.0 + (ROWS * 7 + COLS // 4) % 5


def table(ended):
    assert ended.status == 0, ended.err
    found = defaultdict(list)
    for name, cells in re.findall(r"^  (\S.{25})(.*)", ended.out, re.MULTILINE):
        found[name.strip()] += [float(cell.rstrip("%")) for cell in cells.split()]
    return found


@pytest.fixture
def ratings(tmp_path):
    entries = zip(ROWS.tolist(), COLS.tolist(), STARS.tolist(), strict=True)
    return saved(tmp_path / "in.jsonl", [{"row": r, "col": c, "value": v} for r, c, v in entries])


def test_the_figures_are_those_of_a_plain_loop(lowrank, ratings):
    model, seen, ranks, listed, errors, naive = MatrixCompleter(), set(), [], set(), [], []
    for at, (row, col, value) in enumerate(zip(ROWS, COLS, STARS, strict=True)):
        if at >= 300 and value >= np.median(STARS) and (row, col) not in seen:
            listed.update(top := names(model.recommend(row, 5)))
            ranks.append(top.index(str(col)) + 1 if str(col) in top else np.inf)
        errors.append(value - model.update(row, col, [value])[0])
        naive.append(value - STARS[:at].mean() if at else 0)
        seen.add((row, col))
    found = table(lowrank("evaluate", "complete", ratings, "--top=5"))
    rate, _, ndcg, coverage, rmse = found["lowrank"]
    assert rate == pytest.approx(np.isfinite(ranks).mean(), abs=6e-4)
    assert ndcg == pytest.approx(np.mean(1 / np.log2(1 + np.array(ranks))), abs=6e-4)
    assert coverage == pytest.approx(100 * len(listed) / len(set(COLS)), abs=0.06)
    assert rmse == pytest.approx(np.sqrt(np.mean(np.square(errors[300:]))), abs=6e-4)
    assert found["Overall mean"] == [
        pytest.approx(np.sqrt(np.mean(np.square(naive[300:]))), abs=6e-4)
    ]
    assert rate > 1.5 * max(
        found[name][0] for name in ("Most popular", "Trending", "lowrank --by rating")
    )


def test_the_alternatives_win_where_they_are_right(lowrank, tmp_path):
    cols = [f"m{n % 50}" for n in range(1000)]
    path = saved(tmp_path / "in.jsonl", [{"row": f"u{col}", "col": col} for col in cols])
    assert "give --include-seen" in lowrank("evaluate", "complete", path).error()
    found = table(lowrank("evaluate", "complete", path, "--include-seen"))
    assert found["The row's own most taken"][:3] == [1, 0, 1]
    assert found["Most popular"][0] < 0.25
    assert len(found["lowrank"]) == 4  # clicks have no error
    counts = Counter()
    hits = []
    for at, col in enumerate(cols := (np.arange(600) ** 2 % 7 * (np.arange(600) % 3 > 0)).tolist()):
        hits += [counts.most_common(1)[0][0] == col] if at >= 120 else []
        counts[col] += 1
    path = saved(tmp_path / "new.jsonl", [{"row": n, "col": col} for n, col in enumerate(cols)])
    found = table(lowrank("evaluate", "complete", path, "--top=1"))
    assert found["Most popular"][0] == pytest.approx(np.mean(hits), abs=6e-4)


def test_it_draws_and_reports_what_it_left_out(lowrank, ratings, tmp_path):
    with ratings.open("a") as file:
        file.write('{"row": 1}\n{"model": "other", "row": 1, "col": 1}\n{"row": 1, "col": 1}\n')
    ended = lowrank(
        "evaluate", "complete", ratings, "--plot", tmp_path / "plot.png", "--questions=200"
    )
    assert "rejected line 1501" in ended.err
    assert "2 records were rejected" in ended.err
    assert "only the largest is scored: 'default'" in ended.err
    assert "predicted before 1,200 entries" in ended.out
    pixels = np.array(Image.open(tmp_path / "plot.png").convert("RGB"))
    for third in np.array_split(pixels, 3, axis=1):
        assert (third == (0x1F, 0x5F, 0xA8)).all(axis=2).sum() > 300


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [("user,item\n", [], "no entry to evaluate"), ("user,item\n1,2\n", ["--batch"], "--batch")],
)
def test_what_cannot_be_evaluated_gets_one_line(lowrank, tmp_path, text, options, complaint):
    (tmp_path / "in.csv").write_text(text)
    assert complaint in lowrank("evaluate", "complete", tmp_path / "in.csv", *options).error()
