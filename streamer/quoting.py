"""Users' text, made safe to show."""

_QUOTED_LENGTH = 40


def printable(text: str) -> str:
    r"""Return `text` with line ends, terminal codes and other invisible characters escaped.

    >>> print(printable("Zürich\n\x1b[2J"))
    Zürich\n\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """Return a short, printable quotation of a value for a message."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = str(value)
    ellipsis = "..." if len(text) > _QUOTED_LENGTH else ""
    return f"'{printable(text[:_QUOTED_LENGTH])}{ellipsis}'"


def listed(names: list[str], most: int = 12) -> str:
    """Return names for a message, however many there are."""
    shown = ", ".join(map(quoted, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
