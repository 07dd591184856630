"""Decides who may use the data routes."""

import base64
import hmac
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from streamer.errors import UserError
from streamer.http import checked_token, read_token
from streamer.web.address import Address, is_loopback
from streamer.web.directory import HOP
from streamer.web.settings import READ_TOKEN_VARIABLE, TOKEN_VARIABLE, WebSettings

_BEARER = HTTPBearer(auto_error=False, scheme_name="token")


@dataclass(frozen=True)
class Access:
    """With neither token, requests need none."""

    token: bytes = field(default=b"", repr=False)
    read_token: bytes = field(default=b"", repr=False)
    anonymous: bool = False

    @classmethod
    def of(cls, settings: WebSettings, address: Address) -> Self:
        """No message repeats a token."""
        if settings.anonymous:
            return cls(anonymous=True)
        token = _token(settings.token_file, TOKEN_VARIABLE)
        for_reading = _token(settings.read_token_file, READ_TOKEN_VARIABLE)
        if not (token or for_reading or is_loopback(address.host)):
            raise UserError(
                f"other machines can reach {address}, so it needs a token: set {TOKEN_VARIABLE} or "
                "--token-file, or open the data to everyone with --anonymous"
            )
        if token and token == for_reading:
            raise UserError(
                "the token for reading is the same as the one that may post; change one"
            )
        return cls(token, for_reading)

    def check(self, request: Request) -> None:
        scheme, _, text = request.headers.get("authorization", "").partition(" ")
        given = [text.strip().encode()] if scheme.lower() == "bearer" else []
        if not self._allows(request, given):
            advice = "send the service's token as `Authorization: Bearer TOKEN`"
            if not given and HOP in request.query_params:
                advice += "; most clients drop it at a redirect, as curl does without "
                advice += "--location-trusted. Workers with --replica do not redirect"
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})

    def check_influx(self, request: Request) -> None:
        """Like `check`, but take a token in each of the ways that InfluxDB's clients give one."""
        if not self._allows(request, list(_passwords(request))):
            advice = "give the service's token as the client's token, or as its password"
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})

    def guard(self, check: Callable[[Request], None]) -> Any:
        """Return one of the checks as a dependency for routes."""

        async def guarded(request: Request) -> None:
            check(request)

        # The bearer is there for the OpenAPI document.
        async def with_token(request: Request, _: Annotated[object, Depends(_BEARER)]) -> None:
            check(request)

        return Depends(with_token if self.token or self.read_token else guarded)

    def _allows(self, request: Request, given: list[bytes]) -> bool:
        """Return False for want of a token. Any other refusal is raised."""
        if not (self.token or self.read_token):
            self._check_browser(request)
        elif not _is_among(self.token, given):
            if not _is_among(self.read_token, given):
                return False
            if request.method != "GET":
                raise HTTPException(403, "this token may read, but not post")
        return True

    def _check_browser(self, request: Request) -> None:
        """Without a token, keep web pages from using their visitor's access to this port."""
        host = request.headers.get("host", "")
        # A page can point its own name at loopback, but then that name is in this header.
        if not self.anonymous and not _names_loopback(host):
            raise HTTPException(
                403,
                f"without a token, data is served only as localhost; set {TOKEN_VARIABLE} or "
                "--anonymous to serve it under another name",
            )
        if request.method != "GET" and _is_cross_site(request, host):
            raise HTTPException(403, "a page of another site cannot post events")


def _token(file: Path | None, variable: str) -> bytes:
    if file:
        return read_token(file).encode()
    return checked_token(os.environ.get(variable, "").strip(), variable).encode()


def _is_among(token: bytes, given: list[bytes]) -> bool:
    return bool(token) and any(hmac.compare_digest(each, token) for each in given)


def _passwords(request: Request) -> Iterator[bytes]:
    """Yield whatever could be the token. A user's name counts for nothing."""
    yield request.query_params.get("p", "").encode()
    scheme, _, text = request.headers.get("authorization", "").partition(" ")
    credentials = text.strip().encode("latin-1")
    if scheme.lower() in ("token", "bearer"):
        yield credentials
        yield credentials.partition(b":")[2]  # InfluxDB 1.8 takes `Token user:password`
    elif scheme.lower() == "basic":
        with suppress(ValueError):
            yield base64.b64decode(credentials).partition(b":")[2]


@lru_cache(16)
def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _is_cross_site(request: Request, host: str) -> bool:
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != host
