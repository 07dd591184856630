"""Asks Prometheus, or a server with its HTTP API, for a range of a query."""

import base64
import gzip
import http.client
import urllib.error
import urllib.request
import zlib
from pathlib import Path
from urllib.parse import unquote, urlencode, urlsplit

import msgspec

from streamer.errors import UserError
from streamer.quoting import printable

_TIMEOUT_SECONDS = 130  # Prometheus gives a query up after two minutes, and says why


class RangeSeries(msgspec.Struct):
    metric: dict[str, str]
    values: list[tuple[float, str]] = []
    histograms: list[msgspec.Raw] = []


class _Matrix(msgspec.Struct):
    result: list[RangeSeries]


class Answer(msgspec.Struct):
    data: _Matrix
    warnings: list[str] = []


class _Refusal(msgspec.Struct):
    error: str


class QueryFailed(Exception):
    """`status` is the HTTP status, or None if no answer came."""

    def __init__(self, status: int | None, message: str) -> None:
        super().__init__(message)
        self.status = status


class RangeClient:
    """Speaks to `prometheus://[user:password@]host[:port][/prefix]`, or `prometheus+https://`."""

    def __init__(self, url: str, token_file: Path | None) -> None:
        try:
            parts = urlsplit(url)
            valid = bool(parts.hostname) and parts.port != 0 and not parts.query
        except ValueError:
            valid = False
        if not valid:  # The address is not repeated, since it may hold a password.
            raise UserError("give the input as prometheus://HOST:PORT, and the query with --query")
        scheme = "https" if parts.scheme.endswith("https") else "http"
        self.address = f"{scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        self._login = parts.username and unquote(f"{parts.username}:{parts.password or ''}")
        self._token_file = token_file

    def query_range(self, query: str, start_ms: int, end_ms: int, step_ms: int) -> Answer:
        """Evaluate `query` at each step from start to end, both included."""
        times = {"start": start_ms, "end": end_ms, "step": step_ms}
        fields = {"query": query} | {name: f"{ms / 1000:.3f}" for name, ms in times.items()}
        request = urllib.request.Request(
            f"{self.address}/api/v1/query_range?{urlencode(fields)}",
            headers={"Accept-Encoding": "gzip"},
        )
        if authorization := self._authorization():
            request.add_unredirected_header("Authorization", authorization)
        try:
            status, body = _exchange(request)
        except (OSError, EOFError, zlib.error, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise QueryFailed(None, f"cannot reach {self.address}: {cause}") from error
        try:
            if status == 200:
                return msgspec.json.decode(body, type=Answer)
            reason = printable(msgspec.json.decode(body, type=_Refusal).error)
        except msgspec.DecodeError:
            reason = "that is not an answer of the Prometheus API; check the address"
            if status in (401, 403):
                reason = "give user:password@ in the address, or --prometheus-token-file"
            elif status == 429 or status >= 500:
                reason = http.client.responses.get(status, "server error")
        raise QueryFailed(status, f"{self.address} answered {status}: {reason}")

    def _authorization(self) -> str | None:
        if self._token_file is None:
            return self._login and f"Basic {base64.b64encode(self._login.encode()).decode()}"
        try:  # It is read each time because such tokens are rotated.
            token = self._token_file.read_text("ascii", "replace").strip()
        except OSError as error:
            raise UserError(f"cannot read {self._token_file}: {error.strerror}") from error
        if not (token and token.isascii() and token.isprintable()):
            raise UserError(f"{self._token_file} must hold the token alone, on one line")
        return f"Bearer {token}"


def _exchange(request: urllib.request.Request) -> tuple[int, bytes]:
    try:
        response = urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        body = response.read()
        zipped = response.headers.get("Content-Encoding") == "gzip"
        return response.status, gzip.decompress(body) if zipped else body
