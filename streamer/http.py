"""An HTTP client for Prometheus and the Schema Registry, and the reading of bearer tokens."""

import base64
import gzip
import zlib
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import Request, urlopen

from streamer.errors import Unavailable, UserError, as_user_error


class HttpClient:
    def __init__(self, url: str, timeout: float, most_bytes: int | None = None) -> None:
        """`url` may hold `user:password@`. `address` does not, so messages can show it."""
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self.address = parts._replace(netloc=host).geturl().rstrip("/")
        self._login = login and f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
        self._timeout, self._most_bytes = timeout, most_bytes

    def get(self, path: str, token: str | None = None) -> tuple[int, bytes]:
        """Return the status and the body, also of a refusal. A token replaces the login."""
        may_zip = self._most_bytes is None  # a zipped body could unpack to any size
        request = Request(self.address + path, None, {"Accept-Encoding": "gzip"} if may_zip else {})
        if authorization := f"Bearer {token}" if token else self._login:
            request.add_unredirected_header("Authorization", authorization)
        try:
            try:
                response = urlopen(request, timeout=self._timeout)
            except HTTPError as refusal:
                response = refusal
            with response:
                body = response.read(self._most_bytes)
                is_zipped = may_zip and response.headers.get("Content-Encoding") == "gzip"
                return response.status, gzip.decompress(body) if is_zipped else body
        except (OSError, EOFError, zlib.error, HTTPException) as error:
            raise Unavailable(getattr(error, "reason", error)) from error


def read_token(path: Path) -> str:
    """Return the token in a file. No message repeats it."""
    with as_user_error(f"cannot read the token in {path}"):
        token = path.read_text("ascii", "replace").strip()
    if not token:
        raise UserError(f"{path} is empty; write the token in it")
    return checked_token(token, str(path))


def checked_token(token: str, place: str) -> str:
    if not (token.isascii() and token.isprintable()):
        raise UserError(f"the token in {place} must be one line of ASCII, to fit an HTTP header")
    return token
