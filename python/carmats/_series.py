"""Arrays, pandas objects and files as the series that the library reads."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _keys
from ._core import InputError
from ._feedback import Told, progress_bar, warn
from ._values import PathLike, as_dates, path

Data: TypeAlias = PathLike | ArrayLike
Floats: TypeAlias = NDArray[np.float64]

_DAY = np.timedelta64(1, "D")
_OF_TABLES = ("time_column", "value_column", "error_column", "where")


def options_of(keys: Mapping[str, Any]) -> _keys.Keys:
    """As the library names and writes them."""
    options = {name.removesuffix("_"): item for name, item in keys.items() if item is not None}
    if isinstance(options.get("where"), Mapping):
        options["where"] = [f"{name}={item}" for name, item in options["where"].items()]
    for name in {"from", "to"} & set(options):
        options[name] = str(options[name])
    return options


def _numbers(key: str, given: Any) -> Floats:
    try:
        if hasattr(given, "to_numpy"):
            given = given.to_numpy(
                dtype=object if given.dtypes.kind in "Mm" else float, na_value=np.nan
            )
        if np.iscomplexobj(given):
            raise TypeError
        values: Floats = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{key}: some entries are no real numbers. Mend them, or give NaN."
        ) from None
    if values.ndim == 0 or values.size != max(values.shape):
        raise InputError(f"{key}: its shape {values.shape} is not that of one series. Give one.")
    return np.array(values.ravel())


def _times(given: Any) -> tuple[Floats, bool]:
    """With whether they are dates, as days since 1970."""
    if str(getattr(given, "dtype", "")).startswith("period"):
        given = [period.start_time for period in given]
    if getattr(getattr(given, "dtype", None), "tz", None) is not None:
        local = getattr(given, "dt", given).tz_localize(None).to_numpy()
        if (local == local.astype("datetime64[D]")).all():
            given = local  # A daily series keeps its own calendar.
        else:
            warn("guessed_times", "data: times, dates and weekdays are taken in UTC")
    times = np.asarray(given)
    if times.dtype.kind in "OUT":
        try:
            return _numbers("times", times), False
        except InputError:
            times = as_dates(times.ravel().tolist())
    if times.dtype.kind == "M":
        return np.ravel((times - np.datetime64("1970-01-01")) / _DAY), True
    return _numbers("times", times / _DAY if times.dtype.kind == "m" else times), False


def _column(frame: Any, key: str, name: Any) -> Any:
    labels = [str(label) for label in frame.columns]
    if str(name) in labels:
        return frame.iloc[:, labels.index(str(name))]
    if str(name).isdigit() and 1 <= int(name) <= len(labels):
        return frame.iloc[:, int(name) - 1]
    raise InputError(f"{key}: the table has no column {name!r}. Give one of {labels}.")


def _from_frame(frame: Any, options: _keys.Keys) -> tuple[Any, Any, Any]:
    where = options.get("where", [])
    for condition in [where] if isinstance(where, str) else where:
        name, _, wanted = condition.partition("=")
        frame = frame[_column(frame, "where", name).astype(str) == wanted]
    found = {key: _column(frame, key, options[key]) for key in _OF_TABLES[:3] if key in options}
    if "time_column" not in found and frame.index.dtype.kind != "M":
        dates = frame.select_dtypes(["datetime", "datetimetz"])
        if dates.shape[1] == 1:
            found["time_column"] = dates.iloc[:, 0]
    rest = frame.drop(columns=[column.name for column in found.values()])
    if "value_column" not in found and rest.shape[1] != 1:
        raise InputError(f"value_column: it may be any of {list(rest.columns)}. Name one.")
    values = found["value_column"] if "value_column" in found else rest.iloc[:, 0]
    return values, found.get("time_column"), found.get("error_column")


@dataclass(frozen=True)
class Series:
    """The columns, read once. Without times each row is one unit."""

    times: Floats
    values: Floats
    errors: Floats
    dated: bool = False
    file: Path | None = None
    notes: tuple[Told, ...] = ()

    @classmethod
    def of(cls, data: Any, times: Any, errors: Any, options: _keys.Keys) -> "Series":
        if isinstance(data, str | os.PathLike):
            if times is not None or errors is not None:
                raise InputError("times: a file has its own. Give time_column and error_column.")
            file = path("data", data)
            with progress_bar(None) as report:
                *columns, dated, notes = _core.read_series(file, _keys.to_json(options), report)
            times, values, errors = map(np.array, columns)
            return cls(times, values, errors, dated, file.absolute(), tuple(notes))
        if hasattr(data, "columns") and hasattr(data, "iloc"):
            data, own_times, own_errors = _from_frame(data, options)
            times = own_times if times is None else times
            errors = own_errors if errors is None else errors
        if times is None and hasattr(data, "iloc"):
            times = data.index
        if (
            hasattr(data, "iloc")
            and hasattr(errors, "iloc")
            and not errors.index.equals(data.index)
        ):
            raise InputError("errors: its index is not that of the data. Align the two.")
        stamps, dated = (np.empty(0), False) if times is None else _times(times)
        listed = np.empty(0) if errors is None else _numbers("errors", errors)
        return cls(stamps, _numbers("data", data), listed, dated)

    def native(self) -> _core.Series:
        return _core.Series(
            self.times, self.values, self.errors, self.dated, self.file, list(self.notes)
        )


def check_columns(data: Any, options: _keys.Keys) -> None:
    """Keys that name columns would be passed over in silence by anything but a table."""
    named = [key for key in _OF_TABLES if key in options]
    if named and not isinstance(data, str | os.PathLike) and not hasattr(data, "columns"):
        raise InputError(f"{named[0]}: the data have no columns. Give a file or a DataFrame.")
