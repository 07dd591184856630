import csv

import pytest

from tests.commands import saved
from tests.solvers.online.matrix.streams import grouped


@pytest.fixture
def ask(lowrank, tmp_path):
    """Ask a shop in which u0 always buys m4, m8 is hidden, and every third item is on sale."""
    records = [{"op": "describe", "col": f"m{n}", "tags": ["sale"]} for n in range(0, 40, 3)]
    records += [
        {"row": f"u{r}", "col": f"m{c}"} for r, c in zip(*grouped(150, 60, 40), strict=True)
    ]
    records += [{"row": "u0", "col": "m4"}] * 12 + [{"op": "describe", "col": "m8", "hidden": True}]
    assert (
        lowrank(
            "complete", saved(tmp_path / "in.jsonl", records), "--state", tmp_path / "shop"
        ).status
        == 0
    )
    return lambda *arguments: lowrank("recommend", "--state", tmp_path / "shop", *arguments)


def cols(ended):
    (answer,) = ended.results()
    return [ranked["col"] for ranked in answer["top"]]


def test_each_choice_reaches_the_list(ask):
    whole = cols(ask("u0", "--top=100"))
    assert not {"m4", "m8"} & set(whole)
    assert cols(ask("u0", "--top=3", "--offset=2")) == whole[2:5]
    assert cols(ask("u0", "--exclude", whole[0], "--exclude", whole[2])) == [whole[1], *whole[3:12]]
    assert cols(ask("u0", "--tag=sale", "--top=99")) == [c for c in whole if int(c[1:]) % 3 == 0]
    assert cols(ask("u0", "--include-seen"))[0] == "m4"
    assert cols(ask("u0", "--by=rating")) != whole[:10]
    assert {int(col[1:]) % 4 for col in cols(ask("--col=m1", "--col=m5", "--top=4"))} == {1}


def test_a_row_with_a_habit_is_told_of_seen_columns(ask):
    assert "--include-seen" in ask("u0").err
    assert "--include-seen" not in ask("u0", "--include-seen").err + ask("nobody").err


def test_every_rows_list_goes_to_a_file(ask, tmp_path):
    answers = ask("--all", "--top=2").results()
    assert sorted(a["row"] for a in answers) == sorted(
        {"u0", *(f"u{r}" for r in grouped(150, 60, 40)[0])}
    )
    assert answers[7] == ask(answers[7]["row"], "--top=2").results()[0]
    assert ask("--all", "--top=2", "-o", tmp_path / "lists.csv").out == ""
    with (tmp_path / "lists.csv").open() as file:
        table = [
            (r["row"], int(r["rank"]), r["col"], float(r["score"])) for r in csv.DictReader(file)
        ]
    assert table == [
        (a["row"], n, r["col"], r["score"]) for a in answers for n, r in enumerate(a["top"], 1)
    ]


def test_rows_that_were_learnt_without_lists_are_named_by_their_next_entry(lowrank, tmp_path):
    state, first = (
        ("--state", tmp_path / "shop"),
        [{"row": row, "col": "x"} for row in ("ann", "bob", 7)],
    )
    lowrank("complete", saved(tmp_path / "a.jsonl", first), *state, "--no-lists")
    assert "2 rows are left out" in lowrank("recommend", "--all", *state).err
    lowrank(
        "complete", saved(tmp_path / "b.jsonl", [{"row": "bob", "col": "y"}]), *state, "--lists"
    )
    ended = lowrank("recommend", "--all", *state)
    assert {a["row"]: len(a["top"]) for a in ended.results()} == {"bob": 0, "7": 1}
    assert "1 rows are left out" in ended.err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "say whose list"),
        (["u0", "--all"], "say whose list"),
        (["u0", "--by=best"], "by must be one of relevance, rating, not 'best'"),
        (["u0", "--tag="], "a tag is text"),
        (["--col=m1", "--by=rating"], "picked by relevance"),
        (["--all", "-o", "/no/such/folder/lists.csv"], "cannot write to"),
    ],
)
def test_a_bad_question_gets_one_line(ask, arguments, complaint):
    assert complaint in ask(*arguments).error()
