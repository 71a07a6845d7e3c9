"""The axes, title and legend that the pictures share."""

from matplotlib.axes import Axes


def axes_or_new(
    ax: Axes | None, size: tuple[float, float] | None = None, *, is_3d: bool = False
) -> Axes:
    """`ax`, or else the axes of a new pyplot figure, whose `size` is in inches."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
        return figure.add_subplot(projection="3d" if is_3d else None)
    if is_3d != (ax.name == "3d"):
        raise ValueError('ax must have projection="3d" for three coordinates, and only then')
    return ax


def with_legend(axes: Axes, title: str) -> Axes:
    """Set the title, and put the legend between it and the frame, where it hides nothing."""
    axes.set_title(title, pad=24)
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 0.99),
        ncols=4,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )
    return axes
