"""What a running job shows: its routes and answers, the fields of its records, and its metrics."""

import math
import uuid

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.commands import entries
from tests.release.groups import Group
from tests.release.interface.commands import fields
from tests.release.processes import running

_LISTEN = "--listen=127.0.0.1:0"
_PARAMETERS = {"key": "wave", "model": "shop-0", "row": "new", "col": "m3"}
_NOT_IN_OPENAPI = (
    ("GET", "/"),
    ("GET", "/openapi.json"),
    ("HEAD", "/healthz"),
    ("HEAD", "/readyz"),
)

# For each field of a record: the manual's names for it, and a value that the result must repeat.
_INPUT_NAMES = {
    "denoise": {
        "key": ("key series unique_id site host device sensor sensor_id metric tag name", "a"),
        "time": ("time timestamp datetime date ds ts t", "2024-03-05T10:20:30Z"),
        "value": ("value reading", 1.5),
    },
    "complete": {
        "row": ("row user user_id customer visitor reviewer", "a"),
        "col": ("col item item_id movie product book track asin isbn sku", "b"),
        "value": ("value rating stars score", 1.5),
        "model": ("model", "c"),
    },
}


def describe(installation, folder):
    jobs = {"denoise": ("--horizon=1", _samples()), "complete": ("--top=1", _entries())}
    described = {}
    for job, (lists, records) in jobs.items():
        with (
            running(installation, [job, _LISTEN, lists], folder / "server.log") as server,
            httpx.Client(base_url=server.url, timeout=300) as client,
        ):
            server.until(server.is_ready)
            posted = client.post("/v1/events", json=records).json()
            routes = _routes(client)
            described["routes"] = routes
            described[f"{job} job"] = {
                "answers": {"POST /v1/events": fields(posted), **_answers(client, routes)},
                "metrics": {
                    path: _metrics(server, path) for path in ("/metrics", "/metrics/series")
                },
                "rejection reasons": _label_values(server, "reason"),
                "incidents": _label_values(server, "kind"),
                "input fields": _input_fields(client, job),
            }
    return described


def describe_worker(installation, broker, folder):
    group = Group(broker, f"interface-{uuid.uuid4().hex[:12]}")
    group.create_input()
    group.topic("input").write([{"value": 1}, {"value": "high"}])
    (folder / "jobs.toml").write_text(group.table("denoise", {}))
    with running(installation, ["run", folder / "jobs.toml", _LISTEN], folder / "log") as worker:
        worker.until(group.is_caught_up)
        metrics = _metrics(worker, "/metrics")
    topics = broker.admin().list_topics(timeout=60).topics
    (rejected,) = group.topic("rejected").read()
    return {
        "topics": sorted(
            name.replace(group.name, "GROUP") for name in topics if group.name in name
        ),
        "headers of a rejected record": [name for name, _ in rejected.headers()],
        "metrics": metrics,
    }


def _samples():
    """Return records that bring out every field of a result, and every incident of time."""
    times = [*range(300), 303, 303, 301, 304.3, 305, 9000, 306, 307]
    wave = [{"key": "wave", "time": t, "value": math.sin(t / 3) + 9 * (t == 290)} for t in times]
    return [*wave, {"key": "turn", "value": {"re": 1, "im": 2}}, {"value": "high"}]


def _entries():
    return [{"model": "shop-0", "row": "u1", "op": "delete_row"}, {"row": "u1"}, *entries(200, 1)]


def _routes(client):
    routes = {}
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            parameters = operation.get("parameters", [])
            routes[f"{method.upper()} {path}"] = {
                "parameters": [each["name"] for each in parameters],
                "required": [each["name"] for each in parameters if each["required"]],
            }
    return routes | {
        f"{method} {path}": {}
        for method, path in _NOT_IN_OPENAPI
        if client.request(method, path).is_success
    }


def _answers(client, routes):
    """Return the fields of each route that answers with JSON for this job, and of an error."""
    answers = {"an error": fields(client.get("/v1/names", params={"n": 0}).json())}
    for route, described in routes.items():
        if route.startswith("GET /v1/"):
            given = {n: _PARAMETERS[n] for n in described["parameters"] if n in _PARAMETERS}
            response = client.get(route.split()[1], params=given)
            if response.is_success:
                answers[route] = fields(response.json())
    return answers


def _input_fields(client, job):
    """Return the names that are understood, by the part that they play."""

    def result(record):
        return next(iter(client.post("/v1/events", json=record).json()["results"]), {})

    usual = {field: value for field, (_, value) in _INPUT_NAMES[job].items()}
    understood = {}
    for field, (names, value) in _INPUT_NAMES[job].items():
        # The second number keeps a sample's value from being taken merely as the only one.
        others = {name: each for name, each in usual.items() if name != field} | {"other": 7}
        results = {name: result({**others, name: value}) for name in names.split()}
        understood[field] = [
            name for name, given in results.items() if usual.items() <= given.items()
        ]
    if job == "denoise":
        # A weight of 0 makes the sample missing, so a new series has nothing to estimate from.
        is_missing = result({"key": "weighed", "value": 1, "weight": 0}).get("estimate", 1) is None
        return understood | {"weight": ["weight"] * is_missing}
    operations = ("retract", "delete_row", "delete_col")
    return understood | {"op": [op for op in operations if result({**usual, "op": op}).get("op")]}


def _families(server, path):
    families = text_string_to_metric_families(server.get(path).text)
    return [family for family in families if family.name.startswith("lowrank_")]


def _metrics(server, path):
    return {
        family.name + "_total" * (family.type == "counter"): {
            "type": family.type,
            "labels": sorted({label for sample in family.samples for label in sample.labels}),
        }
        for family in _families(server, path)
    }


def _label_values(server, label):
    samples = [sample for family in _families(server, "/metrics") for sample in family.samples]
    return sorted({sample.labels[label] for sample in samples if label in sample.labels})
