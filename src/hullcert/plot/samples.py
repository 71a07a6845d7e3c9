"""Draws, beside the table or the laws that they imitate."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hullcert.calibration import CalibrationResult
from hullcert.core import Array, Seed, check_count
from hullcert.joint import JointDistribution
from hullcert.marginals import AnyMarginal, Marginal
from hullcert.marginals.columns import label_scores
from hullcert.marginals.from_table import Observations, TableLike, is_table
from hullcert.plot.colours import BLUE, GREY, ORANGE

_SHOWN, _MOST_SHOWN = 6, 12  # variables
_POINTS = 2000  # more would fill a panel
_FEW_LEVELS = 25  # which then get a bar each
_BARS = 24  # of a histogram, in a panel about an inch and a half wide
_TAIL = 0.002  # the probability that is left out at each end of an axis


def draws(
    fit: CalibrationResult | JointDistribution,
    table: TableLike | None = None,
    *,
    n: int | None = None,
    variables: Sequence[int | str] | None = None,
    matched: bool = False,
    rng: Seed = 0,
    figure: Figure | None = None,
) -> Array:
    """Draw a sample beside the table, or the laws, that it imitates.

    The diagonal sets each variable's draws against its marginal. Below it are the draws of each
    pair. Above it are the table's rows, or without a table, the correlation that the pair should
    have and the one that was drawn.

    Parameters
    ----------
    fit : CalibrationResult or JointDistribution
        A result that is not solved shows its closest distribution.
    table : table, optional
        A pandas, polars or Arrow table, a `hullcert.io.Table` or a 2-D array.
        Columns are matched by name, or else by position.
    n : int, optional
        How many draws. By default as many as the table has rows, and at most 2,000.
    variables : sequence of int or str, optional
        Up to 12 positions or names. By default the first six.
    matched : bool, default False
        Draw a stratified sample, whose own correlations are near the distribution's.
    rng : int or numpy.random.Generator, default 0
        Seeds the draws.
    figure : matplotlib.figure.Figure, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        One row and one column for each variable shown.

    Raises
    ------
    ValueError
        If `variables` or the columns of `table` are not those of `fit`.
    TypeError
        If `fit` or `table` is of another kind.

    See Also
    --------
    correlations : Every pair's target, and what was achieved.

    Examples
    --------
    >>> from scipy import stats
    >>> from hullcert.calibration import calibrate
    >>> fit = calibrate([stats.gamma(2), stats.poisson(3)], [[1, -0.5], [-0.5, 1]])
    >>> draws(fit).shape
    (2, 2)
    """
    if not isinstance(fit, CalibrationResult | JointDistribution):
        raise TypeError(f"fit must be a result of calibrate, not {type(fit).__name__}")
    distribution = fit.distribution if isinstance(fit, CalibrationResult) else fit
    wanted = fit.target if isinstance(fit, CalibrationResult) else fit.correlation
    names = [marginal.name or str(k) for k, marginal in enumerate(distribution.marginals)]
    shown = _check_variables(variables, names)
    marginals = [distribution.marginals[k] for k in shown]
    rows = None if table is None else _rows_of(table, distribution.marginals, shown)
    if n is None:
        n = _POINTS if rows is None else min(len(rows), _POINTS)
    drawn = distribution.sample(check_count("n", n, 2), rng, matched=matched)[:, shown]

    d = len(shown)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(2 + 1.45 * d, 2 + 1.45 * d), layout="constrained")
    grid = figure.subplots(d, d, squeeze=False)
    scales = [_Scale(marginal) for marginal in marginals]
    for i, j in itertools.product(range(d), repeat=2):
        axes, points = grid[i, j], drawn if i > j else rows
        if i == j:
            scales[i].compare(axes, drawn[:, i])
        elif points is None:
            reached = _correlation(drawn[:, [i, j]], distribution.measure)
            text = f"target {wanted[shown[i], shown[j]]:.2f}\ndrawn {reached:.2f}"
            axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
        else:
            _scatter(axes, points[:, [j, i]], (scales[j], scales[i]), BLUE if i > j else ORANGE)
            axes.set_title(
                f"{_correlation(points[:, [i, j]], distribution.measure):.2f}", size="small", pad=2
            )
        scales[j].mark(axes, "x", names[shown[j]] if i == d - 1 else None)
        if i != j:
            scales[i].mark(axes, "y", names[shown[i]] if j == 0 else None)
    grid[0, 0].set_ylabel(names[shown[0]], parse_math=False)

    labels = [f"{n:,} draws", "marginals" if rows is None else "table"]
    part = f", {d} of {len(names)} variables" if d < len(names) else ""
    _add_legend(figure, labels, f"{distribution.measure.capitalize()} correlations{part}")
    return np.asarray(grid)


def _add_legend(figure: Figure, labels: list[str], title: str) -> None:
    figure.legend(
        [Line2D([], [], color=colour, marker="o", ls="") for colour in (BLUE, ORANGE)],
        labels,
        loc="outside upper center" if figure.get_constrained_layout() else "upper center",
        ncols=2,
        frameon=False,
        title=title,
    )


class _Scale:
    """The axis of one variable."""

    def __init__(self, marginal: AnyMarginal) -> None:
        self._marginal, self.jitter = marginal, 0.0
        self._levels: Array | None = None
        if isinstance(marginal, Marginal):
            values, tail = marginal.values.astype(np.float64), _TAIL * (not marginal.labels)
            first, last = np.searchsorted(marginal.probabilities.cumsum()[:-1], [tail, 1 - tail])
            kept = values[first : last + 1] if last > first else values
            low, high, gap = kept[0], kept[-1], np.diff(kept).min()
            if len(kept) <= _FEW_LEVELS and high - low <= 4 * _FEW_LEVELS * gap:
                self._levels, self.jitter = kept, 0.25 * gap
            # Bars of whole numbers must each hold equally many.
            whole = marginal.values.dtype.kind == "i"
            width = np.ceil((high - low + 1) / _BARS) if whole else (high - low) / (_BARS - 1)
            self._edges = low - (0.5 if whole else width / 2) + width * np.arange(_BARS + 1)
        else:
            low, high = marginal.quantile([_TAIL, 1 - _TAIL])
            self._edges = np.linspace(low, high, _BARS + 1)
        margin = 0.04 * (high - low) + 2 * self.jitter
        self._limits = low - margin, high + margin

    def compare(self, axes: Axes, drawn: Array) -> None:
        """The share of the draws in each bar, and the marginal's."""
        marginal = self._marginal
        if isinstance(marginal, Marginal) and self._levels is not None:
            shares = (drawn[:, None] == self._levels).mean(axis=0)
            axes.bar(self._levels, shares, 3 * self.jitter, color=BLUE, alpha=0.6)
            axes.plot(marginal.values, marginal.probabilities, "o", color=ORANGE, ms=4)
        else:
            if isinstance(marginal, Marginal):
                due = np.histogram(marginal.values, self._edges, weights=marginal.probabilities)[0]
            else:
                below = np.linspace(0, 1, 20_001)
                due = np.diff(np.interp(self._edges, marginal.quantile(below), below))
            shares = np.histogram(drawn, self._edges)[0] / len(drawn)
            axes.stairs(shares, self._edges, fill=True, color=BLUE, alpha=0.6)
            axes.stairs(due, self._edges, color=ORANGE, lw=1.5)
        axes.set_yticks([])

    def mark(self, axes: Axes, which: str, name: str | None) -> None:
        """Set the limits, and with a name, the labels too."""
        axis, marginal = getattr(axes, f"{which}axis"), self._marginal
        axes.set(**{f"{which}lim": self._limits})
        axes.spines[:].set_color(GREY)
        axis.set_tick_params(labelsize="small")
        if name is None:
            axis.set_ticks([])
            return
        axis.set_label_text(name, parse_math=False)
        labels = marginal.labels if isinstance(marginal, Marginal) else None
        if labels and len(labels) <= _FEW_LEVELS:
            slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if which == "x" else {}
            axis.set_ticks(label_scores(labels), list(map(str, labels)), parse_math=False, **slant)
        else:
            whole = isinstance(marginal, Marginal) and marginal.values.dtype.kind == "i"
            axis.set_major_locator(MaxNLocator(3, integer=whole))


