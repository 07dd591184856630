"""Every kind of feedback, through the command and as messages.

The files in `field` are generated. Where ids are numbers, a row takes only the columns that have
its remainder by 4; otherwise it keeps to one kind of goods.
"""

import csv
import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from streamer.events import Entries, Message, Reason
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from streamer.state.packed import pack_events, unpack_events
from tests.commands import saved
from tests.streamer.jobs.complete.batches import entry, new_job, process

FIELD = Path(__file__).parent / "field"


def records_in(name):
    with gzip.open(FIELD / f"{name}.gz", "rt") as file:
        if name.endswith(".jsonl"):
            return list(map(json.loads, file))
        return [
            {field: cell for field, cell in row.items() if cell} for row in csv.DictReader(file)
        ]


def decode(records, **settings):
    messages = [Message(n, None, json.dumps(r).encode(), None) for n, r in enumerate(records)]
    return MessageDecoder(Entries, FormatSettings(**settings)).decode(messages)


@pytest.fixture(params=["file", "messages"])
def learn(request, lowrank, tmp_path):
    """Return each row's list, and the summary."""

    def from_file(name, *options):
        ended = lowrank("complete", FIELD / f"{name}.gz", "--state", tmp_path / "state", *options)
        assert ", 0 rejected" in ended.err
        answers = lowrank("recommend", "--all", "--state", tmp_path / "state").results()
        return {a["row"]: [ranked["col"] for ranked in a["top"]] for a in answers}, ended.err

    def from_messages(name, *options):
        job = new_job(include_seen="--include-seen" in options)
        assert process(job, records_in(name)).rejections == []
        answers = job.recommend_many("default", job.rows("default")[0], n=10)
        return {a.row: [ranked.col for ranked in a.top] for a in answers}, "\n".join(job.summary())

    return from_file if request.param == "file" else from_messages


@pytest.mark.parametrize(
    "name", ["constant-value", "play-counts", "event-strength", "views-without-rating"]
)
def test_lists_come_from_the_rows_own_group(learn, name):
    lists, _ = learn(f"{name}.csv")
    pairs = [(int(row), int(col)) for row, cols in lists.items() for col in cols]
    assert len(pairs) == 4000
    assert np.mean([row % 4 == col % 4 for row, col in pairs]) > 0.95
    assert np.bincount([col for _, col in pairs]).max() <= 100  # a quarter of the lists


def test_the_summary_gives_the_weight_of_each_type(learn):
    summary = learn("event-types.csv")[1]
    assert (
        "346 'view' at 1, 165 'cart' at 3, 137 'remove_from_cart' at -1, 52 'purchase' at 5"
        in summary
    )


def test_late_dislikes_keep_their_like_off_the_list(learn):
    assert not any(
        int(col) % 4 == 0 for col in learn("dislike-after-first-1000-lines.csv")[0]["new"]
    )


@pytest.mark.parametrize("name", ["like-dislike-words.csv", "boolean-value.jsonl"])
def test_likes_and_dislikes_in_words_are_told_apart(learn, name):
    lists, kinds = learn(name)[0], {}
    for record in records_in(name):
        liked = record.get("liked", record.get("rating") == "like")
        kinds[record["user"], liked] = record["item"][:4]
    assert np.mean([cols[0][:4] == kinds[row, True] for row, cols in lists.items()]) > 0.95
    assert np.mean([c[:4] == kinds[row, False] for row, cols in lists.items() for c in cols]) < 0.02


def test_a_habit_comes_first_with_seen_columns(learn):
    lists, summary = learn("repeat-purchases.csv", "--include-seen")
    assert lists["regular"][0] == "4"
    assert "--include-seen" not in summary


def test_without_seen_columns_a_habit_gets_a_hint(learn):
    lists, summary = learn("repeat-purchases.csv")
    assert "4" not in lists["regular"]
    assert "19 entries were for a column that their row already had" in summary
    assert "give --include-seen" in summary


