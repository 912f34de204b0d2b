"""The keys, for editors and mypy. scripts/write_key_types.py writes this file."""

from typing import TypedDict

from ._values import Functionals, PathLike, Real, Reals, Seed, Table, Tables, Whole


class SettingKeys(TypedDict, total=False):
    process: str | None
    """carma, or levy for the driver itself."""
    driver: str | None
    """tss, cts, gts, gaussian or rays."""
    alpha: Real | None
    """Index of stability; 0 for gamma, below 0 for compound Poisson."""
    p: Real | None
    """Tempering exponent (1)."""
    delta: Real | None
    """Weight of the jumps (1)."""
    lambda_: Real | None
    """Tempering rate (1); 0 for the stable law."""
    delta_plus: Real | None
    """cts: weight of upward jumps (delta)."""
    delta_minus: Real | None
    """cts: weight of downward jumps (delta)."""
    lambda_plus: Real | None
    """cts: rate of upward jumps (lambda)."""
    lambda_minus: Real | None
    """cts: rate of downward jumps (lambda)."""
    beta: Real | None
    """gts: power of the tempering's decay."""
    drift: Reals | None
    """Added to the driver per unit time (0)."""
    sigma: Reals | None
    """Volatility of a Brownian part (0; for gaussian, 1)."""
    standard_deviation: Real | None
    """Scales the driver so that stationary Y, or L(1), has this one."""
    rays: Tables | None
    """A general driver."""
    ar: Reals | None
    """a1,...,ap."""
    ma: Reals | None
    """b0,...,bq (1)."""
    ar_matrices: Reals | None
    """A1,...,Ap of a multivariate process."""
    ma_matrices: Reals | None
    """B0,...,Bq of a multivariate process."""
    state_matrix: Reals | None
    """A in dX = A X dt + B dL."""
    input_matrix: Reals | None
    """B in dX = A X dt + B dL."""
    output_matrix: Reals | None
    """C in Y = C X."""
    initial_state: Reals | None
    """X at time 0 (a stationary start)."""
    observations: Reals | None
    """Rows of t, Y and perhaps its error; time 0 is the last of them."""
    scheme: str | None
    """series, table or fastest (series; for the driver, fastest)."""
    tolerance: Real | None
    """Picks n, kappa and nodes (1e-3)."""
    n: Real | None
    """Jumps per unit time."""
    kappa: Real | None
    """Burn-in before time 0."""
    small_jumps: str | None
    """auto, gaussian, mean or drop."""
    series: str | None
    """rosinski, inverse or rejection."""
    nodes: Reals | None
    """table: Gauss nodes before the first time, and in a step."""
    horizon: Real | None
    """Last time of a regular grid."""
    steps: Whole | None
    """Steps of a regular grid."""
    dt: Real | None
    """Step of a regular grid, with horizon or steps."""
    times: Reals | None
    """Non-decreasing times."""
    times_file: PathLike | None
    """A table with a column of times or dates."""
    time_column: str | int | None
    """That column's name, or its number from 1."""
    paths: Whole | None
    """Number of paths (1)."""
    first_path: Whole | None
    """Number of the first path (0)."""
    seed: Seed | None
    """Random seed (random, and recorded)."""
    backend: str | None
    """auto, cuda, cpu or reference."""
    precision: str | None
    """single or double."""
    threads: Whole | None
    """CPU threads (all cores)."""
    devices: Reals | None
    """GPU numbers (all)."""


class ModelKeys(SettingKeys, total=False):
    output: PathLike | None
    """A .npy or .csv file, or - ; for run, a folder."""


class StudyKeys(SettingKeys, total=False):
    title: str | None
    """As in an experiment file."""
    sweep: Table | None
    """As in an experiment file."""
    statistics: Table | None
    """As in an experiment file."""
    underlying: Table | None
    """As in an experiment file."""
    functionals: Tables | None
    """As in an experiment file."""
    sensitivities: Table | None
    """As in an experiment file."""
    controls: bool | None
    """As in an experiment file."""
    data: Table | None
    """As in an experiment file."""
    data_file: PathLike | None
    """As in an experiment file."""
    fit: Table | None
    """As in an experiment file."""
    custom: Functionals | None
    """Functions of (times, values), by name."""


class ExperimentKeys(StudyKeys, total=False):
    output: PathLike | None
    """A .npy or .csv file, or - ; for run, a folder."""
