"""The usual names of event types, and how much interest each shows."""

import math
import re
from collections.abc import Iterable

from streamer.errors import UserError
from streamer.quoting import quoted

LIKE, DISLIKE = "like", "dislike"
UNKNOWN_WEIGHT = 1.0

_USUAL = {
    0: "impression shown viewitemlist",
    1: "view viewed pv pageview viewitem productviewed detail detailview click clicked selectitem "
    "productclicked open read visit play played listen watch watched stream "
    "rate rated rating review",
    2: "share shared comment download bookmark save saved wishlist addtowishlist "
    "productaddedtowishlist",
    3: "like liked thumbsup up upvote love fav favorite favourite follow subscribe "
    "cart addtocart addcart productadded basket addtobasket checkout begincheckout",
    5: "purchase purchased buy bought order ordered ordercompleted transaction conversion",
    -1: "skip skipped removefromcart productremoved removefromwishlist unlike unfollow unsubscribe",
    -3: "dislike disliked thumbsdown down downvote notinterested hide block return returned refund",
}
_WEIGHTS = {name: float(weight) for weight, names in _USUAL.items() for name in names.split()}
_VERDICTS = {
    **dict.fromkeys(("like", "liked", "true", "yes", "up", "thumbsup", "upvote"), LIKE),
    **dict.fromkeys(
        ("dislike", "disliked", "false", "no", "down", "thumbsdown", "downvote"), DISLIKE
    ),
}
_BETWEEN_WORDS = re.compile(r"(?<=\w)[\s_-]+(?=\w)")


def plain_name(event: str) -> str:
    """Return the form in which names are compared.

    >>> plain_name("Add to cart"), plain_name("add_to_cart"), plain_name("-1")
    ('addtocart', 'addtocart', '-1')
    """
    return _BETWEEN_WORDS.sub("", event.strip()).replace("_", "").casefold()


def verdict(cell: object) -> str | None:
    """Return LIKE or DISLIKE for a cell that says so in words, or as a truth value."""
    return _VERDICTS.get(plain_name(str(cell)[:20])) if isinstance(cell, str | bool) else None


def is_usual(event: object) -> bool:
    return plain_name(str(event)) in _WEIGHTS


def event_weights(options: Iterable[str]) -> dict[str, float]:
    """Return the weights by plain name: the usual ones, changed by each `NAME=WEIGHT`."""
    weights = _WEIGHTS | {word: _WEIGHTS[meaning] for word, meaning in _VERDICTS.items()}
    for option in options:
        name, _, number = option.rpartition("=")
        try:
            weight = float(number)
        except ValueError:
            weight = math.nan
        if not plain_name(name) or not math.isfinite(weight):
            raise UserError(
                f"--event-weight takes a name and a finite number, such as purchase=5, "
                f"not {quoted(option)}"
            )
        weights[plain_name(name)] = weight
    return weights
