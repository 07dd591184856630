"""Takes the columns and tables of pandas, Polars and Arrow as arrays, without importing them."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LIBRARIES = ("pandas", "polars", "pyarrow")


def as_numpy(data: Any) -> NDArray[Any]:
    """Return an array in which NaN or NaT alone is missing. A table keeps its rows and columns.

    Times with a zone are given in UTC.

    >>> as_numpy([Decimal("0.5"), None, True])
    array([0.5, nan, 1. ])
    """
    if isinstance(data, np.ma.MaskedArray):
        data = np.where(np.ma.getmaskarray(data), _gap(data.dtype), data.data)
    elif library := _library_of(data):
        if len(getattr(data, "shape", ())) == 2:
            return _stacked(data, library)
        if library == "pandas" and getattr(getattr(data, "dtype", None), "tz", None):
            return np.asarray(data, "datetime64[us]")  # without an object for each time
        data = _decoded(data)
    array = np.asarray(data)
    return _typed(array) if array.dtype == object else array


def as_labels(data: Any) -> NDArray[Any]:
    """Return ids or tags as an array. No whole number passes through a float."""
    library = _library_of(data)
    array = np.asarray(data := _decoded(data) if library else data)
    if library and array.dtype.kind == "f" and array.ndim == 1:
        return np.array(data.to_pylist() if library == "pyarrow" else list(data), object)
    return array


def is_missing(cell: object) -> bool:
    """NaN, NaT, a masked element and pandas' NA are all unequal to themselves, in their ways."""
    if isinstance(cell, np.ndarray) and cell.ndim:
        return False
    return cell is None or not isinstance(same := cell == cell, bool | np.bool_) or not same


def _library_of(data: object) -> str | None:
    if isinstance(data, np.ndarray | list):
        return None
    packages = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((package for package in packages if package in _LIBRARIES), None)


def _decoded(data: Any) -> Any:
    """Undo what NumPy would misread: Arrow's scalars and dictionaries, and Polars' widest ints."""
    if hasattr(type(data), "as_py"):
        return data.as_py()
    if hasattr(type(data), "null_count") and hasattr(getattr(data, "type", None), "index_type"):
        return data.cast(data.type.value_type)
    if str(getattr(data, "dtype", "")) in ("Int128", "UInt128"):
        return np.array(data.to_list(), object)
    return data


def _stacked(table: Any, library: str) -> NDArray[Any]:
    if library == "pandas":
        named = list(table.items())
    elif library == "pyarrow":
        named = list(zip(table.column_names, table.columns, strict=True))
    elif hasattr(table, "get_columns"):
        named = [(column.name, column) for column in table.get_columns()]
    else:
        return np.asarray(table)
    columns = [as_numpy(column) for _, column in named]
    for (name, _), column in zip(named, columns, strict=True):
        if column.dtype.kind in "mMOSU":
            what = "times" if column.dtype.kind in "mM" else "text or objects"
            raise ValueError(f"the column {name!r} holds {what}; select the columns of numbers")
    return np.stack(columns, axis=1) if columns else np.empty(table.shape)


def _typed(objects: NDArray[Any]) -> NDArray[Any]:
    """Give objects the type that they share. Text, or a mixture, stays as it is."""
    cells = objects.ravel().tolist()
    present = np.array([not is_missing(cell) for cell in cells], bool)
    try:
        found = np.array([_plain(cell) for cell in objects.ravel()[present]])
    except ValueError:  # lists of several lengths
        return objects
    if found.dtype.kind in "OSU":
        return np.where(present.reshape(objects.shape), objects, np.array(None))
    if not present.all():
        whole = np.full((len(cells), *found.shape[1:]), _gap(found.dtype))
        whole[present] = found
        found = whole
    return found.reshape(objects.shape + found.shape[1:])


def _gap(dtype: np.dtype[Any]) -> Any:
    """Return what stands for a missing value; of a quaternion, every part is NaN."""
    if dtype.kind in "mM":
        return np.array("NaT", dtype)
    return None if dtype.kind in "OSU" else np.ones((), dtype) * np.nan


def _plain(cell: object) -> object:
    if isinstance(cell, datetime) and cell.tzinfo:
        cell = cell.astimezone(UTC).replace(tzinfo=None)
    if isinstance(cell, date):
        return np.datetime64(cell, "us")
    if isinstance(cell, timedelta):
        return np.timedelta64(cell, "us")
    if isinstance(cell, list | np.ndarray):
        return as_numpy(cell)
    return float(cell) if isinstance(cell, Decimal) or type(cell) is int else cell
