"""Each worker here runs both jobs on both client libraries, so one fault strikes all four."""

import signal
from contextlib import contextmanager

import pytest

from tests.servers import eventually
from tests.streamer.transports.kafka.pipelines import CLIENTS, Pipeline, by_key, distinct, flowing

SHARED = """
listen = "127.0.0.1:0"
snapshot-interval = 1.5
kafka-option = ["session.timeout.ms=6000", "transaction.timeout.ms=6000"]
"""


@pytest.fixture
def stream(start, tmp_path, from_file):
    """Keep records flowing while the test disturbs its workers; then check every result."""

    @contextmanager
    def disturbed(broker, **options):
        pipelines = [
            Pipeline(broker, kind, kafka_client=client, **options)
            for kind in ("denoise", "complete")
            for client in CLIENTS
        ]
        config = tmp_path / "jobs.toml"
        config.write_text(SHARED + "".join(pipeline.table() for pipeline in pipelines))
        workers = []

        def new_worker():
            workers.append(start("run", config))
            return workers[-1]

        with flowing(pipelines):
            yield new_worker
        for pipeline in pipelines:
            # The topic is what counts: librdkafka can store a record twice as a leader changes.
            pipeline.sent = pipeline.input.results()
            eventually(lambda p=pipeline: len(distinct(p.output.results())) >= len(p.sent))
        for worker in workers:
            if worker.popen.poll() is None:
                worker.stop()
        for pipeline in pipelines:
            expected = by_key(from_file(pipeline.kind, pipeline.sent))
            published = pipeline.output.results()
            if options.get("at_least_once"):
                published = distinct(published)
            assert by_key(published) == expected, pipeline.name
            assert pipeline.internal("rejected").read() == []

    return disturbed


def publishing(*workers, results=500):
    """Wait until every job of each worker holds tasks, and they have published more together."""

    def published():
        counts = [worker.metric("records_out_total") for worker in workers]
        return {job: sum(count[job] for count in counts) for job in counts[0]}

    for worker in workers:
        worker.until(lambda w=worker: w.is_ready() and all(w.metric("tasks").values()))
    before = published()
    workers[0].until(lambda: all(n >= before[job] + results for job, n in published().items()))


def holding_everything(worker):
    worker.until(lambda: set(worker.metric("tasks").values()) == {4})
    publishing(worker, results=100)


@pytest.mark.parametrize(
    "options",
    [{}, pytest.param({"at_least_once": True}, marks=pytest.mark.interop)],
    ids=["exactly", "at-least"],
)
def test_a_killed_worker_loses_nothing(stream, broker, options):
    with stream(broker, **options) as new_worker:
        first = new_worker()
        publishing(first)
        first.kill()
        holding_everything(new_worker())


def test_a_replica_answers_and_stays_ready_while_it_takes_over_from_a_killed_one(stream, broker):
    def has_answered_everything():
        assert second.is_ready(), second.get("/readyz").text
        for job in second.metric("tasks"):
            route = "series?key=pump-{}" if "denoise" in job else "recommend?row=u1&model=shop-{}"
            for key in range(3):
                assert second.get(f"/v1/{route.format(key)}&job={job}").status_code == 200
        return set(second.metric("tasks").values()) == {4}

    with stream(broker, replica=True) as new_worker:
        first = new_worker()
        publishing(first, results=100)
        second = new_worker()
        publishing(first, second, results=200)
        restores = second.metric("replica_restores_total")
        first.kill()
        second.until(has_answered_everything)
        publishing(second, results=100)
        assert second.metric("replica_restores_total") == restores


def test_a_second_worker_joins_and_leaves(stream, broker):
    with stream(broker) as new_worker:
        first = new_worker()
        publishing(first)
        second = new_worker()
        publishing(second, first)
        assert set(first.metric("tasks").values()) == {2}
        second.stop()
        holding_everything(first)


def test_a_worker_frozen_past_its_session_cannot_publish_twice(stream, broker):
    with stream(broker) as new_worker:
        first, second = new_worker(), new_worker()
        publishing(first, second)
        first.popen.send_signal(signal.SIGSTOP)
        holding_everything(second)
        first.popen.send_signal(signal.SIGCONT)
        second.until(lambda: set(second.metric("tasks").values()) == {2})
        publishing(first, second)


def test_a_broker_outage_is_waited_out(stream, local_broker):
    with stream(local_broker) as new_worker:
        worker = new_worker()
        publishing(worker)
        local_broker.node.kill()
        try:
            worker.until(lambda: not worker.is_ready())
            assert worker.get("/healthz").status_code == 200
        finally:
            local_broker.node.start()
            local_broker.node.wait_until_ready()
        holding_everything(worker)
