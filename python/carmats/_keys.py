"""Python arguments as the JSON that the library reads."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from . import _core

Keys: TypeAlias = dict[str, Any]
PathLike: TypeAlias = str | os.PathLike[str]

GRID_KEYS = ("horizon", "steps", "times", "times_file")
SCHEME_KEYS = ("scheme", "nodes", "series", "tolerance", "n", "kappa", "small_jumps")
PROCESS_KEYS = (
    "ar",
    "ma",
    "ar_matrices",
    "ma_matrices",
    "state_matrix",
    "input_matrix",
    "output_matrix",
    "initial_state",
    "kappa",
    "nodes",
    "process",
)


def _plain(key: str, value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.dtype != np.longdouble:
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        named = {"lambda" if name == "lambda_" else str(name): item for name, item in value.items()}
        return {name: _plain(name, item) for name, item in named.items() if item is not None}
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        return [_plain(key, item) for item in value]
    raise _core.InputError(
        f"{key}: a {type(value).__name__} cannot be used. Give a real number, text or a list."
    )


def to_json(keys: Mapping[str, Any]) -> str:
    return json.dumps(_plain("keys", keys))


def without(keys: Mapping[str, Any], names: Iterable[str]) -> Keys:
    removed = set(names)
    return {name: value for name, value in keys.items() if name not in removed}


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    """``changes`` over ``base``, as flags go over a file. None removes a key."""
    removed = [name.removesuffix("_") for name, value in changes.items() if value is None]
    result: Keys = json.loads(
        _core.override_keys(to_json(without(base, removed)), to_json(changes))
    )
    return result


def from_file(file: PathLike | None) -> Keys:
    return {} if file is None else json.loads(_core.read_keys(file))


def resolved(keys: Mapping[str, Any]) -> Keys:
    """The keys checked, with their defaults, and with what their files hold."""
    result: Keys = json.loads(_core.resolve_keys(to_json(keys), {}))
    return result


def with_tables(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    """As ``merged``, with the tempering function of any ray made into a table."""
    rays = changes.get("rays")
    if not isinstance(rays, list | tuple) or not all(isinstance(ray, Mapping) for ray in rays):
        return merged(base, changes)
    functions = {i: ray["function"] for i, ray in enumerate(rays) if callable(ray.get("function"))}
    stripped = [without(ray, ["function"] if i in functions else []) for i, ray in enumerate(rays)]
    keys = merged(base, {**changes, "rays": stripped})
    if functions:
        keys["rays"] = json.loads(_core.resolve_keys(to_json(keys), functions))["rays"]
    return keys


def as_arguments(keys: Mapping[str, Any]) -> str:
    """The keys as in a call, with long values cut short."""
    texts = {"lambda_" if name == "lambda" else name: repr(value) for name, value in keys.items()}
    return ", ".join(
        f"{name}={text if len(text) <= 80 else text[:76] + '...]'}" for name, text in texts.items()
    )
