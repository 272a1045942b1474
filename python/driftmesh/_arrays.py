"""Arrays, Series and frames, as the cells that the readers of files take."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import refuse, warn

Array = NDArray[np.float64]
#: A number, a date in ISO form or a time as h:mm:ss; or None where it is missing.
Cell = float | str | None


def clock(seconds: float) -> str:
    hours, rest = divmod(round(seconds * 1e6), 3_600_000_000)
    return f"{hours}:{rest // 60_000_000:02}:{rest % 60_000_000 / 1e6:09.6f}"


def cell(value: Any) -> Cell:
    if value is np.ma.masked or str(value) in ("None", "<NA>", "NaT", "nan"):
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta | np.timedelta64):
        return clock(float(value / np.timedelta64(1, "s")))
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[us]"))
    return value if isinstance(value, str) else float(value)


def cells(column: Any) -> list[Cell]:
    """Raises ValueError or TypeError unless it is a list of such things."""
    values = np.asanyarray(column)
    if values.ndim != 1 or values.dtype.kind == "c":
        raise ValueError
    if type(values) is np.ndarray and values.dtype.kind in "fiub" and not np.isnan(values).any():
        return list(values.astype(float).tolist())
    return [cell(value) for value in values]


def are_two_pairs(data: Any) -> bool:
    return len(data) == 2 and all(isinstance(row, tuple | list) and len(row) == 2 for row in data)


def columns_of(key: str, data: Any) -> list[Any]:
    if hasattr(data, "to_numpy") and (data.ndim == 1 or data.shape[1] == 1):
        return [data.index, data if data.ndim == 1 else data.iloc[:, 0]]
    if hasattr(data, "items"):
        columns = data if isinstance(data, Mapping) else dict(data.items())
        is_time = [str(heading) in ("t", "time", "Time", "date", "Date") for heading in columns]
        is_swapped = is_time == [False, True] and key.startswith("tables.") and "x" not in columns
        return list(columns.values())[:: -1 if is_swapped else 1]
    if isinstance(data, tuple | list) and len(data) == 2 and not are_two_pairs(data):
        return list(data)
    if isinstance(data, tuple) and are_two_pairs(data) and any(isinstance(row, list) for row in data):
        warn([f"{key}: two lists of two are read as two points; for two columns, give arrays, as in (np.array(x), u)"])
    if isinstance(data, np.ndarray):
        return list(data.T)
    return list(zip(*data, strict=True))


def pairs(key: str, data: Any) -> list[list[Cell]]:
    """The points of two arrays, of an array of pairs, of a Series, or of a frame or a dict with two columns."""
    try:
        arguments, values = map(cells, columns_of(key, data))
        points = [list(point) for point in zip(arguments, values, strict=True)]
    except (ValueError, TypeError):
        raise refuse(key, "give two arrays of numbers of one length, as in (x, u), or an array of pairs") from None
    whole = [point for point in points if None not in point]
    if len(whole) < len(points):
        warn([f"{key}: {len(points) - len(whole)} of the points are missing or masked; those gaps are bridged"])
    return whole
