"""`evaluate_design`: the three criteria of a plan from anywhere."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import listed
from hullcert.designs.modelling.factors import (
    BLOCK,
    column_factor,
    column_keys_of,
    range_factor,
    read_columns,
    read_settings,
)
from hullcert.designs.modelling.mixtures import bounds
from hullcert.designs.modelling.models import Model
from hullcert.designs.modelling.region import (
    Constraint,
    Region,
    factor_names,
    mixture_names,
    read_mixtures,
    read_region,
)
from hullcert.designs.modelling.terms import read_model
from hullcert.designs.search.listed import measure_runs
from hullcert.designs.task import read_blocks, unread_blocks

if TYPE_CHECKING:
    from narwhals.typing import IntoDataFrame

_MOST_POINTS = 2**15  # at which the variance is given by default


class Predictor:
    """The base of results that hold a model and the regressors of some runs."""

    _model: Model
    _regressors: Array

    def prediction_variance(
        self, points: "IntoDataFrame | Mapping[Any, Iterable[Any]] | None" = None
    ) -> Array:
        """The variance of the fitted response, over that of one observation: x'(X'X)⁻¹x.

        Parameters
        ----------
        points : table, optional
            Settings of the factors, in their own units. By default, up to 32,768 that are spread
            evenly over the region. With blocks, the prediction is for the average block.

        Returns
        -------
        ndarray
            One for each point. They are infinite if the runs cannot estimate the model.

        See Also
        --------
        hullcert.plot.prediction_variance : Draws them.
        """
        region = self._model.region
        if points is not None:
            settings = read_settings("points", points, region.factors)
        else:
            region.require_average()
            if len(settings := region.points) > _MOST_POINTS:
                settings = np.random.default_rng(0).choice(settings, _MOST_POINTS, replace=False)
        if self._model.dependent_term(self._regressors):
            return np.full(len(settings), math.inf)
        upper = np.asarray(np.linalg.qr(self._regressors, mode="r"))
        white = self._model.rows(settings) @ np.linalg.inv(upper)
        return np.asarray(np.square(white).sum(axis=1))


@dataclasses.dataclass(frozen=True, eq=False)
class DesignEvaluation(Predictor):
    """What `evaluate_design` returns. X has a row for each of N runs, and p coded columns.

    Attributes
    ----------
    d : float
        ``det(X'X / N) ** (1 / p)``. Larger is better, and it is 0 if a term cannot be estimated.
    a : float
        The trace of the inverse of X'X. Smaller is better; infinite if `d` is 0.
    i : float
        The mean prediction variance over the region. Smaller is better; infinite if `d` is 0.
    terms : tuple of str
        The columns of X.
    notes : tuple of str
        What was assumed, and any term that cannot be estimated.

    See Also
    --------
    evaluate_design : Makes it.

    Examples
    --------
    >>> evaluate_design({"x": [10, 10, 20, 20]}, "linear").terms
    ('intercept', 'x')
    """

    d: float
    a: float
    i: float
    terms: tuple[str, ...] = dataclasses.field(repr=False)
    notes: tuple[str, ...]
    _model: Model = dataclasses.field(repr=False)
    _regressors: Array = dataclasses.field(repr=False)


def evaluate_design(
    table: "IntoDataFrame | Mapping[Any, Iterable[Any]]",
    model: str,
    factors: "IntoDataFrame | Mapping[Any, Iterable[Any]] | None" = None,
    *,
    where: Callable[[Any], Any] | None = None,
    mixture: Sequence[str] | None = None,
) -> DesignEvaluation:
    """The D, A and I criteria of a plan, as `optimal_design` defines them. Nothing is proved.

    Parameters
    ----------
    table : table
        A frame, or a mapping of columns, with a run in each row. A column ``"block"`` adds block
        effects, unless it is one of `factors` or in the formula.
    model : str
        ``"linear"``, ``"interactions"``, ``"quadratic"`` or a formula.
    factors : table or mapping, optional
        As for `optimal_design`. They fix the coding and the region, so give them to compare two
        plans. By default each column is a factor, and a numeric one is the range that it spans.
    where, mixture : optional
        As for `optimal_design`.

    Returns
    -------
    DesignEvaluation
        With ``d``, ``a`` and ``i``.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed, or `table` lacks a factor.

    See Also
    --------
    optimal_design : Makes a plan.

    Examples
    --------
    >>> found = evaluate_design({"x": [10, 10, 20, 20]}, "linear")
    >>> round(found.d, 6), round(found.a, 6), round(found.i, 6)
    (1.0, 0.5, 0.333333)
    """
    keys, components = column_keys_of("table", table), mixture_names(mixture)
    names = [str(key) for key in keys] if factors is None else factor_names(factors)
    terms, used = read_model(model, names)
    if factors is None and (isinstance(terms, str) or "." in model.split("~")[-1].split()):
        terms, used = read_model(model, [name for name in names if name != BLOCK])
    if factors is None:
        region, levels = _spanned(table, {*used, *(components or ())}, where, components)
    else:
        region, levels = read_region(factors, used, where, components), None
    settings = read_settings("table", table, region.factors)
    if not len(settings):
        raise ValueError("table has no rows")
    is_blocked = BLOCK in keys and all(factor.key != BLOCK for factor in region.factors)
    blocks, labels = read_blocks("table", table) if is_blocked else (None, None)
    built = Model(terms, region, settings, labels or (), levels)
    built.notes += unread_blocks("table", table, [factor.name for factor in region.factors])
    lows, highs = bounds(region.factors, range(len(region.factors)))
    is_beyond = ((settings < lows) | (settings > highs)).any(axis=0)
    if beyond := [region.factors[k].name for k in np.flatnonzero(is_beyond)]:
        built.notes.append(f"some runs are beyond the ends that factors gives for {listed(beyond)}")
    rows, values = built.rows(settings, blocks), (0.0, math.inf, math.inf)
    if term := built.dependent_term(rows):
        built.notes.append(f"these runs cannot tell the term {term} from those before it")
    else:
        d, a = (criterion_value(rows, built.targets(name))[1] for name in "DA")
        if built.is_integrable or region.can_average:
            values = d, a, criterion_value(rows, built.targets("I"))[1]
        else:
            values = d, a, math.nan
            built.notes.append(
                "the region is too thin to average over; list its settings in a table"
            )
    return DesignEvaluation(*values, built.terms, tuple(built.notes), built, rows)


def criterion_value(rows: Array, targets: Array | None) -> tuple[float, float]:
    """log det X'X of these regressors, and the criterion: the trace for `targets`, or D."""
    (count, size), (log_det, merit) = rows.shape, measure_runs(rows, targets)
    return log_det, math.exp(merit / size) / count if targets is None else math.exp(-merit / size)


def _spanned(
    table: Any, used: set[str], where: Any, mixture: list[str] | None
) -> tuple[Region, list[int]]:
    """The region that a plan spans, and how many levels of each factor it has."""
    keys = [key for key in column_keys_of("table", table) if str(key) in used]
    columns = read_columns("table", table, keys)
    if not columns or not len(columns[keys[0]].values):
        raise ValueError("table has no runs of any factor")
    seen = [column_factor(*pair) for pair in columns.items()]
    factors = [
        range_factor(f.key, f.levels[0], f.levels[-1])
        if f.labels is None and len(f.levels) > 1
        else f
        for f in seen
    ]
    found, notes = read_mixtures(read_settings("table", table, seen), seen, mixture)
    constraint = None if where is None else Constraint(where)
    return Region(factors, found, constraint, None, notes), [len(f.levels) for f in seen]
