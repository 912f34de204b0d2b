"""Experiments, and their results as pandas tables."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core, _keys
from ._feedback import advise, progress_bar, warn

if TYPE_CHECKING:
    import pandas

Functional: TypeAlias = Callable[[NDArray[np.float64], NDArray[np.float64]], float]


class Experiment:
    """A sweep with its statistics, from a file or from arguments. Every cell is checked at once.

    ``custom`` names functions of (times, values) whose means are wanted. The values of a
    multivariate path run by time and component.

    >>> Experiment(driver="tss", ar=[1], times=[1], paths=100, sweep={"alpha": [0.5, 0.8]})
    <carmats.Experiment of 2 cells>
    """

    def __init__(
        self,
        file: _keys.PathLike | None = None,
        /,
        *,
        custom: Mapping[str, Functional] | None = None,
        **keys: Any,
    ) -> None:
        self._keys = _keys.with_tables(_keys.from_file(file), keys)
        self._custom = dict(custom or {})
        self._native = _core.Experiment(_keys.to_json(self._keys), list(self._custom.items()))

    def dry_run(self) -> str:
        """The cells, their cost and their memory."""
        return self._native.dry_run()

    def run(
        self, output: _keys.PathLike | None = None, *, progress: bool | None = None
    ) -> "pandas.DataFrame":
        """Start or resume in a folder, and return its summary."""
        self._run(self._folder(output), None, progress)
        return load_results(self._folder(output))

    def run_shard(
        self, output: _keys.PathLike, index: int, count: int, *, progress: bool | None = None
    ) -> None:
        """Draw share ``index`` of ``count``, from 0. ``merge`` joins the shards."""
        if not 0 <= index < count:
            raise _core.InputError(f"shard: {index}/{count} does not exist. Count from 0.")
        self._run(output, (index, count), progress)

    def _folder(self, output: _keys.PathLike | None) -> _keys.PathLike:
        folder: _keys.PathLike | None = output or self._keys.get("output")
        if not folder:
            raise _core.InputError("output: a folder is needed. Give output.")
        return folder

    def _run(
        self, folder: _keys.PathLike, shard: tuple[int, int] | None, progress: bool | None
    ) -> None:
        with progress_bar(progress) as report:
            self._native.run(folder, shard, warn, advise, report)

    def __getstate__(self) -> _keys.Keys:
        return {**self._keys, "custom": self._custom}

    def __setstate__(self, state: _keys.Keys) -> None:
        Experiment.__init__(self, **state)

    def __repr__(self) -> str:
        return f"<carmats.Experiment of {self._native.cells()} cells>"


def run(
    file: _keys.PathLike | None = None,
    /,
    output: _keys.PathLike | None = None,
    *,
    progress: bool | None = None,
    **keys: Any,
) -> "pandas.DataFrame":
    """What ``carmats run`` does; returns the summary."""
    return Experiment(file, **keys).run(output, progress=progress)


def merge(
    folders: _keys.PathLike | Sequence[_keys.PathLike],
    output: _keys.PathLike | None = None,
    *,
    progress: bool | None = None,
) -> "pandas.DataFrame":
    """Join the shards in one folder or several, by default into the first."""
    paths = (
        [folders]
        if isinstance(folders, str) or not isinstance(folders, Sequence)
        else list(folders)
    )
    target = output or (paths[0] if paths else "")
    with progress_bar(progress) as report:
        _core.merge(paths, target, warn, report)
    return load_results(target)


def paper(
    output: _keys.PathLike,
    *,
    largest_n: float | None = None,
    progress: bool | None = None,
    **keys: Any,
) -> "pandas.DataFrame":
    """Run the paper's Tables 1 to 5, and return our errors beside the published ones."""
    with progress_bar(progress) as report:
        _core.paper(output, _keys.to_json(keys), largest_n, report)
    return read_table(Path(output) / "tables.csv")


def read_table(file: Path) -> "pandas.DataFrame":
    import pandas  # It takes a while, and most programs never need it.

    # Python's own parser reads every digit back, in any release of pandas.
    numbers = ("t", "estimate", "standard_error", "exact", "bias", "argument", "upper")
    exactly = dict.fromkeys(numbers, lambda text: float(text or "nan"))
    texts = {"statistic": str, "note": str}
    return pandas.read_csv(
        file, converters=exactly, dtype=texts, keep_default_na=False, na_values=[""]
    )


def read_record(folder: _keys.PathLike) -> dict[str, Any]:
    """The experiment.json of a finished experiment."""
    try:
        record: dict[str, Any] = json.loads((Path(folder) / "experiment.json").read_bytes())
        (Path(folder) / "summary.csv").stat()
    except (OSError, ValueError) as error:
        raise _core.InputError(
            f"folder: '{folder}' holds no finished experiment ({error}). "
            "Run, resume or merge it first."
        ) from None
    if record.get("format_version") != 1:
        raise _core.InputError(
            f"folder: '{folder}' was written in a later format. Upgrade carmats."
        )
    return record


def load_results(folder: _keys.PathLike) -> "pandas.DataFrame":
    """The summary.csv of an experiment's folder."""
    read_record(folder)
    return read_table(Path(folder) / "summary.csv")


def load_samples(folder: _keys.PathLike, cell: int = 0) -> NDArray[np.float64]:
    """A row for each path: the values by chosen time and component, and then the functionals."""
    file = Path(folder) / f"samples-{cell}.npy"
    if not file.is_file():
        raise _core.InputError(
            f"folder: '{folder}' holds no samples of cell {cell}. Run with statistics.keep_samples."
        )
    samples: NDArray[np.float64] = np.load(file, mmap_mode="r")
    return samples
