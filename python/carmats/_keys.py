"""Python arguments as the JSON that the library reads."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _core
from ._feedback import warn
from ._values import PathLike, path, plain

if TYPE_CHECKING:
    from .fitting import Fit
    from .forecasting import Forecast
    from .model import Model

Keys: TypeAlias = dict[str, Any]
Source: TypeAlias = "PathLike | Model | Fit | Forecast | None"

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


def of_model(file: Source, changes: Mapping[str, Any]) -> Keys:
    """``changes`` over a file, of which an experiment gives its model and its first cell."""
    keys = with_tables(from_file(file), changes)
    if "data" in keys or "data_file" in keys:
        text, notes = _core.keep_process_keys(to_json(keys))
        keys = without(keys, ["data_file"]) | json.loads(text)
        for note in notes:
            warn(note)
    unused = [key for key in _core.experiment_keys() if key not in changes or key == "title"]
    sweep = keys.get("sweep")
    if sweep and "sweep" in unused and isinstance(sweep, dict):
        first = {name: item[0] for name, item in sweep.items() if item and isinstance(item, list)}
        warn(f"the file has a sweep, of which only the first cell is used: {as_arguments(first)}")
        keys = merged(without(keys, ["sweep"]), first)
    if "output" not in changes and any(key in keys for key in unused if key != "title"):
        unused.append("output")  # It is the experiment's folder.
    return without(keys, unused)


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