def test_a_type_can_be_given_a_weight_and_an_unknown_one_is_named(lowrank, tmp_path):
    rows = [
        "user,item,kind",
        *(f"u{n},m{n},{('Add To Cart', 'sniff', 'spit')[n % 3]}" for n in range(9)),
    ]
    (tmp_path / "in.csv").write_text("\n".join(rows))
    ended = lowrank(
        "complete", tmp_path / "in.csv", "--event-column=kind", "--event-weight=Spit=-2"
    )
    assert "3 'Add To Cart' at 3, 3 'sniff' at 1 (unknown), 3 'spit' at -2" in ended.err
    assert ended.err.count("warning") == ended.err.count("the event type 'sniff' is unknown") == 1
    assert [r["estimate"] < r["predicted"] for r in ended.results()[3:]] == [False, False, True] * 2


def test_a_column_of_usual_types_is_found_under_any_name(lowrank, tmp_path):
    (tmp_path / "in.csv").write_text("1,10,pv\n1,11,buy\n2,10,dislike\n")
    assert "event: column 3" in lowrank("complete", tmp_path / "in.csv", "--header-line=0").err


@pytest.mark.parametrize("option", ["purchase", "purchase=lots", "=3", "view=inf"])
def test_a_bad_event_weight_stops_the_run_at_its_start(lowrank, option):
    assert f"not '{option}'" in lowrank("complete", "-", "--event-weight", option).error()


@pytest.mark.parametrize(
    ("record", "detail"),
    [
        (entry("a", "b", weight="heavy"), "in 'weight', 'heavy' is not a number"),
        (entry("a", "b", weight=[1]), "in 'weight', a list"),
        (entry("a", "b", event=["view"]), "in 'event', "),
        (entry("a", "b", liked="maybe"), "in 'liked', 'maybe'"),
        ({"op": "describe", "col": "b"}, "give its tags or hidden"),
        ({"op": "describe", "col": "b", "tags": ["ok", None]}, "a tag is text"),
        ({"op": "describe", "col": "b", "tags": {"a": 1}, "hidden": True}, "not an object"),
        ({"op": "describe", "col": "b", "hidden": "later"}, "hidden is true or false"),
        ({"op": "describe", "tags": ["ok"]}, "none names the column to describe"),
    ],
)
def test_a_bad_record_is_kept_with_its_cause_and_the_rest_go_on(record, detail):
    decoded = decode([entry("a", "a"), record, entry("a", "c")])
    (rejection,) = decoded.rejections
    assert detail in rejection.detail
    assert json.loads(rejection.record) == record
    assert decoded.events.cols == ["a", "c"]


def test_a_description_that_cannot_be_kept_is_rejected_and_can_be_sent_again():
    records = [{"op": "describe", "col": col, "tags": "a|b"} for col in "xyz"]
    records.append({"op": "describe", "col": "x", "tags": ["t" * 257]})
    outcome = process(new_job(max_cols=2), records)
    assert [result.op for result in outcome.results] == ["describe"] * 2
    assert [r.reason for r in outcome.rejections] == [Reason.OVER_CAPACITY, Reason.BAD_VALUE]
    again = decode([json.loads(outcome.rejections[0].record)]).events
    assert (again.cols, again.descriptions) == (["z"], [[["a", "b"], None]])


def test_views_can_come_before_the_first_rating_but_plain_clicks_settle_the_kind():
    rating = entry("a", "c", 4)
    assert process(new_job(), [entry("a", "b", event="view"), rating]).rejections == []
    assert "holds clicks" in process(new_job(), [entry("a", "b"), rating]).rejections[0].detail
    assert (
        "give a view an event type"
        in process(new_job(), [rating, entry("a", "b")]).rejections[0].detail
    )


def test_a_named_value_column_may_be_missing_from_a_view():
    decoded = decode(
        [entry("a", "b", event="view"), entry("a", "c", stars=4)], value_column=("stars",)
    )
    assert decoded.events.parts.tolist() == [0, 1]


def test_a_stored_batch_keeps_weights_types_and_descriptions():
    records = [
        entry("a", "b", event="view"),
        entry("a", "c", weight=-2),
        {"op": "describe", "col": "c", "hidden": True},
    ]
    events = decode(records).events
    stored = unpack_events(Entries, pack_events(events))[0]
    assert [stored.record(at) for at in range(3)] == [events.record(at) for at in range(3)]
    assert (stored.types[0], stored.weights[1], stored.descriptions[2]) == (
        "view",
        -2,
        [None, True],
    )


