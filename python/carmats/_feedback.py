"""Warnings and progress bars."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from . import _core

_QUIET_SECONDS = 1.0


Told: TypeAlias = tuple[str, bool, str]
"""A diagnostic: its code, whether it is a warning, and its text."""


class AccuracyWarning(UserWarning):
    """The result is not as accurate as usual, or the accuracy promises less.

    Each topic has a subclass. ``code`` names the cause, and never changes.
    """

    code = ""


class SchemeWarning(AccuracyWarning):
    """The scheme or the precision adds an error that matters."""


class SamplingWarning(AccuracyWarning):
    """An estimate or its standard error cannot be trusted with so few paths."""


class ModelWarning(AccuracyWarning):
    """The model may not be the one that was meant."""


class UnusedKeyWarning(AccuracyWarning):
    """A key was given, and has no effect."""


class RunWarning(AccuracyWarning):
    """Something about the hardware, the checkpoints or the record of a run."""


class DataWarning(AccuracyWarning):
    """The data may not have been read as they were meant."""


class FitWarning(AccuracyWarning):
    """The fit is in doubt, and so is what follows from it."""


class SpeedWarning(UserWarning):
    """Another scheme or series would make a long job several times faster."""

    code = ""


_CLASSES: dict[str, type[AccuracyWarning | SpeedWarning]] = {
    "scheme": SchemeWarning,
    "speed": SpeedWarning,
    "sampling": SamplingWarning,
    "model": ModelWarning,
    "key": UnusedKeyWarning,
    "run": RunWarning,
    "data": DataWarning,
    "fit": FitWarning,
}
_TOPICS = _core.topics()


def warn(code: str, text: str) -> None:
    """Warn at the line of the user's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warning = _CLASSES[_TOPICS[code]](text)
    warning.code = code
    warnings.warn(warning, stacklevel=level)


def tell(*diagnostics: Told, advises: bool = True) -> None:
    """Raise the warnings, and advice on speed. Other notes go to the logger ``carmats``."""
    for code, is_warning, text in diagnostics:
        if is_warning or (advises and _TOPICS[code] == "speed"):
            warn(code, text)
        else:
            logging.getLogger(__package__).info("%s [%s]", text, code)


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
