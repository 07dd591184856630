"""`--replica`: what a worker answers for the tasks of others, and how it takes them over."""

import threading
from contextlib import ExitStack

import pytest

from streamer.transports.kafka import replica, watcher
from streamer.transports.kafka.client import RetriableError
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.tail import Tail
from tests.commands import model_key, saved
from tests.servers import eventually
from tests.streamer.transports.kafka.pipelines import Pipeline, by_key, run, worker
from tests.streamer.web.service import serving


def answers(service, pipeline):
    """Ask about every key. A redirect, or any other refusal, counts as an answer of its own."""
    keys = sorted(set(map(model_key, pipeline.sent)))
    queries = ["names"] + [f"series?key={key}" for key in keys]
    if pipeline.kind == "complete":
        asked = "recommend?row=u1", "predict?row=u2&col=m3", "similar?col=m4"
        queries[1:] = [f"{query}&model={key}" for key in keys for query in asked]
    return [
        (each.status_code, each.text) for each in map(service.get, map("/v1/".__add__, queries))
    ]


def learn(pipeline, count):
    pipeline.send(count)
    eventually(lambda: len(pipeline.output.read()) >= len(pipeline.sent) - held_back(pipeline))


def held_back(pipeline):
    return 5 * pipeline.options.get("delay", 0)


def as_from_a_file(pipeline):
    with serving(pipeline.kind) as reference:
        reference.learn(pipeline.sent)
        return answers(reference, pipeline)


def restores(service):
    return service.metric("lowrank_replica_restores_total")


@pytest.fixture
def link(monkeypatch):
    """While it is clear, no replica can read the log."""
    is_up, follow = threading.Event(), Tail.follow

    def when_up(tail, tasks):
        if tasks and not is_up.is_set():
            tail.close()
            is_up.wait(120)
        follow(tail, tasks)

    monkeypatch.setattr(Tail, "follow", when_up)
    is_up.set()
    yield is_up
    is_up.set()


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("complete", {"kafka_client": "confluent-kafka"}),
        ("denoise", {"kafka_client": "kafka-python", "direct": True, "at_least_once": True}),
    ],
    ids=["re-keyed", "direct"],
)
def test_either_answers_for_every_key_and_takes_over_with_no_restore(
    broker, from_file, kind, options
):
    pipeline = Pipeline(broker, kind, partitions=4, replica=True, **options)
    with ExitStack() as leaving:
        first = leaving.enter_context(worker(pipeline))
        learn(pipeline, 300)
        with worker(pipeline) as second:
            restored = restores(first), restores(second)
            eventually(lambda: first.metric("lowrank_tasks") == second.metric("lowrank_tasks") == 2)
            learn(pipeline, 300)
            expected = as_from_a_file(pipeline)
            assert {status for status, _ in expected} == {200}
            for service in (first, second):
                eventually(lambda service=service: answers(service, pipeline) == expected)
                assert service.metric("lowrank_replica_tasks") == 2
                eventually(lambda service=service: service.metric("lowrank_replica_lag") == 0)
            published = sum(each.metric("lowrank_records_out_total") for each in (first, second))
            assert published == 600
            assert (restores(first), restores(second)) == restored
            leaving.close()
            learn(pipeline, 300)
            assert (second.metric("lowrank_tasks"), restores(second)) == (4, restored[1])
    with worker(pipeline, replica=False) as cold:  # from what the promoted tasks have saved
        eventually(lambda: answers(cold, pipeline) == as_from_a_file(pipeline))
    assert by_key(pipeline.output.results()) == by_key(from_file(kind, pipeline.sent))
    left = {record.key(): record.value() for record in pipeline.internal("snapshots").read()}
    manifests = [key for key, value in left.items() if value and key.startswith(b"manifest")]
    assert len(manifests) == len(
        {each.partition() for each in pipeline.internal("snapshots").read()}
    )


def test_one_that_falls_behind_is_not_ready_and_copes_with_deleted_events(
    broker, client, link, monkeypatch, caplog
):
    monkeypatch.setattr(replica, "FAR_BEHIND_SECONDS", 2)
    monkeypatch.setattr(watcher, "_PURGE_SECONDS", 0)
    pipeline = Pipeline(broker, "complete", partitions=1, tasks=1, snapshot_interval=0)
    events = pipeline.internal("events")
    with worker(pipeline) as owner:
        learn(pipeline, 200)
        with worker(pipeline, replica=True) as follower:
            before = answers(owner, pipeline)
            assert answers(follower, pipeline) == before
            link.clear()
            eventually(lambda: "s behind" in follower.get("/readyz").text)
            learn(pipeline, 200)
            eventually(lambda: not events.read())
            assert follower.metric("lowrank_replica_lag_seconds") > 2
            assert answers(follower, pipeline) == before != answers(owner, pipeline)
            link.set()
            eventually(follower.is_ready)
            assert answers(follower, pipeline) == answers(owner, pipeline)
            assert follower.metric("lowrank_records_out_total") == 0
    assert "no longer has offset" in caplog.text


def test_results_that_an_owner_released_at_its_end_are_not_published_again(
    lowrank, broker, monkeypatch
):
    """No replay repeats that release, so the copies must notice it and restore."""
    monkeypatch.setattr(watcher, "_FINISH_SECONDS", 5)
    pipeline = Pipeline(broker, "denoise", delay=3, kafka_client="confluent-kafka")
    with worker(pipeline, replica=True) as service:
        learn(pipeline, 200)
        waiting = len(pipeline.output.read())
        run(lowrank, pipeline)
        assert len(pipeline.output.read()) > waiting
        eventually(lambda: service.metric("lowrank_tasks") == 4)
        learn(pipeline, 200)
    run(lowrank, pipeline)
    published = [(result["key"], result["time"]) for result in pipeline.output.results()]
    assert sorted(published) == sorted((each["key"], each["time"]) for each in pipeline.sent)


def test_a_lone_replica_starts_from_imported_models(lowrank, broker, tmp_path, monkeypatch):
    def as_on_a_new_cluster(*_):
        monkeypatch.delattr(Cluster, "assignments")  # which it inherits
        raise RetriableError("no coordinator yet")

    pipeline = Pipeline(broker, "complete", kafka_client="confluent-kafka")
    history, state = saved(tmp_path / "history.jsonl", pipeline.next_records(300)), tmp_path / "s"
    assert lowrank("complete", history, "--state", state).status == 0
    group = ("--group", pipeline.group, "--tasks=4")
    monkeypatch.setattr(Cluster, "assignments", as_on_a_new_cluster)
    assert lowrank("state", "import", state, pipeline.input.url, *group).status == 0
    with worker(pipeline, replica=True) as service:
        assert answers(service, pipeline) == as_from_a_file(pipeline)


def test_every_replica_lists_an_alert_and_only_its_owner_has_the_gauge(broker):
    pipeline = Pipeline(broker, "denoise", partitions=1, tasks=1, replica=True)
    steps = [{"key": "pump", "time": 60 * n, "value": n % 2 + 90 * (n > 900)} for n in range(910)]
    with worker(pipeline) as owner:
        pipeline.input.write(steps[:800])
        eventually(lambda: owner.metric("lowrank_records_out_total") == 800)
        with worker(pipeline) as follower:
            pipeline.input.write(steps[800:])
            (alert,) = eventually(lambda: [a for a in owner.ask("alerts") if a["time"] == 60 * 909])
            eventually(lambda: follower.ask("alerts") == [alert])
            gauges = [
                s.metric("lowrank_series_alert", "/metrics/series") for s in (owner, follower)
            ]
    assert gauges == [1, 0]