def test_a_file_sorted_by_id_gets_a_warning_and_replaying_it_mends_similar(lowrank, tmp_path):
    def distance(*options):
        state = tmp_path / str(len(options))
        ended = lowrank(
            "complete", FIELD / "clicks-sorted-by-id.csv.gz", "--state", state, *options
        )
        assert ("sorted by id" in ended.err) == (not options)
        answers = [
            lowrank("recommend", "--col", col, "--state", state).results()[0]
            for col in range(100, 500, 40)
        ]
        return np.median(
            [abs(int(r["col"]) - int(a["cols"][0])) for a in answers for r in a["top"]]
        )

    assert distance() < 30 < 90 < distance("--replay=shuffled")
    assert "sorted" not in lowrank("complete", FIELD / "constant-value.csv.gz").err


def test_a_replay_goes_by_the_times_and_keeps_what_follows_a_deletion_after_it(lowrank, tmp_path):
    records = [
        entry("a", col, time=f"2024-01-0{day}") for col, day in zip("wxy", "312", strict=True)
    ]
    records += [{"op": "delete_row", "row": "a"}, entry("a", "z", time="2023-01-01")]
    arguments = (
        "complete",
        saved(tmp_path / "in.jsonl", records),
        "--replay=time",
        "--state",
        tmp_path / "s",
    )
    assert [result["col"] for result in lowrank(*arguments).results()] == ["x", "y", "w", None, "z"]
    saved(tmp_path / "in.jsonl", [*records, entry("b", "v", time="2020-01-01")])
    assert [result["col"] for result in lowrank(*arguments).results()] == ["v"]


def test_a_long_replay_loses_nothing(lowrank, tmp_path):
    (tmp_path / "in.csv").write_text(
        "user,item\n" + "".join(f"{n},{n % 9}\n" for n in range(110_000))
    )
    ended = lowrank("complete", tmp_path / "in.csv", "--replay=shuffled", "--no-lists")
    rows = [int(result["row"]) for result in ended.results()]
    assert rows != sorted(rows) == list(range(110_000))
    assert "110,000 records in" in ended.err


def test_a_replay_needs_times_and_an_end(lowrank):
    untimed = FIELD / "constant-value.csv.gz"
    assert (
        "give --time-column, or --replay shuffled"
        in lowrank("complete", untimed, "--replay=time").error()
    )
    assert "a whole file" in lowrank("complete", "kafka://127.0.0.1:1/t", "--replay=time").error()


def test_columns_that_only_look_like_weights_and_types_lose_no_rating(lowrank, tmp_path):
    records = [entry(n, n % 3, 4, weight="2 kg", action=["a", "b"]) for n in range(20)]
    ended = lowrank("complete", saved(tmp_path / "in.jsonl", records))
    assert len(ended.results()) == 20
    assert "'weight' holds no plain numbers" in ended.err


def test_a_weight_beside_a_dislike_says_how_strong_it_is():
    job = new_job(include_seen=True)
    process(
        job, [entry("a", "b", event="dislike", weight=2), entry("a", "c", event="like", weight=2)]
    )
    assert [ranked.col for ranked in job.recommend("default", "a", 5).top] == ["c"]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--value-column=strs", "none of the first records has 'strs'"),
        ("--event-column=evnt", "none of the first records has 'evnt'"),
        ("--event-weight=purchse=9", "names 'purchse', but no entry"),
        ("--top=0", "a value came after events that had none"),
        ("--no-lists", "teach only the lists, and there are none"),
    ],
)
def test_what_teaches_less_than_it_seems_to_is_said(lowrank, tmp_path, option, message):
    first = {"event": "view"} | ({"value": None} if option == "--no-lists" else {})
    records = [entry("a", "b", **first), entry("a", "c", event="rate", stars=4)]
    assert message in lowrank("complete", saved(tmp_path / "in.jsonl", records), option).err
