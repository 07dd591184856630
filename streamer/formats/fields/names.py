"""The usual names of columns, best first, in the form that `folded` gives them."""

import re
import unicodedata
from functools import lru_cache


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _with_ids(text: str) -> tuple[str, ...]:
    return tuple(word + ending for word in text.split() for ending in ("id", "", "name"))


TIME = _words(
    "timestamp datetime time ts eventtime unixtime epoch timeutc utc timems tsms timens times "
    "timesec timeseconds measuredat observedat recordedat date ds datum zeit zeitstempel fecha "
    "createdat"
)
TIME_ENDINGS = ("timestamp", "datetime", "timestampms", "timestamputc")
LOOSE_TIME = _words("t seconds elapsed period yearmonth yyyymm month quarter week day year")
"""Names that mean the time only where nothing else does."""
CALENDAR = _words("year month day hour minute second")
SHORT_CALENDAR = tuple(
    map(_words, ("yy yyyy yr", "mm mo mon", "dd dy", "hh hr", "mm mn min", "ss"))
)
"""These mean the same only side by side and in this order, as in `YY MM DD hh mm`."""
CALENDAR_PARTS = (*CALENDAR, *_words("quarter week weekday dayofweek dow dayofyear doy hr"))
DATED = _words("date ds datum fecha day month yearmonth yyyymm")
"""Under these names, a number like 19580329, 197301 or 45304 is a date."""

KEY = _words("key uniqueid seriesid series seriesname serieskey")
"""One column with such a name is the whole key."""
KEY_PARTS = (
    *_with_ids("site location station host machine asset node device meter sensor entity item"),
    *_with_ids("metric channel signal tag variable parameter"),
    *_words("instance symbol ticker topic measurement field name"),
)
"""All of these that a record has are joined to name its series."""
NUMBERED_KEY_PARTS = tuple(
    thing + ending
    for thing in _words("site station machine node device meter sensor logger")
    for ending in _words("no nr number code serial")
)
"""Where every other number would be a value, these are parts of the key."""
KEY_GROUPS = _with_ids("country region city store shop branch building room zone product sku")
"""These are joined likewise, if a record has no name from `KEY` or `KEY_PARTS`."""
SAMPLE_VALUE = _words("value val reading metricvalue sensorvalue obsvalue wert valor valeur")
LABEL = _words(
    "label labels anomaly isanomaly anomalous isanomalous anomalylabel outlier isoutlier incident "
    "isincident fault groundtruth"
)
UNIT = _words("unit units uom unitofmeasure unitofmeasurement")
SCALE = _words("scale exponent multiplier scalefactor")
ZONE = _words("tz tzcd timezone utcoffset dst")
QUALITY = _words("q quality qualityflag qc qcflag valid isvalid")
NOT_MEASURED = _words(
    "id index idx unnamed0 no nr row rownumber seq sequence offset partition version "
    "record recordno recordnumber recno seqno sequencenumber fcnt "
    "note notes comment comments description unit units error message"
)

ROW = (
    "row",
    "rowid",
    *_with_ids("user customer visitor reviewer member client account profile"),
    *_words("uid sessionid session"),
)
STAND_IN_ROW = _words("anonymousid anonid userpseudoid distinctid visitorid cookieid sessionid")
"""One of these names the row of someone who has not logged in."""
COL = (
    "col",
    "colid",
    *_with_ids("column item movie product book song track article video game anime business"),
    *_with_ids("artist film content recipe"),
    *_words("iid asin isbn sku stockcode productcode itemcode"),
)
ENTRY_VALUE = _words("value rating bookrating userrating stars starrating score overall vote val")
COLOURS = (_words("r g b"), _words("red green blue"))
EVENT = _words(
    "event eventtype eventname action actiontype behavior behaviour behaviortype interaction "
    "interactiontype feedbacktype"
)
LIKED = _words("liked isliked like thumbsup")
"""A column that says yes or no."""
UNDONE = _words("deleted isdeleted removed cancelled canceled returned refunded disliked")
RESPONSE = _words("click clicked isclick isclicked converted purchased")
MODEL = _words("model")
OP = _words("op")

RECOGNISED = frozenset(
    (
        *TIME,
        *LOOSE_TIME,
        *KEY,
        *KEY_PARTS,
        *SAMPLE_VALUE,
        *ROW,
        *COL,
        *ENTRY_VALUE,
        *SHORT_CALENDAR[0],
    )
)

_WRAPPERS = re.compile(
    r"(?:(?:data|payload|body|event|message|record|meta|metadata|header|properties|attributes"
    r"|context|reading|measurement|tags|labels|fields)\.)+",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?<=\S)\s*[(\[][^()\[\]]{0,40}[)\]]\s*$|:(?:token|float)$")
_ID = re.compile(r"(?:[\W_][iI][dD]|[a-z]I[dD])$")
_NUMBERED = re.compile(r"(?:[\W_](?i:no|nr|number|code|serial)|[a-z](?:No|Nr|Number|Code))$")
_THINGS = frozenset(
    (*KEY, *KEY_PARTS, *NUMBERED_KEY_PARTS, *_words("serial mac deveui address"))
) - {"name"}
_BARE_ID = re.compile(r"^(?i:id|uuid)$")
_MOMENT = re.compile(r"(?:_at|_ts|[a-z]At)$")


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """Return a name without its case, punctuation, unit, and the JSON objects that only wrap it.

    >>> folded("User ID"), folded("Time (s)"), folded("payload.sensor_id")
    ('userid', 'time', 'sensorid')
    """
    name = unicodedata.normalize("NFKC", name[:200])
    if wrappers := _WRAPPERS.match(name):
        name = name[wrappers.end() :]
    return "".join(filter(str.isalnum, _UNIT.sub("", name).casefold()))


def is_measured(name: str) -> bool:
    """Tell whether numbers under this name could be measurements, and not ids or row numbers."""
    return bool(name) and name != "#" and folded(name) not in NOT_MEASURED and not _ID.search(name)


def is_id(name: str) -> bool:
    """Tell whether a name is that of an id, of whatever thing.

    >>> [is_id(name) for name in ("site_no", "InvoiceNo", "meta.device", "NO", "humid")]
    [True, True, True, False, False]
    """
    return is_thing(name) or any(each.search(name) for each in (_ID, _NUMBERED, _BARE_ID))


def is_thing(name: str) -> bool:
    """Tell whether a name, however deep in a record, is that of something that has series."""
    return folded(name.rpartition(".")[2]) in _THINGS or folded(name) in _THINGS


@lru_cache(maxsize=4096)
def may_be_time(name: str) -> bool:
    """Tell whether a number of the size of a time is one, under this name."""
    leaf = folded(name.rpartition(".")[2])
    return leaf in ("t", *TIME) or leaf.endswith(TIME_ENDINGS) or _MOMENT.search(name) is not None


def as_path(option: str) -> str:
    """Return a JSON path in the dotted form that flattened records use.

    >>> as_path("$.readings[0].value"), as_path("readings[*].value")
    ('readings.0.value', 'readings.value')
    """
    return re.sub(r"\[(\d+)\]", r".\1", re.sub(r"\[\*?\]", "", option.removeprefix("$.")))
