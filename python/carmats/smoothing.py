"""What a whole series says of the times before, between and after its values."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _keys
from ._feedback import progress_bar, tell
from ._key_types import DataKeys, SettingKeys
from ._series import Data, Floats, Series, as_times, options_of, series_for
from ._values import Label, Reals, plain

if TYPE_CHECKING:
    import pandas
    from typing_extensions import Unpack


class Smoother:
    """A series at any times, with the parameters taken as known and no noise of measurement."""

    def __init__(
        self,
        model: _keys.Source,
        data: Data | Series,
        times: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        *,
        at: Label | Reals | None = None,
        dt: Label | None = None,
        **keys: Unpack[DataKeys],
    ) -> None:
        """Check the model, the data and the wanted times.

        Parameters
        ----------
        model : path, Fit or Model
            A model file, or what stands for one.
        data : path, array_like, Series or DataFrame
            As for ``fit``.
        times : array_like, optional
            As for ``fit``.
        errors : array_like, optional
            As for ``fit``.
        at : float, date or array_like, optional
            The wanted times, as the data have them. By default those of all rows, blank or not.
        dt : float or timedelta, optional
            In place of ``at``: the step of a grid from the first value to the last.
        **keys
            Those of ``fit`` that choose the data. They go over the model's own.
        """
        document, options = _keys.from_file(model), options_of(keys)
        series = series_for(document, data, times, errors, options)
        wanted = [] if at is None else np.ravel(np.array(plain("times", at), dtype=object)).tolist()
        if at is not None and not wanted:
            raise _core.InputError("at: it is empty. Give some times, or leave it out.")
        self._dated = series.dated
        self._zone = document.get("data", {}).get("calendar_zone")
        step = None if dt is None else str(plain("dt", dt))
        self._native = _core.Smoother(
            json.dumps(document),
            series.native(),
            _keys.to_json(options),
            list(map(str, wanted)),
            step,
        )
        tell(*self._native.diagnostics())

    def table(self, quantiles: ArrayLike = (0.05, 0.5, 0.95)) -> pandas.DataFrame:
        """A row for each time, and a column named for each probability.

        Parameters
        ----------
        quantiles : array_like
            Probabilities.
        """
        import pandas

        probabilities = np.ravel(np.asarray(quantiles, dtype=float)).tolist()
        with progress_bar(None) as report:
            rows = self._native.at(probabilities, report)
        return pandas.DataFrame(
            [[mean, deviation, *found] for _, mean, deviation, found in rows],
            pandas.Index(as_times([row[0] for row in rows], self._dated, self._zone), name="time"),
            ["mean", "standard_deviation", *probabilities],
        )

    def simulate(self, **keys: Unpack[SettingKeys]) -> Floats:
        """Paths that agree with the data, a row each, in the units of the data.

        Parameters
        ----------
        **keys
            Those of a run, such as ``paths``, ``seed`` and ``tolerance``.
        """
        with progress_bar(None) as report:
            values, paths, told = self._native.paths(_keys.to_json(keys), report)
        tell(*told)
        return np.array(values).reshape(paths, -1)


def smooth(
    model: _keys.Source,
    data: Data,
    times: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    *,
    at: Label | Reals | None = None,
    dt: Label | None = None,
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    **keys: Unpack[DataKeys],
) -> pandas.DataFrame:
    """The table of ``carmats smooth``. For paths, see ``Smoother``.

    Parameters
    ----------
    model : path, Fit or Model
        A model file, or what stands for one.
    data : path, array_like, Series or DataFrame
        As for ``fit``.
    times : array_like, optional
        As for ``fit``.
    errors : array_like, optional
        As for ``fit``.
    at : float, date or array_like, optional
        The wanted times, as the data have them. By default those of all rows, blank or not.
    dt : float or timedelta, optional
        In place of ``at``: the step of a grid from the first value to the last.
    quantiles : array_like
        Probabilities.
    **keys
        Those of ``fit`` that choose the data. They go over the model's own.
    """
    return Smoother(model, data, times, errors, at=at, dt=dt, **keys).table(quantiles)
