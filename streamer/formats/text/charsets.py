"""Decodes text. Invalid bytes become lone surrogates, so that only their record is rejected."""

import codecs
import re
from collections.abc import Iterable, Iterator

from streamer.events import Reason
from streamer.formats.limits import BadRecord, Unreadable

NOT_TEXT = "the text is not UTF-8; give its --encoding, such as cp1250, cp1251, gbk or cp932"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "koi8_r", "gb18030", "big5", "cp932", "cp949"]
_ENOUGH_TO_GUESS = 200
_COHERENT = 0.5

_KEEP, _ESCAPE = "lowrank-keep", "surrogateescape"
_UNDECODED = re.compile("[\ud800-\udfff]+")
# Bytes of cp1252: an accented letter in a Latin word, two small ones in it, or a common sign.
_LETTER = "[\udcc0-\udcff\udc8a\udc8c\udc8e\udc9a\udc9c\udc9e]"
_WESTERN = re.compile(
    f"(?<![\udc80-\udcff])(?:(?<=[A-Za-z]){_LETTER}|{_LETTER}(?=[A-Za-z])"
    "|(?<=[A-Za-z])[\udcdf-\udcff]{2}"
    "|[\udc80\udc92\udc96\udca0\udca3\udcb0-\udcb3\udcb5\udcb7])(?![\udc80-\udcff])"
)


def _keep(error: UnicodeError) -> tuple[str, int]:
    """Like `surrogateescape`, for UTF-16 too, where a bad unit may hold an ASCII byte."""
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error(_KEEP, _keep)


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that the first four bytes show, by a byte-order mark or zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def decode_chunks(chunks: Iterable[bytes], encoding: str) -> Iterator[str]:
    """Yield the text, without a byte-order mark, and with each line end as a line feed."""
    decoder = codecs.getincrementaldecoder(encoding)(_KEEP)
    skip = "\ufeff"
    try:
        for chunk in chunks:
            if text := decoder.decode(chunk):
                text, skip = text.removeprefix(skip), "\n" if text.endswith("\r") else ""
                yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise Unreadable(f"it is not {encoding} ({error}); check --encoding") from error


def decode_message(message: bytes, encoding: str | None) -> str:
    if message.isascii() and b"\r" not in message and b"\0" not in message and not encoding:
        return message.decode()
    try:
        return "".join(decode_chunks([message], marked_encoding(message) or encoding or "utf-8"))
    except Unreadable as error:
        raise BadRecord(Reason.MALFORMED, str(error)) from error


def is_undecoded(text: str) -> bool:
    return not text.isascii() and _UNDECODED.search(text) is not None


def recode_cp1252(line: str) -> str:
    r"""Read a line's invalid bytes as cp1252, if each is then a likely letter or sign.

    >>> recode_cp1252(b"Z\xfcrich, 5 \xb0C".decode(errors="surrogateescape"))
    'Zürich, 5 °C'
    """
    read = _WESTERN.sub(lambda run: run[0].encode(errors=_ESCAPE).decode("cp1252"), line)
    return line if is_undecoded(read) else read


def guess_code_page(lines: Iterable[str]) -> str | None:
    """Return the code page of lines that are not UTF-8, if they hold enough language to tell."""
    odd = " ".join(filter(is_undecoded, lines))
    words = [word for word in dict.fromkeys(re.split(r'[\d\s,;"]+', odd)) if not word.isascii()]
    if sum(map(len, words)) < _ENOUGH_TO_GUESS or not is_undecoded(recode_cp1252(odd)):
        return None
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    best = from_bytes(" ".join(words).encode(errors=_ESCAPE), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best and best.coherence >= _COHERENT else None
