import httpx

from tests.streamer.web.records import samples
from tests.streamer.web.service import Service

KEYS = [f"site-{n}/pump" for n in range(12)]  # the part before a slash could be a key as well


def test_either_of_two_workers_answers_or_redirects_to_the_owner(start, broker):
    source, output = broker.topic(2), broker.topic()
    command = ("denoise", source.url, "-o", output.url, "--tasks=4", "--listen=0")
    workers = [start(*command), start(*command)]
    source.write((s for key in KEYS for s in samples(key, 30)), key=lambda s: s["key"])

    def shared_out():
        held = [set(service.ask("names")["names"]) for service in services]
        return all(held) and sorted([*held[0], *held[1]]) == sorted(KEYS) and held

    with Service(workers[0].url) as first, Service(workers[1].url) as second:
        services = first, second
        workers[0].until(lambda: len(output.read()) == 30 * len(KEYS))
        held = workers[0].until(lambda: first.is_ready() and second.is_ready() and shared_out())
        for key in KEYS:
            owner, other = services if key in held[0] else services[::-1]
            expected = owner.ask("series", key=key)
            assert len(expected["values"]) == 30
            response = other.get("/v1/series", params={"key": key}, follow_redirects=True)
            assert [hop.status_code for hop in response.history] == [307]
            assert response.url.port == httpx.URL(owner.url).port
            assert response.json() == expected
        for service in services:
            missing = service.get("/v1/series?key=no/such/series", follow_redirects=True)
            assert missing.status_code == 404
            assert service.post("/v1/events", json={"value": 1}).status_code == 409

        workers[1].stop()
        workers[0].until(lambda: first.ask("names")["total"] == len(KEYS))
        assert len(first.ask("series", key=min(held[1]))["values"]) == 30
