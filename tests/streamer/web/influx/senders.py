"""InfluxDB's real clients and Telegraf, each writing the same three points.

`python -m tests.streamer.web.influx.senders` records what they send in `requests.json`.
"""

import base64
import json
import shutil
import subprocess
import tempfile
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlsplit

TOKEN = "sesame"
RECORDED = Path(__file__).with_name("requests.json")
SERIES = r"air,room=big\ lab/temp"
POINTS = [(1766275200, 21.5), (1766275210, 21.25), (1766275220, 22.0)]
NOTE = 'door "B"\nis open'


def _points():
    return [
        {
            "measurement": "air",
            "tags": {"room": "big lab"},
            "fields": {"temp": value, "note": NOTE, "ok": True},
            "time": datetime.fromtimestamp(seconds, UTC),
        }
        for seconds, value in POINTS
    ]


def v1_client(url, **options):
    from influxdb import InfluxDBClient

    address = urlsplit(url)
    return InfluxDBClient(address.hostname, address.port, "me", TOKEN, "sensors", **options)


def v2_client(url, token=TOKEN, **options):
    from influxdb_client import InfluxDBClient

    return InfluxDBClient(url, token, org="home", **options)


def python_v1(url):
    client = v1_client(url, gzip=True)
    assert client.ping()
    client.create_database("sensors")
    assert client.write_points(_points(), time_precision="u")
    client.close()


def python_v2(url):
    from influxdb_client.client.write_api import SYNCHRONOUS

    with v2_client(url, enable_gzip=True) as client:
        assert client.ping()
        client.write_api(SYNCHRONOUS).write("sensors", record=_points(), write_precision="ms")


def run_telegraf(lines, output, **agent):
    """Have Telegraf send line protocol once to an output, given in TOML; return its log."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "points").write_text(lines)
        settings = "".join(f"{name} = {value}\n" for name, value in agent.items())
        Path(folder, "config").write_text(
            f"[agent]\nomit_hostname = true\nskip_processors_after_aggregators = true\n{settings}"
            f'[[inputs.file]]\nfiles = ["points"]\ndata_format = "influx"\n{output}'
        )
        command = [shutil.which("telegraf"), "--once", "--config", "config"]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr


def v1_output(url):
    return f'[[outputs.influxdb]]\nurls = ["{url}"]\nusername = "me"\npassword = "{TOKEN}"'


def v2_output(url):
    return f'[[outputs.influxdb_v2]]\nurls = ["{url}"]\ntoken = "{TOKEN}"\nbucket = "sensors"'


def _send_with_telegraf(output):
    note = NOTE.replace('"', '\\"')
    lines = "".join(
        f'air,room=big\\ lab note="{note}",temp={value},ok=t {seconds}000000000\n'
        for seconds, value in POINTS
    )
    log = run_telegraf(lines, output)
    assert " E! " not in log and "failed" not in log, log


def telegraf_v1(url):
    _send_with_telegraf(v1_output(url))


def telegraf_v2(url):
    _send_with_telegraf(v2_output(url))


SENDERS = [python_v1, python_v2, telegraf_v1, telegraf_v2]


class _Recorder(BaseHTTPRequestHandler):
    def _answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Transfer-Encoding") == "chunked":
            while size := int(self.rfile.readline(), 16):
                body += self.rfile.read(size + 2)[:-2]
            self.rfile.readline()
        framing = ("host", "content-length", "transfer-encoding", "connection")
        headers = {name: text for name, text in self.headers.items() if name.lower() not in framing}
        request = {"method": self.command, "url": self.path, "headers": headers}
        self.server.requests.append(request | {"body": base64.b64encode(body).decode()})
        is_query = self.path.startswith("/query")
        self.send_response(200 if is_query else 204)
        self.send_header("X-Influxdb-Version", "1.8.0")
        self.end_headers()
        self.wfile.write(b'{"results": [{"statement_id": 0}]}' * is_query)

    do_GET = do_POST = _answer


def _record():
    recorded = {}
    with HTTPServer(("127.0.0.1", 0), _Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for send in SENDERS:
            server.requests = recorded[send.__name__] = []
            send(f"http://127.0.0.1:{server.server_port}")
        server.shutdown()
    RECORDED.write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    _record()
