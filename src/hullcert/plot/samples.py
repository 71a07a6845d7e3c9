"""Draws, beside the table or the laws that they imitate."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hullcert.calibration import CalibrationResult
from hullcert.core import Array, Seed, check_count
from hullcert.core.checks import refuse_path
from hullcert.joint import JointDistribution
from hullcert.joint.table import TableDistribution
from hullcert.marginals import Marginal
from hullcert.marginals.column_types import INFINITE, ColumnType, Entries, typed
from hullcert.marginals.columns import Column, Columns, TableLike, is_table, read_columns
from hullcert.marginals.from_table import Observations
from hullcert.plot.colours import BLUE, ORANGE
from hullcert.plot.scales import ColumnScale, Scale
from hullcert.synthesis import ImitationResult
from hullcert.synthesis.published.result import TablesResult

_SHOWN, _MOST_SHOWN = 6, 12  # variables
_POINTS = 2000  # more would fill a panel


class _Picture(NamedTuple):
    """Each variable's scale, and the draws and the table's rows as coordinates on those."""

    scales: list[Scale]
    drawn: Array
    rows: Array | None


def draws(
    fit: CalibrationResult | ImitationResult | TablesResult | JointDistribution,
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
    have and the one that was drawn. Gaps lie past a dotted line at the end of an axis.

    Parameters
    ----------
    fit : CalibrationResult, ImitationResult, TablesResult or JointDistribution
        A result that is not solved shows its closest distribution.
    table : table, optional
        A pandas, polars or Arrow table, a `hullcert.io.Table` or a 2-D array.
        Columns are matched by name, or else by position.
    n : int, optional
        How many draws. By default as many as the table has rows, and at most 2,000.
    variables : sequence of int or str, optional
        Up to 12 positions or names. By default the first six that are no constants or keys.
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
    if not isinstance(fit, CalibrationResult | ImitationResult | TablesResult | JointDistribution):
        raise TypeError(
            f"fit must be a result of calibrate, imitate or fit_tables, not {type(fit).__name__}"
        )
    distribution = fit if isinstance(fit, JointDistribution) else fit.distribution
    names = [marginal.name or str(k) for k, marginal in enumerate(distribution.marginals)]
    shown = (
        _varying(distribution)[:_SHOWN] if variables is None else _check_variables(variables, names)
    )
    columns = None if table is None else _columns_of(table, distribution, shown)
    if n is None:
        n = _POINTS if columns is None else max(2, min(len(columns.columns[0].present), _POINTS))
    request = shown, columns, check_count("n", n, 2), rng, matched
    if isinstance(distribution, TableDistribution):
        scales, drawn, rows = _typed_picture(distribution, *request)
    else:
        scales, drawn, rows = _numeric_picture(distribution, *request)

    d = len(shown)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(2 + 1.45 * d, 2 + 1.45 * d), layout="constrained")
    grid = figure.subplots(d, d, squeeze=False)
    for i, j in itertools.product(range(d), repeat=2):
        axes, points = grid[i, j], drawn if i > j else rows
        has_order = scales[i].has_order and scales[j].has_order
        if i == j:
            scales[i].compare(axes, drawn[:, i])
        elif points is None:
            wanted = fit.target if isinstance(fit, CalibrationResult) else distribution.correlation
            both = wanted[shown[i], shown[j]], _correlation(drawn[:, [i, j]], distribution.measure)
            lines = zip(("target", "drawn"), both, strict=True)
            text = "\n".join(
                f"{word} {x:.2f}" for word, x in lines if has_order and not np.isnan(x)
            )
            axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
        else:
            _scatter(axes, points[:, [j, i]], (scales[j], scales[i]), BLUE if i > j else ORANGE)
            if has_order:
                reached = _correlation(points[:, [i, j]], distribution.measure)
                axes.set_title(f"{reached:.2f}", size="small", pad=2)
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


def _scatter(axes: Axes, points: Array, scales: tuple[Scale, Scale], colour: str) -> None:
    points = points[:: -(-len(points) // _POINTS)]
    noise = np.random.default_rng(0).uniform(-1, 1, points.shape)
    x, y = (scale.spread(points[:, k], noise[:, k]) for k, scale in enumerate(scales))
    size = 4 if len(points) < 600 else 2.5
    axes.plot(x, y, ".", color=colour, ms=size, alpha=0.5, mew=0, rasterized=True)


def _correlation(pair: Array, measure: str) -> float:
    """Of the two columns, over the rows where both are finite. NaN if one is constant."""
    pair = pair[(np.abs(pair) < INFINITE).all(axis=1)]
    constant = len(pair) < 2 or (pair == pair[0]).all(axis=0).any()
    return np.nan if constant else float(Observations(pair).correlation(measure)[0, 1])


def _varying(distribution: JointDistribution) -> list[int]:
    """The variables with more than one value, which leaves out constants and keys."""
    varying = [
        k
        for k, m in enumerate(distribution.marginals)
        if not isinstance(m, Marginal) or len(m.values) > 1
    ]
    return varying or [0]


def _check_variables(variables: Sequence[int | str], names: list[str]) -> list[int]:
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


def _columns_of(table: TableLike, distribution: JointDistribution, shown: list[int]) -> Columns:
    """The columns of `table` for the variables `shown`, matched by name if both have names."""
    refuse_path("table", table)
    if not is_table(table):
        raise TypeError(f"table must be a frame or a 2-D array, not {type(table).__name__}")
    (keys, columns), names = read_columns(table), [m.name for m in distribution.marginals]
    if keys and all(names) and list(map(str, keys)) != names:
        places = {str(key): k for k, key in enumerate(keys)}
        if absent := [name for name in names if name not in places]:
            raise ValueError(f"the table has no column {absent[0]}")
        columns = [columns[places[name or ""]] for name in names]
    if len(columns) != len(names):
        raise ValueError(
            f"table has {len(columns)} columns, but the fit has {len(names)} variables"
        )
    return Columns([names[k] or k for k in shown], [columns[k] for k in shown])


def _numeric_picture(
    distribution: JointDistribution,
    shown: list[int],
    table: Columns | None,
    n: int,
    rng: Seed,
    matched: bool,
) -> _Picture:
    rows = None
    if table:
        observed = Observations(table)
        rows = np.column_stack([observed.column(k) for k in range(len(shown))]).astype(np.float64)
    drawn = distribution.sample(n, rng, matched=matched)[:, shown].astype(np.float64)
    return _Picture([Scale(distribution.marginals[k]) for k in shown], drawn, rows)


def _typed_picture(
    distribution: TableDistribution,
    shown: list[int],
    table: Columns | None,
    n: int,
    rng: Seed,
    matched: bool,
) -> _Picture:
    """For an imitation, whose columns may have labels, dates and gaps."""
    kinds = [distribution.fields[k].type for k in shown]
    scales = [
        ColumnScale(distribution.marginals[k], distribution.missing[k], kind)
        for k, kind in zip(shown, kinds, strict=True)
    ]

    def placed(columns: Iterable[Entries]) -> Array:
        own = zip(scales, columns, strict=True)
        return np.column_stack(
            [np.where(present, scale.place(values), np.nan) for scale, (values, present) in own]
        )

    drawn = distribution.draw_columns(n, rng, matched)
    rows = placed(map(_typed_as, table.columns, table.keys or (), kinds)) if table else None
    return _Picture(list(scales), placed(drawn[k][0] for k in shown), rows)


def _typed_as(column: Column, name: Hashable, kind: ColumnType) -> Entries:
    """A column of the table, coded as the fit codes its own column of this `kind`."""
    (values, present), own = typed(column, f"column {name}", kind.spelling or "")
    if not present.any() or kind.labels == ():
        return Entries(np.zeros(len(values), np.int64), present)
    if {own.kind, kind.kind} not in ({kind.kind}, {"date", "datetime"}):
        raise ValueError(
            f"column {name} holds a {own.kind} in the table, but a {kind.kind} in the fit"
        )
    if own.labels and kind.labels:
        places = {label: place for place, label in enumerate(kind.labels)}
        values = np.array([places.get(label, len(places)) for label in own.labels])[values]
    if own.unit != kind.unit:  # one is in nanoseconds, and the other in microseconds
        values = values * 1000.0 ** ((kind.unit == "ns") - (own.unit == "ns"))
    return Entries(values, present)
