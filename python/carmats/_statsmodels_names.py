"""The names that a fit has in statsmodels. Values are on the scale of the fit."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from ._core import InputError
from ._series import as_times
from .forecasting import Forecast

if TYPE_CHECKING:
    import pandas


class StatsmodelsNames(ABC):
    summary: dict[str, Any]
    estimates: dict[str, Any]
    standard_errors: dict[str, Any]
    _keys: dict[str, Any]

    @cached_property
    @abstractmethod
    def diagnostics(self) -> dict[str, Any]: ...

    @abstractmethod
    def forecast(self) -> Forecast: ...

    def _by_name(self, values: dict[str, Any]) -> pandas.Series:
        import pandas

        names = self.summary["covariance"]["names"]
        free = [name for name in names if self.standard_errors[name] != 0]
        if "level" in free or "mean" in free:
            free = [name for name in free if name != "drift"]
        return pandas.Series([values[name] for name in free], free, dtype=float)

    def _by_time(self, values: Any, texts: list[str]) -> pandas.Series:
        import pandas

        data = self._keys["data"]
        return pandas.Series(values, as_times(texts, data["dated"], data.get("calendar_zone")))

    @property
    def params(self) -> pandas.Series:
        """The estimates of the free parameters. ``drift`` follows from them."""
        return self._by_name(self.estimates)

    @property
    def bse(self) -> pandas.Series:
        """Their standard errors, with NaN where the data give none."""
        return self._by_name(self.standard_errors)

    def conf_int(self, alpha: float = 0.05) -> pandas.DataFrame:
        """Normal intervals, with their lower ends in column 0 and their upper ends in column 1.

        Parameters
        ----------
        alpha : float
            The probability outside an interval.
        """
        import pandas

        if not 0 < alpha < 1:
            raise InputError(f"alpha: {alpha} is no probability. Give one such as 0.05.")
        reach = NormalDist().inv_cdf(1 - alpha / 2) * self.bse
        return pandas.DataFrame({0: self.params - reach, 1: self.params + reach})

    @property
    def aic(self) -> float:
        """Akaike's criterion. It is given the first value, so that it compares drivers."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, likewise."""
        return self._criterion(math.log(self.diagnostics["innovations"].size))

    def _criterion(self, price: float) -> float:
        return float(
            price * self.summary["parameters"] - 2 * self.summary["conditional_log_likelihood"]
        )

    @property
    def fittedvalues(self) -> pandas.Series:
        """The forecast of each value from those before it."""
        return self._by_time(self.diagnostics["fitted"], self.diagnostics["labels"].tolist())

    @property
    def resid(self) -> pandas.Series:
        """The values less those forecasts."""
        return self.diagnostics["values"] - self.fittedvalues

    def predict(self, start: int = 0, end: int | None = None) -> pandas.Series:
        """The fitted values of these rows, and means of the forecast for rows past the data.

        Parameters
        ----------
        start : int
            The first row, from 0.
        end : int, optional
            The last row. By default that of the data, or ``start`` if that is later.
        """
        size = self.summary["observations"]
        if not all(isinstance(row, int | np.integer) and row >= 0 for row in (start, end or 0)):
            raise InputError("start: it and end count rows from 0. For dates use forecast().at.")
        end = max(start, size - 1) if end is None else end
        if end < start:
            raise InputError("end: it is before start. Give a later row.")
        texts = self.diagnostics["labels"][start : end + 1].tolist()
        values = self.diagnostics["fitted"][start : end + 1].tolist()
        if end >= size:
            native = self.forecast()._native
            later = [native.mean_of_row(row + 1 - size) for row in range(max(start, size), end + 1)]
            texts += [text for text, _ in later]
            values += [mean for _, mean in later]
        if "" in texts:  # Under the clock of rows, later ones have no time.
            import pandas

            return pandas.Series(values, range(start, end + 1))
        return self._by_time(values, texts)
