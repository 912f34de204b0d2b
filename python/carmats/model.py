"""Reusable models, and the one-line functions built on them."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _keys
from .exact_law import Law
from .simulation import Paths, Simulation
from .summaries import Description


class Model:
    """Checked keys, from a file or from arguments. Every method takes more keys, which override.

    With no ``ar`` it is the driver itself.

    >>> model = Model(driver="cts", alpha=1.4, ar=[3, 2], ma=[3, 1])
    >>> model.simulate(times=[0, 1, 2], paths=4, seed=1).shape
    (4, 3)
    >>> model.replace(lambda_=2)
    Model(driver='cts', alpha=1.4, ar=[3, 2], ma=[3, 1], lambda_=2)
    """

    def __init__(self, file: _keys.PathLike | None = None, /, **keys: Any) -> None:
        self._keys = _keys.without(_keys.with_tables(_keys.from_file(file), keys), ["title"])
        _keys.resolved(self._keys)

    @classmethod
    def from_roots(
        cls, roots: ArrayLike, ma_roots: ArrayLike | None = None, *, scale: float = 1, **keys: Any
    ) -> "Model":
        """From the roots of a(z) and, if given, of b(z), whose leading coefficient is ``scale``.

        >>> Model.from_roots([-1, -2], [-3], driver="tss", alpha=0.5)
        Model(driver='tss', alpha=0.5, ar=[3.0, 2.0], ma=[3.0, 1.0])
        """
        ma = keys.pop("ma", [1])
        if ma_roots is not None:
            ma = _polynomial("ma_roots", ma_roots)[::-1]
        return cls(**keys, ar=_polynomial("roots", roots)[1:], ma=scale * np.atleast_1d(ma))

    @classmethod
    def from_cgmy(cls, C: float, G: float, M: float, Y: float, **keys: Any) -> "Model":
        """With the CGMY driver, for 0 < Y < 2. From Y = 1 on it has mean ``drift``.

        >>> Model.from_cgmy(C=1, G=5, M=10, Y=0.5)
        Model(driver='cts', alpha=0.5, delta=1, lambda_minus=5, lambda_plus=10)
        """
        return cls(driver="cts", alpha=Y, delta=C, lambda_minus=G, lambda_plus=M, **keys)

    @property
    def keys(self) -> _keys.Keys:
        return copy.deepcopy(self._keys)

    def replace(self, **keys: Any) -> "Model":
        """A model with some keys changed; None removes one."""
        return Model(**_keys.with_tables(self._keys, keys))

    def driver(self) -> "Model":
        """The Lévy process that drives this model."""
        return Model(**_keys.without(self._keys, _keys.PROCESS_KEYS))

    def simulation(self, **keys: Any) -> Simulation:
        return Simulation(**_keys.with_tables(self._keys, keys))

    def simulate(self, *, progress: bool | None = None, **keys: Any) -> Paths:
        """An array of shape (paths, times), or (paths, times, components).

        With ``output``, the paths go to that file too, and a .npy file is mapped, not read.
        """
        simulation = self.simulation(**keys)
        output = simulation.settings.get("output")
        if output is not None:
            simulation.write(output, progress=progress)
            if output.endswith(".npy"):
                mapped: Paths = np.load(output, mmap_mode="r")
                return mapped
        return simulation.generate(progress=progress)

    def batches(
        self, batch_size: int | None = None, *, progress: bool | None = None, **keys: Any
    ) -> Iterator[Paths]:
        """The paths of ``simulate``, a few at a time, for jobs larger than memory."""
        return self.simulation(**keys).batches(batch_size, progress=progress)

    def describe(self, lags: ArrayLike = (), **keys: Any) -> Description:
        """Roots, moments, the chosen n and kappa, and the errors that remain."""
        json_text = _keys.to_json(_keys.with_tables(self._keys, keys))
        return Description(
            *_core.describe(json_text, np.asarray(lags, dtype=float).ravel().tolist())
        )

    def law(self, time: float | None = None, component: int = 0, **keys: Any) -> Law:
        """The exact law: stationary or, for the driver and after a known start, at ``time``."""
        return Law(_keys.with_tables(self._keys, keys), time, component)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._keys == other._keys

    def __hash__(self) -> int:
        return hash((frozenset(self._keys), self._keys["alpha"]))

    def __repr__(self) -> str:
        return f"Model({_keys.as_arguments(self._keys)})"


def _polynomial(key: str, roots: ArrayLike) -> Paths:
    coefficients = np.atleast_1d(np.poly(np.ravel(roots)))
    if np.any(np.abs(coefficients.imag) > 1e-12 * np.abs(coefficients)):
        raise _core.InputError(
            f"{key}: they give no real polynomial. Give complex roots in conjugate pairs."
        )
    return np.asarray(coefficients.real, dtype=np.float64)


def simulate(
    file: _keys.PathLike | None = None, /, *, progress: bool | None = None, **keys: Any
) -> Paths:
    """CARMA paths: the same as ``carmats simulate`` gives for the same keys."""
    given = _keys.with_tables(_keys.from_file(file), keys)
    return Model(**{"process": "carma", **given}).simulate(progress=progress)


def levy(
    file: _keys.PathLike | None = None, /, *, progress: bool | None = None, **keys: Any
) -> Paths:
    """Paths of the driver itself.

    >>> levy(driver="cts", alpha=1.4, times=[1], paths=1000, seed=1).shape
    (1000, 1)
    """
    given = _keys.with_tables(_keys.without(_keys.from_file(file), _keys.PROCESS_KEYS), keys)
    return Model(**{**given, "process": "levy"}).simulate(progress=progress)


def describe(
    file: _keys.PathLike | None = None, /, *, lags: ArrayLike = (), **keys: Any
) -> Description:
    """What ``carmats describe`` prints.

    >>> describe(driver="tss", alpha=0.5, ar=[3, 2], ma=[3, 1]).roots
    [[-1.0, 0.0], [-2.0, 0.0]]
    """
    return Model(file, **keys).describe(lags)


def law(
    file: _keys.PathLike | None = None,
    /,
    *,
    time: float | None = None,
    component: int = 0,
    **keys: Any,
) -> Law:
    """The exact law; see ``Model.law``."""
    return Model(file, **keys).law(time, component)
