"""Asks Prometheus, or a server with its HTTP API, for a range of a query."""

from http.client import responses
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import msgspec

from streamer.errors import Unavailable, UserError
from streamer.http import HttpClient, read_token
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
        login = f"{parts.username}:{parts.password or ''}@" if parts.username else ""
        host = parts.netloc.rpartition("@")[2]
        self._client = HttpClient(f"{scheme}://{login}{host}{parts.path}", _TIMEOUT_SECONDS)
        self.address = self._client.address
        self._token_file = token_file

    def query_range(self, query: str, start_ms: int, end_ms: int, step_ms: int) -> Answer:
        """Evaluate `query` at each step from start to end, both included."""
        times = {"start": start_ms, "end": end_ms, "step": step_ms}
        fields = {"query": query} | {name: f"{ms / 1000:.3f}" for name, ms in times.items()}
        # The token is read each time because such tokens are rotated.
        token = read_token(self._token_file) if self._token_file else None
        try:
            status, body = self._client.get(f"/api/v1/query_range?{urlencode(fields)}", token)
        except Unavailable as error:
            raise QueryFailed(None, f"cannot reach {self.address}: {error}") from error
        try:
            if status == 200:
                return msgspec.json.decode(body, type=Answer)
            reason = printable(msgspec.json.decode(body, type=_Refusal).error)
        except msgspec.DecodeError:
            reason = "that is not an answer of the Prometheus API; check the address"
            if status in (401, 403):
                reason = "give user:password@ in the address, or --prometheus-token-file"
            elif status == 429 or status >= 500:
                reason = responses.get(status, "server error")
        raise QueryFailed(status, f"{self.address} answered {status}: {reason}")
