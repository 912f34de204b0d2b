"""From data to a model."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _keys
from ._feedback import progress_bar, tell
from ._key_types import FitKeys
from ._series import Data, Floats, Series, check_columns, options_of
from ._values import PathLike, Seed, path
from .forecasting import Forecast
from .model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Unpack


class _ByName(dict[str, Any]):
    """It also takes the printed name of an item of a list, such as ``ar[0]``."""

    def __missing__(self, name: str) -> Any:
        found = re.fullmatch(r"(\w+)\[(\d+)\]", name)
        if found is None or int(found[2]) >= len(self.get(found[1], ())):
            raise KeyError(name)
        return self[found[1]][int(found[2])]


class Fit:
    """What ``fit`` returns. It serves wherever a model file does, and prints as the command does.

    Its attributes are the keys of ``carmats fit --json``.
    """

    def __init__(self, native: _core.Fit, series: Series) -> None:
        self._native: _core.Fit | None = native
        self._series = series
        self._text = native.to_text()
        self._keys: _keys.Keys = json.loads(native.model_json())
        self.summary: dict[str, Any] = json.loads(native.to_json(False))
        """All that ``carmats fit --json`` prints."""
        self.order: tuple[int, int] = tuple(self.summary["order"])
        self.estimates: dict[str, Any] = _ByName(self.summary["estimates"])
        self.standard_errors: dict[str, Any] = _ByName(self.summary["standard_errors"])
        """By key: 0 if it was fixed, and None if the data give none."""
        self.gaussian_log_likelihood: float = self.summary["gaussian_log_likelihood"]
        self.log_likelihood: float = self.summary["log_likelihood"]
        self.gain: float = self.summary["gain"]
        self.warnings: list[str] = self.summary["warnings"]
        self.warning_codes: list[str] = self.summary["warning_codes"]

    @property
    def model(self) -> Model:
        """That of Y: the data less their level."""
        keys = json.loads(_core.model_keys(_keys.to_json(self._keys))[0])
        model = Model(**_keys.without(keys, ["underlying"]))
        model._unused_keys = {"underlying": keys["underlying"]}
        return model

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        """Arrays on the scale of the fit: times, values, level, innovations and their law."""
        found = json.loads(self._still_native().to_json(True))["diagnostics"]
        return {key: item if key == "dated" else np.array(item) for key, item in found.items()}

    def gaussian_log_likelihood_at(self, ar: Sequence[float], ma: Sequence[float] = (1,)) -> float:
        """That of the same data under other coefficients, with the level at its best.

        Parameters
        ----------
        ar : sequence of float
            As in a model.
        ma : sequence of float
            As in a model.
        """
        return self._still_native().gaussian_log_likelihood(list(ar), list(ma))

    def forecast(self) -> Forecast:
        """The model, started from the end of its own data."""
        return Forecast(self, self._series)

    def simulate(self, paths: int = 1, seed: Seed | None = None) -> Floats:
        """Series like the data: at their times, with their level, noise and units.

        Parameters
        ----------
        paths : int
            How many.
        seed : int or Generator, optional
            By default a new one.
        """
        data = self.diagnostics
        times, column = np.unique(data["times"] - data["times"][0], return_inverse=True)
        underlying = self._keys["underlying"] | {"origin": data["times"][0]}
        keys = {"underlying": underlying, "values": "underlying", "precision": "double"}
        keys |= self.summary["calendar_of_data"]
        simulation = self.model.simulation(times=times, paths=paths, seed=seed, **keys)
        values: Floats = simulation.generate()[:, column].astype(float)
        listed = data["errors"] if data["errors"].size else 0
        noise = np.random.default_rng(int(simulation.settings["seed"])).normal(size=values.shape)
        noise *= np.hypot(self.estimates.get("noise", 0), listed)
        return values * np.exp(noise) if underlying["exponential"] else values + noise

    def save(self, output: PathLike) -> None:
        """Write the model file.

        Parameters
        ----------
        output : path
            A name that ends in .toml.
        """
        _core.write_model(json.dumps(self._keys), path("output", output), self._series.file)

    def plot(self) -> Figure:
        """The series, its autocorrelation and spectrum, and the innovations against their law."""
        from matplotlib import pyplot

        from ._fit_figures import overview

        return overview(pyplot.figure(figsize=(11, 9), layout="constrained"), self._document())

    def report(self, output: PathLike) -> Path:
        """Write the estimates, the warnings and the pictures as one HTML page.

        Parameters
        ----------
        output : path
            A name that ends in .html.
        """
        from ._report import write_fit_report

        return write_fit_report(self._document(), path("output", output))

    def _document(self) -> dict[str, Any]:
        more = {"text": self._text, "model": self._keys, "diagnostics": self.diagnostics}
        return self.summary | more

    def __getattr__(self, name: str) -> Any:
        if name not in self.__dict__.get("summary", ()):
            raise AttributeError(f"a Fit has no attribute {name!r}")
        return self.summary[name]

    def _still_native(self) -> _core.Fit:
        if self._native is None:
            raise _core.InputError("fit: a pickled copy has no likelihood. Fit again.")
        return self._native

    def __getstate__(self) -> dict[str, Any]:
        return {"diagnostics": self.diagnostics, **self.__dict__, "_native": None}

    def __repr__(self) -> str:
        return self._text + "".join(f"warning: {warning}\n" for warning in self.warnings)


def repeated_fit(file: Path) -> Fit:
    """The fit that wrote a model file, with the innovations that the file does not hold."""
    keys = _keys.from_file(file)
    record = keys.get("fit")
    if not isinstance(record, dict) or not {"data_file", "options"} <= set(record):
        raise _core.InputError(
            f"folder: '{file}' is no model that was fitted to a file. "
            "Give an experiment's folder, or call report on the Fit."
        )
    options = (
        _keys.without(keys.get("data", {}), ["dated", "last", "noise", "calendar_zone"])
        | record["options"]
    )
    again = fit(record["data_file"], **options)
    stored = [
        record.get("log_likelihood", np.nan),
        *np.ravel(keys.get("ar", [])),
        keys.get("alpha", 0),
    ]
    found = [again.log_likelihood, *again.estimates["ar"], again.estimates.get("alpha", 0)]
    if len(stored) != len(found) or not np.allclose(
        stored, found, rtol=[1e-5, *[1e-2] * (len(found) - 1)]
    ):
        raise _core.InputError(
            f"folder: '{file}' or its data have changed since the fit. Fit again, with --report."
        )
    return again


def fit(
    data: Data,
    times: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    *,
    driver: str = "cts",
    order: Sequence[int] | None = None,
    progress: bool | None = None,
    **keys: Unpack[FitKeys],
) -> Fit:
    """Fit a CARMA process with a level, as ``carmats fit`` does.

    Parameters
    ----------
    data : path, array_like, Series or DataFrame
        The values, with NaN for a missing one. A Series has its times as its index.
    times : array_like, optional
        Numbers, or dates, which count in days. By default a row is one unit.
    errors : array_like, optional
        The standard error of each value.
    driver : str
        cts, tss, gts or gaussian.
    order : (p, q), optional
        By default BIC chooses it.
    progress : bool, optional
        Whether long work shows a bar. By default it does in a terminal or a notebook.
    **keys
        Which data: ``time_column``, ``value_column``, ``error_column``, ``where`` (a dict),
        ``from_``, ``to``, ``log`` and ``clock``. Which model: ``max_order``, ``symmetric``,
        ``noise``, ``seasons``, ``weekdays``, ``free`` and ``fix`` (a dict). A key of the model,
        such as ``alpha=0.5``, fixes it.

    Examples
    --------
    >>> model = Model(driver="tss", alpha=0.5, ar=[0.5])
    >>> series = model.simulate(horizon=3000, steps=3000, seed=1)[0]
    >>> fit(series, driver="tss").order
    (1, 0)
    """
    options = options_of({"driver": driver, "order": order, **keys})
    for name in ("weekdays", "free"):
        if isinstance(options.get(name), str):
            options[name] = options[name].split(",")
    check_columns(data, options)
    series = Series.of(data, times, errors, options)
    with progress_bar(progress) as report:
        native = _core.Fit(series.native(), _keys.to_json(options), report)
    tell(*native.diagnostics())
    return Fit(native, series)
