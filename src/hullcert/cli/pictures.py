"""The --plot option. Matplotlib loads only when it is given."""

import importlib
import os
from typing import Any

from hullcert.core import atomic_write

_FORMATS = ("png", "svg", "pdf")


def prepare_plot(path: str | None, flag: str = "--plot") -> None:
    """Refuse, before the solve, a picture that could not be drawn after it."""
    if path is None:
        return
    if _format(path) not in _FORMATS:
        raise ValueError(f"{flag} {path}: the name must end in .png, .svg or .pdf")
    importlib.import_module("hullcert.plot")
    importlib.import_module("matplotlib").use("agg")  # there may be no display


def save_plot(axes: Any, path: str) -> None:
    """Write the figure of `axes`, and close it."""
    from matplotlib import pyplot

    try:
        with atomic_write(path) as stream:
            axes.figure.savefig(stream, format=_format(path), dpi=150)
    finally:
        pyplot.close(axes.figure)


def _format(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")
