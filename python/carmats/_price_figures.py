"""The pictures of a run that prices contracts."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from . import _html, _keys, plot
from ._core import AccuracyError, InputError
from .experiment import Experiment, load_exercise
from .simulation import Simulation

_MOST_PANELS = 6
_PATHS = 4000
_MOST_VALUES = 4e6


@contextlib.contextmanager
def _if_possible() -> Iterator[None]:
    """A picture that needs new paths is left out where they cannot be drawn."""
    with warnings.catch_warnings(), contextlib.suppress(AccuracyError, InputError):
        warnings.simplefilter("ignore")
        yield


def _first_cell(record: dict[str, Any]) -> _keys.Keys | None:
    """Keys that draw a few of its paths quickly, or None if they are too long for that."""
    settings = record["cells"][0]["settings"]
    points = len(settings.get("times", ())) or settings["steps"] + 1
    paths = int(min(_PATHS, _MOST_VALUES / points))
    choices = ("n", "kappa", "nodes", "series", "small_jumps", "devices", "threads")
    own = {"scheme": "fastest", "tolerance": 1e-3, "backend": "cpu", "paths": paths}
    market = {key: item for key, item in record["experiment"].items() if key == "underlying"}
    return market | _keys.without(settings, choices) | own if paths >= 200 else None


def _of_cell(record: dict[str, Any]) -> str:
    return " of the first cell" if len(record["cells"]) > 1 else ""


def _fans(record: dict[str, Any], keys: _keys.Keys) -> Iterator[str]:
    underlyings = keys.get("underlyings") or [keys.get("underlying", {})]
    with _if_possible():
        simulation = Simulation(**_keys.merged(keys, {"values": "underlying"}))
        if simulation.times.size < 3:
            return
        values = np.atleast_3d(simulation.generate())
        drawing, axes = _html.panels(len(underlyings), columns=2)
        for index, (ax, own) in enumerate(zip(axes, underlyings, strict=True)):
            plot.fan(values[:, :, own.get("component", index)], simulation.times, ax=ax)
            ax.set(title=_html.plain_text(own.get("name", "The underlying")), ylabel="S")
        caption = f"The median and central bands of {keys['paths']:,} paths{_of_cell(record)}."
        yield _html.figure(drawing, caption)


def _volatilities(results: Any) -> Iterator[str]:
    if "implied_volatility" not in results:
        return
    rows = results.dropna(subset=["implied_volatility", "argument"])
    smiles = [group for group in rows.groupby(["cell", "statistic", "t"]) if len(group[1]) > 2]
    if not smiles:
        return
    drawing, (ax,) = _html.panels(1)
    for (cell, name, time), smile in smiles[:10]:
        label = f"{name}, t = {time:g}" + (f", cell {cell}" if results["cell"].any() else "")
        ordered = smile.sort_values("argument")
        percent = 100 * ordered["implied_volatility"]
        ax.plot(ordered["argument"], percent, "o-", markersize=3.5, label=_html.plain_text(label))
    ax.set(title="Implied volatility", xlabel="strike", ylabel="%")
    ax.legend()
    yield _html.figure(drawing, "The volatility at which Black's formula gives each estimate.")


def _payoffs(record: dict[str, Any], keys: _keys.Keys, results: Any) -> Iterator[str]:
    statistics = {"moments": [], "keep_samples": True, "times": [results["t"].max()]}
    with _if_possible():
        functionals = record["experiment"]["functionals"]
        experiment = Experiment(**keys, functionals=functionals, statistics=statistics)
        rows = experiment.run()
        # Risk rows have no column of samples, and of several strikes the first will do.
        rows = rows[~rows["statistic"].str.match(r"(quantile|shortfall)\(")].reset_index()
        samples = experiment.samples[0][:, -len(rows) :]
        shown = [
            (index, row)
            for index, row in rows.drop_duplicates("statistic").iterrows()
            if np.isfinite(samples[:, index]).all() and np.unique(samples[:, index]).size > 2
        ][:_MOST_PANELS]
        if not shown:
            return
        drawing, axes = _html.panels(len(shown))
        for ax, (index, row) in zip(axes, shown, strict=True):
            weights = np.full(len(samples), 1 / len(samples))
            ax.hist(samples[:, index], 40, weights=weights, log=True, alpha=0.6)
            ax.axvline(samples[:, index].mean(), color="black", linewidth=1)
            strike = "" if np.isnan(row["argument"]) else f" at {row['argument']:g}"
            ax.set(title=_html.plain_text(row["statistic"] + strike), xlabel="payoff")
        axes[0].set_ylabel("share of the paths")
        caption = (
            f"What {len(samples):,} paths{_of_cell(record)} pay. The black line is their mean."
        )
        yield _html.figure(drawing, caption)


def _exercise(folder: Path, record: dict[str, Any]) -> Iterator[str]:
    dates = load_exercise(folder).query("cell == 0")
    # Two contracts may share a name, and each starts again at an earlier time.
    contracts = list(dates.groupby((dates["t"].diff() <= 0).cumsum()))[:_MOST_PANELS]
    drawing, axes = _html.panels(3 * len(contracts))
    for index, (_, rows) in enumerate(contracts):
        volume, total, boundary = axes[3 * index : 3 * index + 3]
        volume.fill_between(rows["t"], rows["volume"], step="mid", alpha=0.7, linewidth=0)
        volume.set(title=_html.plain_text(rows["statistic"].iloc[0]), ylabel="volume at the date")
        total.plot(rows["t"], rows["total"])
        total.set(title="Total so far, or inventory")
        for side in ("below", "above"):
            if rows[f"acts_{side}"].notna().any():
                boundary.plot(rows["t"], rows[f"acts_{side}"], ".", ms=3, label=f"acts {side}")
                boundary.legend()
        boundary.set(title="Exercise boundary", ylabel="S")
    for ax in axes:
        ax.set_xlabel("t")
    yield _html.figure(
        drawing,
        f"Expected volumes{_of_cell(record)}, and the prices at which a holder with the expected "
        "total acts.",
    )


def figures(folder: Path, record: dict[str, Any], results: Any) -> Iterator[str]:
    keys = _first_cell(record) if record["experiment"].get("functionals") else None
    has_exercise = (folder / "exercise.csv").is_file()
    if keys:
        yield from _fans(record, keys)
    yield from _volatilities(results)
    if has_exercise:
        yield from _exercise(folder, record)
    elif keys:
        yield from _payoffs(record, keys, results)
