"""Snapshots in Kafka: taking them over, moving them, and what happens when they cannot be used."""

import json
import time

import pytest

from streamer.transports.kafka import recovery, stage
from tests.commands import samples, saved
from tests.streamer.transports.kafka.pipelines import Pipeline, age_out, by_key, run, set_offset

BROKER_RECORD_LIMIT = 1 << 20


def test_a_snapshot_larger_than_a_record_is_taken_over(lowrank, broker, client, from_file):
    pipeline = Pipeline(broker, "complete", partitions=1, rank=256)
    records = [{"row": n, "col": n % 50, "value": n % 5} for n in range(3000)]
    for part in (records[:2900], records[2900:]):
        pipeline.input.write(part)
        run(lowrank, pipeline)
    stored = lowrank("state", "inspect", pipeline.input.url, "--group", pipeline.group)
    assert json.loads(stored.out)["bytes"]["default"] > 10 * BROKER_RECORD_LIMIT
    expected = from_file("complete", records, "--rank", 256)
    assert by_key(pipeline.output.results()) == by_key(expected)


def test_a_slow_restore_with_a_rebalance_in_it_finishes(
    lowrank, start, broker, client, from_file, monkeypatch
):
    limits = ["--kafka-option=session.timeout.ms=6000", "--kafka-option=max.poll.interval.ms=6000"]
    pipeline = Pipeline(broker, "denoise", partitions=4, direct=True)
    pipeline.send(300)
    run(lowrank, pipeline)
    pipeline.send(300)
    recover, restored = recovery.recover, []

    def slow_at_first(context, reader, partition, abandoned):
        restored.append(partition)
        if len(restored) == 1:
            past_the_poll_limit = time.monotonic() + 7
            other = start(*pipeline.command("--listen", "127.0.0.1:0"))
            other.until(lambda: other.metric("tasks") == {"denoise": 2})
            time.sleep(max(0, past_the_poll_limit - time.monotonic()))
            assert other.metric("tasks") == {"denoise": 2}
        return recover(context, reader, partition, abandoned)

    monkeypatch.setattr(stage, "recover", slow_at_first)
    run(lowrank, pipeline, *limits)
    assert len(restored) == len(set(restored))
    assert by_key(pipeline.output.results()) == by_key(from_file("denoise", pipeline.sent))


@pytest.mark.parametrize("options", [{}, {"direct": True}], ids=["committed", "snapshot"])
def test_an_offset_that_aged_out_is_reported(lowrank, broker, client, options):
    pipeline = Pipeline(broker, "denoise", partitions=1, **options)
    pipeline.send(100)
    run(lowrank, pipeline)
    pipeline.send(100)
    age_out(pipeline.input, 150)
    ended = run(lowrank, pipeline)
    assert f"offsets 100 to 149 of {pipeline.input.name}[0] have aged out" in ended.err
    assert "50 lost_offset" in ended.err
    assert "50 records in" in ended.err


def test_an_offset_that_ages_out_under_a_running_worker_is_reported(
    lowrank, broker, client, monkeypatch
):
    pipeline = Pipeline(broker, "complete", partitions=1)
    pipeline.send(100)
    run(lowrank, pipeline)
    pipeline.send(100)
    recover = recovery.recover

    def overtaken(context, reader, partition, abandoned):
        found = recover(context, reader, partition, abandoned)
        age_out(pipeline.input, 150 if partition.topic == pipeline.input.name else 0)
        return found

    monkeypatch.setattr(stage, "recover", overtaken)
    assert "50 lost_offset" in run(lowrank, pipeline).err
    assert len(pipeline.output.read()) == 150


def test_a_purged_partition_is_not_fetched_while_its_task_is_restored(
    lowrank, broker, client, monkeypatch
):
    pipeline = Pipeline(broker, "denoise", partitions=1, direct=True)
    pipeline.send(100)
    age_out(pipeline.input, 60)
    recover = recovery.recover
    monkeypatch.setattr(stage, "recover", lambda *given: time.sleep(1.5) or recover(*given))
    assert "warning" not in run(lowrank, pipeline).err
    assert len(pipeline.output.read()) == 40


def test_a_reset_of_the_offsets_learns_nothing_twice(lowrank, broker):
    pipeline = Pipeline(broker, "complete")
    pipeline.send(300)
    run(lowrank, pipeline)
    admin = broker.admin()
    admin.delete_consumer_groups([pipeline.group])[pipeline.group].result()
    assert "300 already_learnt" in run(lowrank, pipeline).err
    assert len(pipeline.output.read()) == 300


@pytest.mark.parametrize(("kind", "setting"), [("denoise", "--window"), ("complete", "--rank")])
def test_another_shape_is_refused_and_the_state_kept(lowrank, broker, from_file, kind, setting):
    pipeline = Pipeline(broker, kind)
    pipeline.send(300)
    run(lowrank, pipeline)
    pipeline.send(300)
    assert setting in lowrank(*pipeline.command("--until-end", setting, 64)).error()
    run(lowrank, pipeline)
    assert by_key(pipeline.output.results()) == by_key(from_file(kind, pipeline.sent))


