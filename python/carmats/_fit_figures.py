"""The pictures of a fit, from what ``carmats fit --json --diagnostics`` prints."""

from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import _keys
from ._series import Floats
from .exact_law import Law
from .plot import EXACT_STYLE, bin_densities

_FITTED: dict[str, Any] = EXACT_STYLE | {"label": "fitted"}
_MOST_POINTS = 20_000


def _series(ax: Axes, data: dict[str, Any], log: bool) -> None:
    shown = slice(None, None, 1 + data["values"].size // _MOST_POINTS)
    stamps = data["stamps"][shown]
    if data["dated"]:
        stamps = (stamps * 86400).round().astype("datetime64[s]")
    ax.plot(stamps, data["values"][shown], linewidth=0.6, label="data")
    ax.plot(stamps, data["level"][shown], "C1", linewidth=0.5, label="level", zorder=1)
    ax.set(title="Series", ylabel="logarithm" if log else "value")


class _Binned:
    """Values in bins of one typical gap. Empty bins count in no product."""

    def __init__(self, times: Floats, values: Floats) -> None:
        span = times[-1] - times[0]
        self.step = max(float(np.median(np.diff(np.unique(times)))), span / 4e6)
        bins = ((times - times[0]) / self.step).round().astype(int)
        counts = np.bincount(bins)
        self.held = (counts > 0).astype(float)
        self.values = np.bincount(bins, values) / np.maximum(1, counts)
        self.repeats = float(np.mean(1 / counts[counts > 0]))
        self.pairs = self.sums(self.held).round()

    def sums(self, values: Floats) -> Floats:
        """Of the products at each lag."""
        size = 1 << (2 * values.size).bit_length()
        return np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2, size)[: values.size]


def _autocorrelation(ax: Axes, binned: _Binned, expected: Floats) -> None:
    faded = np.flatnonzero(np.abs(expected[1:]) > 0.03 * expected[0])
    last = min(expected.size // 4, max(30, 2 * int(faded[-1]) if faded.size else 0))
    lags = np.unique(np.linspace(0, last, 120).astype(int))
    lags = lags[binned.pairs[lags] >= min(20, binned.pairs[0])]
    sample = binned.sums(binned.values)[lags] / binned.pairs[lags]
    ax.plot(lags * binned.step, sample / sample[0], ".", markersize=4, label="data")
    ax.plot(lags * binned.step, expected[lags] / expected[0], **_FITTED)
    ax.axhline(0, color="0.8", linewidth=0.8)
    ax.set(title="Autocorrelation", xlabel="lag")


def _spectrum(ax: Axes, binned: _Binned, expected: Floats) -> None:
    """The model's curve is its mean periodogram at these times, with their aliases and leaks."""
    size = binned.values.size
    unit = binned.step / binned.pairs[0]
    sample = unit * np.abs(np.fft.rfft(binned.values)) ** 2
    model = unit * (2 * np.fft.rfft(expected * binned.pairs).real - expected[0] * binned.pairs[0])
    edges = np.unique(np.geomspace(1, sample.size, 60).astype(int))

    def means(values: Floats) -> Floats:
        return np.add.reduceat(values[: edges[-1]], edges[:-1]) / np.diff(edges)

    frequencies = means(np.asarray(np.fft.rfftfreq(size, binned.step), dtype=np.float64))
    ax.loglog(frequencies, means(sample), ".", label="data")
    ax.loglog(frequencies, means(model), **_FITTED)
    ax.set(title="Spectrum", xlabel="cycles in a unit of time")


def _innovations(ax: Axes, data: dict[str, Any]) -> None:
    sample, points = data["innovations"], data["density_points"]
    edges = np.histogram_bin_edges(sample, int(np.clip(np.sqrt(sample.size), 10, 120)))
    ax.stairs(bin_densities(sample, edges), edges, fill=True, alpha=0.5, label="data")
    ax.semilogy(points, data["density"], **_FITTED)
    ax.plot(points, np.exp(-(points**2) / 2) / np.sqrt(2 * np.pi), "C1--", label="Gaussian")
    limits = (0.2 / sample.size / (edges[1] - edges[0]), 2 * data["density"].max())
    ax.set(title="Innovations", xlabel="standard deviations", ylabel="density", ylim=limits)


def _quantiles(ax: Axes, data: dict[str, Any]) -> None:
    count = data["probabilities"].size
    low = np.geomspace(1, count / 2, 150).astype(int) - 1
    ranks = np.unique([low, count - 1 - low])
    score = np.vectorize(NormalDist().inv_cdf)
    exact = score((ranks + 0.5) / count)
    ax.plot(exact, np.sort(data["innovations"])[ranks], "C1+", alpha=0.6, label="if Gaussian")
    ax.plot(exact, score(np.sort(data["probabilities"])[ranks]), ".", label="by the fitted law")
    ax.plot(exact, exact, color="black", linewidth=1)
    limits = (2 * exact[0], 2 * exact[-1])
    ax.set(title="Innovations as normal scores", xlabel="expected", ylabel="found", ylim=limits)


def overview(drawing: Figure, document: dict[str, Any]) -> Figure:
    data = {key: np.asarray(item) for key, item in document["diagnostics"].items()}
    axes = drawing.subplot_mosaic("AA;BC;DE")
    _series(axes["A"], data, document["model"]["underlying"]["exponential"])

    estimates = document["estimates"]
    keys = _keys.without(
        document["model"], [*_keys.EXPERIMENT_KEYS, "underlying", "format_version"]
    )
    if "ar" in estimates:
        binned = _Binned(data["times"], data["values"] - data["level"])
        lags = np.unique(np.geomspace(1, binned.values.size, 4000).astype(int)) - 1
        exact = Law(keys, None, 0).autocovariance(lags * binned.step)
    else:  # With no dynamics, it is the innovations that must be white.
        binned = _Binned(np.arange(data["innovations"].size, dtype=float), data["innovations"])
        lags, exact = np.array([0, 1]), np.array([1.0, 0.0])
    expected = np.interp(np.arange(binned.values.size), lags, exact)
    listed = np.mean(data["errors"] ** 2) if data["errors"].size and "ar" in estimates else 0
    expected[0] += (listed + estimates.get("noise", 0) ** 2) * binned.repeats

    _autocorrelation(axes["B"], binned, expected)
    _spectrum(axes["C"], binned, expected)
    _innovations(axes["D"], data)
    _quantiles(axes["E"], data)
    for ax in axes.values():
        ax.legend()
    return drawing
