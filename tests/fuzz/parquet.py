"""Small Parquet files, uncompressed so that a changed byte changes a value or a type."""

import io
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

_MOMENT = datetime(2024, 3, 5, 10, 20, 30)
_TIMES = [
    pa.array([1709634030, 1709634031]),
    pa.array(["2024-03-05 10:20", "2024-03-05 10:21"]),
    pa.array([_MOMENT, None], pa.timestamp("ns")),
    pa.array([_MOMENT.replace(tzinfo=UTC)] * 2, pa.timestamp("ms", "Europe/Berlin")),
    pa.array([date(2024, 3, 5), date(2024, 3, 6)]),
    pa.array([time(10, 20), time(10, 21)]),
    pa.array([timedelta(1), timedelta(2)]),
    pa.array(pd.period_range("2024-03", periods=2, freq="M")),
]
_IDS = [
    pa.array([7, 2**40]),
    pa.array(["a", "b"]),
    pa.array(["é ", None]).dictionary_encode(),
    pa.array([bytes(16), bytes(range(16))], pa.binary(16)),
    pa.array([501.0, 0.5], pa.float32()),
]
_VALUES = [
    pa.array([1.5, None]),
    pa.array([Decimal("21.57"), Decimal(3)]),
    pa.array([[1.0, 2.0], [3.0]]),
    pa.array([{"re": 1.0, "im": 2.0}, None]),
    pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8())),
    pa.array([True, False]),
    pa.array(["1,5", "889 ms"]),
]


def small_files():
    """Yield tables that either job can read, in which each type of column comes up in turn."""
    for number in range(2 * len(_TIMES)):
        time, item, value = (each[number % len(each)] for each in (_TIMES, _IDS, _VALUES))
        stream = io.BytesIO()
        pq.write_table(
            pa.table({"time": time, "user": ["u", "v"], "item": item, "value": value}),
            stream,
            compression="none",
            use_dictionary=number < len(_TIMES),
            write_statistics=False,
        )
        yield stream.getvalue()
