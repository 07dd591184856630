"""InfluxDB's real clients and Telegraf against a job."""

import shutil

import pytest

from streamer.web.bodies import MAX_RECORDS
from tests.streamer.web.influx import senders
from tests.streamer.web.influx.senders import POINTS, SENDERS, SERIES

pytestmark = pytest.mark.interop


def need_telegraf():
    if not shutil.which("telegraf"):
        pytest.skip("telegraf is not on the PATH")


@pytest.mark.parametrize("send", SENDERS)
def test_each_sender_teaches_its_points(service, send):
    if send.__name__.startswith("telegraf"):
        need_telegraf()
    send(service.url)
    assert [(r.key, r.seconds, r.value) for r in service.learnt] == [(SERIES, *p) for p in POINTS]


def test_the_v2_client_does_not_resend_a_partial_write(service):
    from influxdb_client import HealthService, WriteOptions
    from influxdb_client.client.write_api import SYNCHRONOUS
    from influxdb_client.rest import ApiException

    failures, lines = [], ["partial2 v=1 1", "partial2 v=warm 2"]
    with senders.v2_client(service.url) as client:
        retrying = WriteOptions(retry_interval=10, max_retries=3)
        with client.write_api(retrying, error_callback=lambda *got: failures.append(got[2])) as api:
            api.write("sensors", record=lines, write_precision="s")
        assert HealthService(client.api_client).get_health().status == "pass"
    assert [result.value for result in service.learnt] == [1]
    (failure,) = failures
    assert failure.message.startswith("partial write: line 2: ")
    with senders.v2_client(service.url, "wrong") as client, pytest.raises(ApiException) as refused:
        client.write_api(SYNCHRONOUS).write("sensors", record=lines)
    assert refused.value.status == 401


def test_the_v1_client_does_not_resend_a_partial_write(service):
    from influxdb.exceptions import InfluxDBClientError

    client = senders.v1_client(service.url, retries=3)
    assert client.get_list_database() == [{"name": "denoise"}]
    with pytest.raises(InfluxDBClientError, match="partial write"):
        client.write_points(["partial1 v=1 1", "partial1 v=warm 2"], "h", protocol="line")
    assert [(result.seconds, result.value) for result in service.learnt] == [(3600, 1)]


@pytest.mark.parametrize("encoding", ["gzip", "identity"])
@pytest.mark.parametrize(("count", "padding"), [(MAX_RECORDS + 1, 0), (600, 20_000)])
def test_telegraf_splits_a_batch_that_is_too_large(service, count, padding, encoding):
    need_telegraf()
    lines = "".join(
        f'{encoding}{count} v={n},text="{"x" * padding}" {1766275200 + n}000000000\n'
        for n in range(count)
    )
    output = f'{senders.v2_output(service.url)}\ncontent_encoding = "{encoding}"'
    log = senders.run_telegraf(lines, output, metric_batch_size=count, metric_buffer_limit=count)
    assert [result.value for result in service.learnt] == list(range(count)), log


@pytest.mark.parametrize("output", [senders.v1_output, senders.v2_output])
def test_telegraf_drops_a_partial_write(service, output):
    need_telegraf()
    name = output.__name__
    lines = f"{name} v=1 1766275200000000000\n{name},tag={'x' * 5000} v=2 1766275200000000000\n"
    log = senders.run_telegraf(lines, output(service.url))
    assert "will be dropped" in log and "partial write" in log
    assert [result.value for result in service.learnt] == [1]