def _scatter(axes: Axes, points: Array, scales: tuple[_Scale, _Scale], colour: str) -> None:
    """Levels are spread a little, so that their counts show."""
    points = points[:: -(-len(points) // _POINTS)]
    noise = np.random.default_rng(0).uniform(-1, 1, points.shape) * [s.jitter for s in scales]
    size = 4 if len(points) < 600 else 2.5
    axes.plot(*(points + noise).T, ".", color=colour, ms=size, alpha=0.5, mew=0, rasterized=True)


def _correlation(pair: Array, measure: str) -> float:
    constant = (pair == pair[0]).all(axis=0).any()
    return np.nan if constant else float(Observations(pair).correlation(measure)[0, 1])


def _check_variables(variables: Sequence[int | str] | None, names: list[str]) -> list[int]:
    if variables is None:
        return list(range(min(len(names), _SHOWN)))
    if isinstance(variables, str) or not 1 <= len(variables) <= _MOST_SHOWN:
        raise ValueError(f"variables must be a list of 1 to {_MOST_SHOWN} positions or names")
    shown = []
    for item in variables:
        known = (
            item in names if isinstance(item, str) else check_count("variables", item) < len(names)
        )
        if not known:
            raise ValueError(f"variables holds {item!r}, which is not one of the fit's")
        shown.append(names.index(item) if isinstance(item, str) else item)
    return shown


def _rows_of(table: TableLike, marginals: Sequence[AnyMarginal], shown: list[int]) -> Array:
    if not is_table(table):
        raise TypeError(f"table must be a frame or a 2-D array, not {type(table).__name__}")
    names = [marginal.name for marginal in marginals if marginal.name]
    observed = Observations(table, names if len(names) == len(marginals) else None)
    if (count := len(observed.marginals)) != len(marginals):
        raise ValueError(f"table has {count} columns, but the fit has {len(marginals)} variables")
    return np.column_stack([observed.column(k) for k in shown])
