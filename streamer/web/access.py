"""Decides who may use the data routes."""

import os

from streamer.errors import UserError
from streamer.web.address import Address, is_loopback
from streamer.web.settings import TOKEN_VARIABLE, WebSettings


def required_token(settings: WebSettings, address: Address) -> str | None:
    """Return the token that data routes ask for, if they ask for one. No message repeats it."""
    if settings.anonymous:
        return None
    if settings.token_file:
        place = str(settings.token_file)
        try:
            token = settings.token_file.read_text("ascii", "replace").strip()
        except OSError as error:
            raise UserError(f"cannot read the token in {place}: {error.strerror}") from error
        if not token:
            raise UserError(f"{place} is empty; write the token in it")
    else:
        place, token = TOKEN_VARIABLE, os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise UserError(f"the token in {place} must be one line of ASCII, to fit an HTTP header")
    if not token and not is_loopback(address.host):
        raise UserError(
            f"other machines can reach {address}, so it needs a token: set {TOKEN_VARIABLE} or "
            "--token-file, or open the data to everyone with --anonymous"
        )
    return token or None
