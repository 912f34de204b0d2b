"""Python arguments as the JSON that the library reads."""

import json
from collections.abc import Container, Iterable, Mapping
from typing import Any, Protocol, TypeAlias

from . import _core
from ._feedback import tell
from ._values import PathLike, path, plain

Keys: TypeAlias = dict[str, Any]


class HasKeys(Protocol):
    """A Model, a Fit or a Forecast, each of which stands for a model file."""

    _keys: Keys


Source: TypeAlias = PathLike | HasKeys | None
EXPERIMENT_KEYS = tuple(name for name, _, _ in _core.keys_of(_core.KeyTable.experiment))

GRID_KEYS = ("horizon", "steps", "dt", "times", "times_file", "time_column")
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
    "observations",
    "kappa",
    "nodes",
    "process",
)


def to_json(keys: Mapping[str, Any]) -> str:
    return json.dumps(plain("", keys))


def without(keys: Mapping[str, Any], names: Iterable[str]) -> Keys:
    removed = set(names)
    return {name: value for name, value in keys.items() if name not in removed}


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    """``changes`` over ``base``, as flags go over a file. None removes a key."""
    if not base:
        return dict(plain("", changes))
    removed = [name.removesuffix("_") for name, value in changes.items() if value is None]
    result: Keys = json.loads(
        _core.override_keys(to_json(without(base, removed)), to_json(changes))
    )
    return result


def from_file(file: Source) -> Keys:
    """The keys of a file, or of an object that stands for one."""
    keys = getattr(file, "_keys", None)
    if isinstance(keys, dict):
        return dict(keys)
    return {} if file is None else json.loads(_core.read_keys(path("file", file)))


def whole_model(file: Source, changes: Mapping[str, Any], unsaid: Container[str] = ()) -> Keys:
    """``changes`` over a file, of which an experiment gives its model and its first cell.

    Diagnostics with the codes in ``unsaid`` are not raised.
    """
    base = from_file(file)
    if changes.get("values") == "underlying":
        base = getattr(file, "_unused_keys", {}) | base
    keys = with_tables(base, changes)
    text, told = _core.model_keys(to_json(keys))
    tell(*(item for item in told if item[0] not in unsaid))
    of_file = [name for name in EXPERIMENT_KEYS if name in keys and name != "title"]
    # Given as arguments they are mistakes, which the check of the keys is left to name.
    misplaced = {name: keys[name] for name in of_file if name in changes and name != "data_file"}
    # The output of an experiment is its folder.
    unused = ["output"] if of_file and "output" not in changes else []
    return without(json.loads(text), unused) | misplaced


def in_use(keys: Keys) -> Keys:
    """Without the underlying, unless its values are asked for."""
    # Under a clock it may set the drift, and the origin of the seasons.
    is_used = keys.get("values") == "underlying" or "volatility" in keys
    unused = [] if is_used else ["underlying", "underlyings"]
    return without(keys, unused)


def of_driver(keys: Keys, kept: Container[str] = ()) -> Keys:
    """Without the keys of a CARMA process. A driver under a clock needs a few of them itself."""
    is_clocked_driver = "volatility" in keys and not {*keys} & {"ar", "ar_matrices", "state_matrix"}
    own = ("observations", "kappa", "nodes") if is_clocked_driver else ()
    return without(keys, [key for key in PROCESS_KEYS if key not in kept and key not in own])


def of_contracts(file: Source) -> Keys:
    """As ``from_file``, with the underlying that a Model keeps apart from the keys of its Y."""
    return {**getattr(file, "_unused_keys", {}), **from_file(file)}


def of_model(file: Source, changes: Mapping[str, Any]) -> Keys:
    return in_use(whole_model(file, changes))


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
