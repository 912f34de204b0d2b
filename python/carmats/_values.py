"""Python's and NumPy's values as the plain ones that JSON holds."""

import datetime
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError

PathLike: TypeAlias = str | os.PathLike[str]
Whole: TypeAlias = float | np.integer[Any]
Real: TypeAlias = Whole | np.floating[Any] | datetime.timedelta | np.timedelta64
Reals: TypeAlias = ArrayLike | Iterable[Any]
Generators: TypeAlias = np.random.Generator | np.random.RandomState
Seed: TypeAlias = Whole | str | Generators | np.random.SeedSequence
Label: TypeAlias = str | Real | datetime.date | np.datetime64
Texts: TypeAlias = str | Sequence[str] | Mapping[str, Any]
Table: TypeAlias = Mapping[str, Any]
Tables: TypeAlias = Sequence[Table]
Functional: TypeAlias = Callable[[NDArray[np.float64], NDArray[np.float64]], float]
Functionals: TypeAlias = Mapping[str, Functional]

_DAY = np.timedelta64(1, "D")


def path(key: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{key}: a {type(value).__name__} cannot be used. Give a path.")
    return Path(os.path.expanduser(value))


def _frame_values(key: str, frame: Any) -> Any:
    for label in frame.columns:
        if isinstance(label, str) and label.lstrip("-.")[:1].isdigit():
            raise InputError(
                f"{key}: the column label {label!r} looks like a lost first row. "
                "Read the table with header=None, or name its columns."
            )
    if key != "times":
        return frame.to_numpy()
    if frame.shape[1] != 1:
        raise InputError(f"times: the DataFrame has {frame.shape[1]} columns. Give one of them.")
    return frame.iloc[:, 0]


def _days(key: str, spans: Any) -> Any:
    try:
        return (spans / _DAY).tolist()
    except TypeError:
        raise InputError(f"{key}: months and years have no fixed length. Give days.") from None


def _elapsed_days(key: str, dates: Any) -> Any:
    """Days since the earliest, as in a file."""
    if key != "times" or np.ndim(dates) != 1:
        raise InputError(f"{key}: dates cannot be used here. Give days since the first time.")
    if isinstance(dates, list):
        dates = as_dates(dates)
    if np.datetime_data(dates.dtype)[0] in "YM":
        dates = dates.astype("datetime64[D]")
    return _days(key, dates - dates.min()) if dates.size else []


def as_dates(dates: list[Any]) -> Any:
    """An array of datetime64, in UTC."""
    if len({getattr(date, "tzinfo", None) is None for date in dates}) > 1:
        raise InputError("times: only some dates have a time zone. Give all one, or none.")
    try:
        return np.array([np.datetime64(_in_utc(date)) for date in dates])
    except (TypeError, ValueError):
        raise InputError(
            "times: some entries are not dates. Remove or mend them, and write text as 2024-01-31."
        ) from None


def _in_utc(date: Any) -> Any:
    if isinstance(date, str) and date[4:5] == "-":
        date = datetime.datetime.fromisoformat(date)
    if not isinstance(date, datetime.date | np.datetime64):
        raise TypeError
    if hasattr(date, "to_datetime64"):
        return date.to_datetime64()
    if isinstance(date, datetime.datetime) and date.tzinfo is not None:
        return date.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return date


def plain(key: str, value: Any) -> Any:
    """``key`` is dotted, and empty for the table of all keys."""
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        value = _frame_values(key, value)
    if isinstance(value, np.generic | np.ndarray):
        if value.dtype.kind == "M":
            value = _elapsed_days(key, value)
        elif value.dtype.kind == "m":
            value = _days(key, value)
        elif value.dtype == np.float64 and np.isfinite(value).all():
            return value.tolist()
        elif value.dtype != np.longdouble:
            value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if key == "seed" and isinstance(value, np.random.Generator | np.random.RandomState):
        return int.from_bytes(value.bytes(6), "little")
    if key == "seed" and isinstance(value, np.random.SeedSequence):
        return int(value.generate_state(1, np.uint64)[0])
    if isinstance(value, Mapping):
        prefix = "" if key in ("", "sweep") else f"{key}."
        named = {"lambda" if name == "lambda_" else str(name): item for name, item in value.items()}
        return {
            name: plain(prefix + name, item) for name, item in named.items() if item is not None
        }
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        items = list(value)
        if all(type(item) is float and math.isfinite(item) for item in items):
            return items
        if any(isinstance(item, datetime.date | np.datetime64) for item in items):
            items = _elapsed_days(key, items)
        return [plain(key, item) for item in items]
    raise InputError(
        f"{key}: a {type(value).__name__} cannot be used. Give a real number, text or a list."
    )
