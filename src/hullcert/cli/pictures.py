"""The --plot option. Matplotlib loads only when it is given."""

import importlib
import os
from typing import TYPE_CHECKING

from hullcert.core import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOTS_PER_INCH = 150
_FORMATS = ("png", "svg", "pdf")


def prepare_plot(path: str | None, flag: str = "--plot") -> None:
    """Refuse, before the solve, a picture that could not be drawn after it."""
    if path is None:
        return
    if _format(path) not in _FORMATS:
        raise ValueError(f"{flag} {path}: the name must end in .png, .svg or .pdf")
    importlib.import_module("hullcert.plot")
    importlib.import_module("matplotlib").use("agg")  # there may be no display


def save_plot(axes: "Axes", path: str) -> None:
    """Write the figure of `axes`, and close it."""
    from matplotlib import pyplot

    figure = axes.figure.figure
    try:
        with atomic_write(path) as stream:
            figure.savefig(stream, format=_format(path), dpi=_DOTS_PER_INCH)
    finally:
        pyplot.close(figure)


def _format(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")