def test_a_damaged_snapshot_is_refused(lowrank, broker):
    pipeline = Pipeline(broker, "denoise", partitions=1, direct=True)
    pipeline.send(100)
    run(lowrank, pipeline)
    snapshots = pipeline.internal("snapshots")
    *_, piece = [r for r in snapshots.read() if r.value() and b"manifest" not in r.key()]
    snapshots.write([piece.value()[:-1] + b"?"], lambda _: piece.key())
    pipeline.send(1)
    error = lowrank(*pipeline.command("--until-end")).error()
    assert f"{snapshots.name}[0]" in error
    assert "checksum" in error


def test_a_snapshot_topic_that_would_lose_state_is_refused(lowrank, broker):
    pipeline = Pipeline(broker, "denoise")
    broker.topic(4, pipeline.internal("snapshots").name, cleanup_policy="delete")
    assert "cleanup.policy=compact" in lowrank(*pipeline.command("--until-end")).error()


@pytest.mark.parametrize("kind", ["denoise", "complete"])
def test_a_model_goes_from_a_file_to_kafka_and_back(lowrank, broker, from_file, tmp_path, kind):
    pipeline = Pipeline(broker, kind)
    group = [pipeline.input.url, "--group", pipeline.group]
    history = saved(tmp_path / "history.jsonl", pipeline.next_records(600))
    results = lowrank(kind, history, "--state", tmp_path / "trained").results()
    assert lowrank("state", "import", tmp_path / "trained", *group).status == 0

    pipeline.send(300)
    run(lowrank, pipeline)
    results += pipeline.output.results()

    assert lowrank("state", "export", *group, tmp_path / "models").status == 0
    assert lowrank("state", "import", tmp_path / "models", tmp_path / "again").status == 0
    later = saved(tmp_path / "later.jsonl", pipeline.next_records(300))
    results += lowrank(kind, later, "--state", tmp_path / "again").results()
    assert by_key(results) == by_key(from_file(kind, pipeline.sent))


def test_a_state_folder_starts_a_new_group_and_follows_it(lowrank, broker, from_file, tmp_path):
    pipeline, state = Pipeline(broker, "complete"), tmp_path / "state"
    history = saved(tmp_path / "history.jsonl", pipeline.next_records(600))
    results = lowrank("complete", history, "--state", state).results()
    pipeline.send(300)
    run(lowrank, pipeline, "--state", state)
    expected = from_file("complete", pipeline.sent, "--state", tmp_path / "whole")
    assert by_key(results + pipeline.output.results()) == by_key(expected)
    ask = ["recommend", "u1", "--model", "shop-0", "--state"]
    assert lowrank(*ask, state).results() == lowrank(*ask, tmp_path / "whole").results()

    other = pipeline.command("--until-end", "--state", state, "--group", pipeline.group + "-new")
    assert f"follows the group {pipeline.group};" in lowrank(*other).error()
    foreign = pipeline.command("--until-end", "--state", tmp_path / "whole")
    assert "has models of its own" in lowrank(*foreign).error()


def test_models_of_the_other_job_are_not_imported(lowrank, broker, tmp_path):
    pipeline = Pipeline(broker, "complete", tasks=12)
    pipeline.send(1)
    run(lowrank, pipeline)
    lowrank("denoise", saved(tmp_path / "in.jsonl", samples(5, keys=1)), "--state", tmp_path / "s")
    group = [pipeline.input.url, "--group", pipeline.group]
    assert "`lowrank complete`" in lowrank("state", "import", tmp_path / "s", *group).error()


def test_an_input_that_was_cut_back_loses_no_new_records(lowrank, broker, from_file):
    pipeline = Pipeline(broker, "complete", partitions=1)
    pipeline.send(60)
    run(lowrank, pipeline)
    # An offset beyond the end is how a group finds that the broker has lost the log's tail.
    set_offset(pipeline.input, pipeline.group, 500)
    assert "cut back from offset 500 to 60" in run(lowrank, pipeline).err
    pipeline.send(60)
    run(lowrank, pipeline)
    assert by_key(pipeline.output.results()) == by_key(from_file("complete", pipeline.sent))


def test_two_workers_that_end_together_release_every_held_result(start, broker):
    pipeline = Pipeline(broker, "denoise", delay=9)
    pipeline.send(300)
    first = start(*pipeline.command())
    first.until(lambda: len(pipeline.output.read()) == 300 - 5 * 9)
    first.stop()
    for worker in [start(*pipeline.command("--until-end")) for _ in range(2)]:
        assert worker.popen.wait(120) == 0
    assert len(pipeline.output.read()) == 300
