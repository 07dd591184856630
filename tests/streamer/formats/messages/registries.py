"""A stand-in for the Schema Registry's REST interface, and records that fastavro writes."""

import json
import threading
import time
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import BytesIO
from urllib.parse import unquote

import fastavro

PLACE = {"type": "record", "name": "Place", "fields": [{"name": "site", "type": "string"}]}
AMOUNT = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3}
READING = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "meta", "type": "Place"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "value", "type": ["null", AMOUNT]},
    ],
}
PAGES = {
    "/schemas/ids/1": {
        "schema": json.dumps(READING),
        "references": [{"name": "Place", "subject": "place", "version": 1}],
    },
    "/subjects/place/versions/1": {"schema": json.dumps(PLACE)},
    "/schemas/ids/2": {"schema": '"string"'},
    "/schemas/ids/3": {"schema": "<schema/>", "schemaType": "XSD"},
    "/schemas/ids/4": {"schema": '"double"'},
    "/schemas/ids/5": {"schema": "value", "schemaType": "DIGITS"},
    "/schemas/ids/6": {"schema": "{"},
}


class Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        path = unquote(self.path)
        status, page = 200, self.server.pages.get(path, self.server.pages.get(path.split("?")[0]))
        self.server.times.append(time.monotonic())
        if self.server.is_down:
            status, page = 503, {}
        elif self.headers["Authorization"] != "Basic dTpzZWNyZXQ=":
            status, page = 401, {"error_code": 401}
        elif page is None:
            known = self.path.startswith("/schemas/")
            status, page = 404, {"error_code": 40403 if known else 404}
        elif "error_code" in page:
            status = page["error_code"]
        self.answer(status, page)

    def do_POST(self):
        """Register a schema, or look one up."""
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if "/groups/" in self.path:
            return self.register_artifact(schema)
        subject = unquote(self.path).split("?")[0].removeprefix("/subjects/")
        return self.answer(200, add(self.server, schema, subject.removesuffix("/versions")))

    def register_artifact(self, sent):
        """Take a schema from Apicurio's converter, to be served as Confluent's clients ask."""
        references = [
            {"name": each["name"], "subject": each["artifactId"], "version": int(each["version"])}
            for each in sent.get("references") or ()
        ]
        schema = {"schema": sent.get("content") or json.dumps(sent), "references": references}
        page = add(self.server, schema, self.headers["X-Registry-ArtifactId"])
        ids = {"id": page["subject"], "globalId": page["id"], "contentId": page["id"]}
        self.answer(200, ids | {"version": str(page["version"]), "type": "AVRO"})

    def answer(self, status, page):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(page).encode())

    def log_message(self, *_):
        pass


def add(server, schema, subject="subject"):
    """Register a schema, and return its page, which has its `id`, `guid` and `version`."""
    guid = uuid.uuid5(uuid.NAMESPACE_OID, json.dumps([subject, schema], sort_keys=True))
    if (known := f"/schemas/guids/{guid}") not in server.pages:
        version = 1 + sum(path.startswith(f"/subjects/{subject}/") for path in server.pages)
        id = 100 + sum(path.startswith("/schemas/guids/") for path in server.pages)
        page = schema | {"id": id, "guid": str(guid), "subject": subject, "version": version}
        for path in (known, f"/schemas/ids/{id}", f"/subjects/{subject}/versions/{version}"):
            server.pages[path] = page
    return server.pages[known]


def prefix(page):
    return b"\0" + page["id"].to_bytes(4, "big")


def guid_header(page):
    return b"\1" + uuid.UUID(page["guid"]).bytes


def reference(page, name):
    return {"name": name, "subject": page["subject"], "version": page["version"]}


@contextmanager
def registry():
    with HTTPServer(("127.0.0.1", 0), Pages) as server:
        server.asked, server.url = [], f"http://u:secret@127.0.0.1:{server.server_port}"
        server.times, server.pages, server.is_down = [], dict(PAGES), False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def framed(schema_id, schema, value):
    named, body = {}, BytesIO()
    fastavro.parse_schema(PLACE, named)
    fastavro.schemaless_writer(body, fastavro.parse_schema(schema, named), value)
    return b"\0" + schema_id.to_bytes(4, "big") + body.getvalue()
