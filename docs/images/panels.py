"""The frame that the manual's pictures share."""

from pathlib import Path

from matplotlib import pyplot

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def panels(rows, columns, size, **options):
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", **options)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes
