"""Pictures of a solver's result, and of its progress."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from hullcert.calibration import CalibrationResult
from hullcert.core import Array, Result, as_real_array, check_count, check_positive, column_names
from hullcert.enclosing import Ellipsoid, EnclosingResult
from hullcert.enclosing.ellipsoid import coordinate_order
from hullcert.enclosing.points import lazy_or_array
from hullcert.marginals.ranges import correlation_bounds
from hullcert.plot.colours import BLUE, GREY, ORANGE, PALE
from hullcert.plot.layout import axes_or_new, with_legend

_MOST_POINTS = 20_000  # more would only slow the drawing
_MEASURE_NAMES = {
    "pearson": "correlation",
    "spearman": "rank correlation",
    "kendall": "Kendall's tau",
}
_MOST_NAMED_PAIRS = 28  # those of eight variables


class History(list[tuple[int, float, float]]):
    """A list that fills when it is passed as a solver's ``progress``.

    Each item is (iteration, gap, elapsed seconds).

    See Also
    --------
    convergence : Draws it.

    Examples
    --------
    >>> history = History()
    >>> history(1, 0.5, 0.01)
    >>> history
    [(1, 0.5, 0.01)]
    """

    def __call__(self, iteration: int, gap: float, elapsed: float) -> None:
        """Append one report of progress."""
        self.append((iteration, gap, elapsed))


def ellipsoid(
    fit: EnclosingResult,
    points: ArrayLike,
    *,
    coordinates: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an enclosing ellipse or ellipsoid, with its points and its core set.

    Parameters
    ----------
    fit : EnclosingResult
        A result of `hullcert.enclosing_ellipsoid`.
    points : (n, d) array_like
        Those that `fit` encloses. Column names are matched to its own, and label the axes. At
        most 20,000 are drawn.
    coordinates : sequence of int, optional
        One to three positions of the fit's columns; the picture is the shadow on those. By default,
        all columns if there are at most three, and otherwise the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure. For three coordinates it must have
        ``projection="3d"``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If `points`, `coordinates` or `ax` does not suit `fit`.
    TypeError
        If `fit` is another kind of result.

    Examples
    --------
    >>> from hullcert.enclosing import enclosing_ellipsoid
    >>> points = np.random.default_rng(0).standard_normal((200, 2))
    >>> ellipsoid(enclosing_ellipsoid(points), points).get_title()
    'Enclosing ellipse'
    """
    _check_type("fit", fit, EnclosingResult)
    d = len(fit.ellipsoid.center)
    shown = _check_coordinates(coordinates, d)
    is_stored = hasattr(points, "chunks")  # in Zarr or HDF5, and read in part
    rows: Any = points if is_stored else lazy_or_array("points", points)
    if rows.shape[1:] != (d,) or len(rows) <= fit.support.max():
        raise ValueError(f"points has shape {rows.shape}, so it is not what fit encloses")
    columns = np.arange(d)[coordinate_order(fit.ellipsoid, points)][shown]
    names = column_names(points) or [f"column {k}" for k in range(d)]
    step = math.ceil(len(rows) / _MOST_POINTS)
    cloud, core = (
        as_real_array("points", rows[which], 2)[:, columns]
        for which in (slice(None, None, step), fit.support)
    )
    axes: Any = axes_or_new(ax, (5.6, 4.6) if len(shown) > 1 else (5.6, 2), is_3d=len(shown) == 3)
    if len(shown) == 3:
        surface = _surface(fit.ellipsoid, shown)
        axes.plot_wireframe(
            *surface, rstride=4, cstride=4, color=BLUE, alpha=0.35, lw=0.6, label="enclosing"
        )
        axes.set_box_aspect(None, zoom=0.9)
        axes.locator_params(nbins=4)
    else:
        axes.plot(*_outline(fit.ellipsoid, shown), color=BLUE, label="enclosing")
        axes.plot(*_outline(fit.inner, shown), "--", color=BLUE, lw=1, label="inner")
    if len(shown) == 1:
        cloud, core = np.pad(cloud, ((0, 0), (0, 1))), np.pad(core, ((0, 0), (0, 1)))
        axes.set_yticks([])
    which = "points" if step == 1 else f"1 point in {step:,}"
    size = 4 if len(cloud) < 2000 else 1.5
    axes.plot(*cloud.T, ".", color=GREY, ms=size, alpha=0.7, mew=0, zorder=1, label=which)
    axes.plot(*core.T, "o", color=ORANGE, ms=5, label="core set")
    for axis, k in zip("xyz", columns, strict=False):
        getattr(axes, f"set_{axis}label")(names[k], parse_math=False)
    shape = {1: "interval", 2: "ellipse"}.get(d, "ellipsoid")
    shadow = f": shadow on {len(shown)} of {d} coordinates" if len(shown) < d else ""
    return with_legend(axes, f"Enclosing {shape}{shadow}")


def correlations(fit: CalibrationResult, *, ax: Axes | None = None) -> Axes:
    """Draw each pair's target and achieved correlation, on the range that its marginals allow.

    Parameters
    ----------
    fit : CalibrationResult
        A result of `hullcert.calibrate`, solved or not.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If `fit` is another kind of result.

    See Also
    --------
    draws : The same fit, as a sample.

    Examples
    --------
    >>> from scipy import stats
    >>> from hullcert.calibration import calibrate
    >>> fit = calibrate([stats.poisson(1), stats.poisson(3)], [[1, -0.5], [-0.5, 1]])
    >>> correlations(fit).get_xlabel()
    'correlation'
    """
    _check_type("fit", fit, CalibrationResult)
    first, second = np.triu_indices(len(fit.marginals), 1)
    known = np.where(np.isnan(fit.target), fit.distribution.correlation, fit.target)
    order = np.argsort(known[first, second], kind="stable")
    first, second = first[order], second[order]
    ranges = correlation_bounds(fit.marginals, fit.measure)
    low, high, target, achieved = (
        np.asarray(matrix, dtype=float)[first, second]
        for matrix in (*ranges, fit.target, fit.distribution.correlation)
    )
    places = np.arange(len(order))
    is_few = len(order) <= _MOST_NAMED_PAIRS
    axes = axes_or_new(ax, (5.6, max(2.2, 1.5 + 0.2 * len(order)) if is_few else 4.6))
    label = "attainable range"
    if is_few:
        axes.barh(places, high - low, 0.6, low, color=PALE, label=label)
        names = [marginal.name or str(k) for k, marginal in enumerate(fit.marginals)]
        pairs = [f"{names[k]}, {names[l]}" for k, l in zip(first, second, strict=True)]
        axes.set_yticks(places, pairs, parse_math=False)
        axes.set_ylim(-0.8, len(order) - 0.2)
    else:
        axes.fill_betweenx(
            places, low, high, step="mid", color=PALE, lw=0, label=label, rasterized=True
        )
        axes.set_ylabel("pairs, in the order of their targets")
    style: dict[str, Any] = {"ls": "", "rasterized": not is_few}
    ends = fit.target_low[first, second], fit.target_high[first, second]
    if (wide := (ends[0] < ends[1]) & ~np.isnan(target)).any():
        axes.hlines(places[wide], ends[0][wide], ends[1][wide], BLUE, label="interval")
        target[wide] = np.nan
    axes.plot(
        target, places, "o", color=BLUE, mfc="none", ms=8 if is_few else 6, label="target", **style
    )
    axes.plot(achieved, places, ".", color=ORANGE, ms=7 if is_few else 3, label="achieved", **style)
    axes.set(xlim=(-1.05, 1.05), xlabel=_MEASURE_NAMES[fit.measure])
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[5, 10]))
    status = fit.status.value.replace("_", " ").capitalize()
    return with_legend(axes, f"{status}: largest error {fit.error:.1e}")


def convergence(
    history: Iterable[tuple[int, float, float]], *, tol: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the gap between a solver's bounds over time, in the measure of its `tol`.

    Parameters
    ----------
    history : iterable of tuple
        The (iteration, gap, elapsed) that a ``progress`` callable got, such as a `History`.
    tol : float, optional
        Drawn as a line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If `tol` is not positive.
    TypeError
        If `history` is not iterable, as when it is a result.

    Examples
    --------
    >>> import networkx as nx
    >>> from hullcert.theta import lovasz_theta
    >>> history = History()
    >>> result = lovasz_theta(nx.cycle_graph(7), progress=history)
    >>> convergence(history, tol=result.tol).get_yscale()
    'log'
    """
    if not isinstance(history, Iterable):
        hint = "a result keeps no history, so " if isinstance(history, Result) else ""
        raise TypeError(
            f"history must be a list of reports of progress, not {type(history).__name__}; {hint}"
            "make history = plot.History(), and call the solver with progress=history"
        )
    steps = [(gap, elapsed) for _, gap, elapsed in history if math.isfinite(gap)]
    gaps, seconds = as_real_array("history", steps, 2).T if steps else np.empty((2, 0))
    levels = [] if tol is None else [check_positive("tol", tol)]
    # A logarithmic axis has no zero, so a closed gap is drawn below all else.
    floor = min([*gaps[gaps > 0], *levels, 1.0]) / 10
    axes = axes_or_new(ax, (5.6, 3.8))
    marker = "." if len(gaps) < 100 else ""
    axes.plot(seconds, np.maximum(gaps, floor), marker=marker, color=BLUE, label="gap")
    for level in levels:
        axes.axhline(level, color=ORANGE, ls="--", lw=1, label="tolerance")
    if not len(gaps):
        axes.text(0.5, 0.5, "no step was reported", ha="center", transform=axes.transAxes)
        axes.set_ylim(floor, 1)
    axes.set(yscale="log", xlabel="seconds", ylabel="gap", xlim=(0, None))
    return with_legend(axes, "Gap between the bounds")


def _check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}")


def _check_coordinates(coordinates: Sequence[int] | None, d: int) -> list[int]:
    if coordinates is None:
        return list(range(d if d <= 3 else 2))
    shown = [check_count("coordinates", k) for k in coordinates]
    if not 1 <= len(set(shown)) == len(shown) <= 3 or max(shown) >= d:
        raise ValueError(f"coordinates must be one to three different positions below {d}")
    return shown


def _half_axes(body: Ellipsoid, shown: list[int]) -> Array:
    """Columns that map the unit ball onto the shadow of `body`."""
    directions, lengths, _ = np.linalg.svd((body.axes.T * body.radii)[shown], full_matrices=False)
    return np.asarray(directions * lengths)


def _outline(body: Ellipsoid, shown: list[int]) -> Array:
    """The x and y of points around the shadow of `body` on one or two coordinates."""
    angles = np.linspace(0, 2 * np.pi, 361)
    circle = np.array([np.cos(angles), np.sin(angles)])[: len(shown)]
    curve = body.center[shown, None] + _half_axes(body, shown) @ circle
    return np.pad(curve, ((0, 2 - len(shown)), (0, 0)))


def _surface(body: Ellipsoid, shown: list[int]) -> Array:
    """The x, y and z of a mesh over the shadow of `body` on three coordinates."""
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 65), np.linspace(0, np.pi, 49))
    sphere = np.array([np.cos(down), np.sin(down) * np.cos(around), np.sin(down) * np.sin(around)])
    return np.asarray(
        body.center[shown, None, None] + np.tensordot(_half_axes(body, shown), sphere, 1)
    )
