"""Decides who may use the data routes."""

import base64
import hmac
import os
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from streamer.errors import UserError
from streamer.http import checked_token, read_token
from streamer.web.address import Address, is_loopback
from streamer.web.directory import HOP
from streamer.web.settings import TOKEN_VARIABLE, WebSettings

_BEARER = HTTPBearer(auto_error=False, scheme_name="token")


def required_token(settings: WebSettings, address: Address) -> str | None:
    """Return the token that data routes ask for, if they ask for one. No message repeats it."""
    if settings.anonymous:
        return None
    if settings.token_file:
        return read_token(settings.token_file)
    token = checked_token(os.environ.get(TOKEN_VARIABLE, "").strip(), TOKEN_VARIABLE)
    if not token and not is_loopback(address.host):
        raise UserError(
            f"other machines can reach {address}, so it needs a token: set {TOKEN_VARIABLE} or "
            "--token-file, or open the data to everyone with --anonymous"
        )
    return token or None


def guard(token: str | None, anonymous: bool) -> Callable[..., Awaitable[None]]:
    """Return the dependency that every data route has."""

    async def check_token(
        request: Request,
        given: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)],
    ) -> None:
        assert token is not None
        if given is None or not hmac.compare_digest(given.credentials.encode(), token.encode()):
            advice = "send the service's token as `Authorization: Bearer TOKEN`"
            if given is None and HOP in request.query_params:
                advice += "; most clients drop it at a redirect, as curl does without "
                advice += "--location-trusted"
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})

    async def check_browser(request: Request) -> None:
        """Without a token, keep web pages from using their visitor's access to this port."""
        host = request.headers.get("host", "")
        # A page can point its own name at loopback, but then that name is in this header.
        if not anonymous and not is_loopback(_host_name(host)):
            raise HTTPException(
                403,
                f"without a token, data is served only as localhost; set {TOKEN_VARIABLE} or "
                "--anonymous to serve it under another name",
            )
        if request.method != "GET" and _is_cross_site(request, host):
            raise HTTPException(403, "a page of another site cannot post events")

    return check_token if token else check_browser


def influx_guard(token: str | None, anonymous: bool) -> Callable[..., Awaitable[None]]:
    """Like `guard`, but take the token in each of the ways that InfluxDB's clients give one."""
    if not token:
        return guard(token, anonymous)

    # The bearer is there for the OpenAPI document.
    async def check_token(request: Request, _bearer: Annotated[object, Depends(_BEARER)]) -> None:
        if not any(hmac.compare_digest(given, token.encode()) for given in _passwords(request)):
            advice = "give the service's token as the client's token, or as its password"
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})

    return check_token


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


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_cross_site(request: Request, host: str) -> bool:
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != host
