"""The paper's five tables and seven figures, from the folder that ``carmats paper`` wrote."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from . import _html, plot
from ._feedback import AccuracyWarning
from .exact_law import Law
from .experiment import load_samples, read_record, read_table
from .simulation import Simulation

_EXPONENTS = (0.5, 1, 2)


def _cells(folder: Path, **swept: float) -> list[tuple[dict[str, Any], Any]]:
    """The settings, and the sample at the last time, of each cell that has these values."""
    return [
        (cell["settings"], load_samples(folder, index)[:, -1])
        for index, cell in enumerate(read_record(folder)["cells"])
        if swept.items() <= cell["settings"].items()
    ]


def _paths(**driver: Any) -> Any:
    drawing, axes = _html.panels(len(_EXPONENTS), columns=1, height=1.9)
    for ax, p in zip(axes, _EXPONENTS, strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", AccuracyWarning
            )  # About moments, which a path does not show.
            simulation = Simulation(
                **driver,
                p=p,
                ar=[3, 2],
                ma=[3, 1],
                n=10_000,
                kappa=100,
                horizon=100,
                steps=10_000,
                seed=1,
            )
        plot.paths(simulation.generate(), simulation.times, ax=ax).set(
            title=f"p = {p}", xlim=(0, 100)
        )
    return drawing


def _densities(folder: Path, key: str, values: tuple[float, ...], **fixed: float) -> Any:
    drawing, axes = _html.panels(len(values))
    for ax, value in zip(axes, values, strict=True):
        cells = _cells(folder, **fixed, **{key: value})
        law = Law(cells[0][0])
        lowest = min(law.ppf(0.002), *(np.quantile(sample, 0.002) for _, sample in cells))
        edges = np.linspace(lowest, law.ppf(0.995), 50 if cells[0][1].size > 2000 else 30)
        for settings, sample in cells:
            ax.stairs(plot.bin_densities(sample, edges), edges, label=f"n = {settings['n']:,.0f}")
        plot.density(law, edges[0], edges[-1], ax=ax).set_title(f"{key} = {value}")
    axes[0].legend()
    return drawing


def _boxes(folder: Path) -> Any:
    drawing, (ax,) = _html.panels(1, height=3.6)
    cells = [_cells(folder, alpha=0.5, p=p)[-1] for p in _EXPONENTS]
    ax.boxplot([sample for _, sample in cells], flierprops={"marker": ".", "markersize": 2})
    for place, (settings, _) in enumerate(cells, start=1):
        quartiles = Law(settings).ppf([0.25, 0.5, 0.75])
        ax.plot(
            [place + 0.22] * 3,
            quartiles,
            "<",
            color="black",
            markersize=4,
            label="exact quartiles" if place == 1 else None,
        )
    ax.set_xticks([1, 2, 3], [f"p = {p}" for p in _EXPONENTS])
    ax.set(ylabel="value", yscale="log")
    ax.legend()
    return drawing


def parts(folder: Path) -> Iterator[str]:
    tables = read_table(folder / "tables.csv")
    tables["z"] = ((tables["our_error"] - tables["exact_bias"]) / tables["standard_error"]).round(1)
    yield _html.element(
        "p",
        "An error is a sample moment less the exact one. It should equal the scheme's exact bias "
        "within a few standard errors: z is the gap in standard errors. A variance in Table 5 has "
        "none, as the fourth moment is infinite. In the published Table 1, the means for "
        "alpha = 0.8, "
        "p = 2 and n from 100 repeat the variances. "
        "The cells of a table share one seed, so their errors move together.",
    )
    for number, rows in tables.groupby("table"):
        yield _html.element("h2", read_record(folder / f"table{number}")["experiment"]["title"])
        shown = rows.drop(columns="table").round(4)
        yield _html.table(
            (name.replace("_", " ") for name in shown.columns), shown.itertuples(index=False)
        )

    yield _html.element("h2", "Figures")
    one_seed = "from one seed, with n = 10,000."
    pictures = [
        (_paths(driver="tss", alpha=0.5), f"Paths driven by tss, alpha = 0.5, {one_seed}"),
        (
            _densities(folder / "table1", "p", _EXPONENTS, alpha=0.5),
            "Y at t = 100 for tss, alpha = 0.5.",
        ),
        (_boxes(folder / "table1"), "Y at t = 100 for tss, alpha = 0.5, at the largest n."),
        (
            _densities(folder / "table2", "alpha", (0.5, 0.8)),
            "I.i.d. tss with the small jumps dropped.",
        ),
        (_paths(driver="cts", alpha=1.4), f"Paths driven by cts, alpha = 1.4, {one_seed}"),
        (
            _densities(folder / "table4", "alpha", (1.4, 1.8)),
            "I.i.d. cts with the small jumps dropped.",
        ),
        (
            _paths(driver="gts", alpha=0.5, beta=3),
            f"Paths driven by gts, alpha = 0.5, beta = 3, {one_seed}",
        ),
    ]
    for number, (drawing, caption) in enumerate(pictures, start=1):
        yield _html.figure(drawing, f"Figure {number}. {caption}")
