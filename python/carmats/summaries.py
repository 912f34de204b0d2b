"""Results that print as a table."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from . import _core
from ._feedback import progress_bar


class Description(Mapping[str, Any]):
    """The keys of ``carmats describe --json``, as items or attributes. Infinity is None."""

    def __init__(self, json_text: str, text: str) -> None:
        self._items: dict[str, Any] = json.loads(json_text)
        self._text = text

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._items:
            raise AttributeError(key)
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False)
class Verification:
    """True if every check passed."""

    passed: bool
    table: str

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.table


def verify(*, progress: bool | None = None) -> Verification:
    """Check every back end on this machine against the reference and the exact law.

    Parameters
    ----------
    progress : bool, optional
        Whether long work shows a bar. By default it does in a terminal or a notebook.
    """
    with progress_bar(progress) as report:
        return Verification(*_core.verify(report))
