"""Warnings and progress bars."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from . import _core

_QUIET_SECONDS = 1.0


class AccuracyWarning(UserWarning):
    """The result is not as accurate as usual, or the accuracy promises less."""


class SpeedWarning(UserWarning):
    """Another scheme or series would make a long job several times faster."""


def advise(message: str) -> None:
    warn(message, SpeedWarning)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the line of the user's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Callable[[float], None]]:
    """Give a callback that shows a bar once the work has taken a second.

    None shows it in a terminal or a notebook, and not in a log.
    """
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    start = time.monotonic()
    bar: Any = None

    def report(fraction: float) -> None:
        nonlocal bar
        layout = _core.phase() or "{percentage:3.0f}%|{bar}| {remaining} left"
        if bar is None and wanted and time.monotonic() - start > _QUIET_SECONDS:
            from tqdm import tqdm

            bar = tqdm(total=1.0, initial=fraction, leave=False, bar_format=layout, miniters=0)
        if bar is not None:
            bar.bar_format = layout
            bar.update(max(0.0, min(fraction, 0.999) - bar.n))

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
