"""Tabulates a continuous SciPy distribution, and measures the table against it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.marginals.continuous import (
    ContinuousMarginal,
    amended,
    quantile_curve,
    score_curve,
)
from hullcert.marginals.density import InvertedDensity
from hullcert.marginals.discrete import TRY_SPEARMAN
from hullcert.marginals.interpolation import (
    Interpolant,
    Quantile,
    TabulationError,
    interpolate,
)
from hullcert.marginals.scipy_laws import FAILURES, Laws

# A table's error that ends the search, and the largest that is accepted.
_GOOD, _TOLERABLE = 1e-8, 1e-5
_RAREST = 2.0**-53  # the step of a uniform draw
_MOST_RARE_SHARE = 0.01  # of the variance, in tails rarer than that
# Tail probabilities at which the distribution functions are compared. None is a node.
_PROBES = np.append([1e-7, 1e-5, 1e-3], np.linspace(0.013, 0.487, 12))


def tabulate_continuous(law: Any, place: str, measure: str) -> ContinuousMarginal:
    """The table from the first method that gives a good one, or else the most accurate table."""
    laws = Laws([law])
    moments = laws.moments()
    if moments[1, 0] == np.inf and measure == "pearson":
        raise ValueError(f"{place} has infinite variance, {TRY_SPEARMAN}")
    # SciPy's default finds each quantile by its own search, on integrals if it has no cdf either.
    routes = [_from_quantiles] * laws.define("_ppf") + [_from_density]
    routes += [_from_cdf] * (len(routes) == 1 and laws.define("_cdf"))
    found, failures = list[ContinuousMarginal](), []
    for route in routes:
        if route is _from_cdf and any(table.cdf_error <= _TOLERABLE for table in found):
            break  # inverting the cdf is very slow, and a tolerable table is at hand
        try:
            ((table, good),) = _measured(laws, route(laws), moments)
        except (TabulationError, *FAILURES) as error:
            own = isinstance(error, TabulationError)
            failures.append(str(error) if own else f"a function that fails: {error}")
            continue
        if good:
            return table
        found.append(table)
    if not found:
        raise ValueError(f"{place} cannot be tabulated: it has {failures[0]}")
    best = min(found, key=lambda t: (t.cdf_error > _TOLERABLE, t.cdf_error + _moment_error(t)))
    if best.cdf_error > _TOLERABLE:
        raise ValueError(
            f"{place} cannot be tabulated: its distribution function and its quantiles differ by "
            f"{best.cdf_error:.1g}"
        )
    return best


def tabulate_family(members: Sequence[Any]) -> list[ContinuousMarginal | None]:
    """The tables of laws of one family, all at once. None for a law that needs more care."""
    laws = Laws(members)
    try:
        if laws.define("_ppf") and not np.isnan(laws.support()).any():
            measured = _measured(laws, _from_quantiles(laws), laws.moments())
            return [table if good else None for table, good in measured]
    except (TabulationError, TypeError, *FAILURES):
        pass
    return [None] * len(members)


def _from_quantiles(laws: Laws) -> list[Interpolant]:
    lower, upper = (_guarded(functools.partial(laws.function, name)) for name in ("ppf", "isf"))
    return interpolate(lower, upper, *laws.support())


def _from_density(law: Laws) -> list[Interpolant]:
    low, high = law.support()
    inverse = InvertedDensity(functools.partial(law.at, "pdf"), low[0], high[0], *_locate(law))
    return interpolate(_by_rows(inverse.lower), _by_rows(inverse.upper), low, high)


def _from_cdf(law: Laws) -> list[Interpolant]:
    from scipy.optimize import elementwise

    (low, high), (centre, scale) = law.support(), _locate(law)
    start = max(centre - scale, low[0]), min(centre + scale, high[0])

    def invert(name: str, tails: Array) -> Array:
        def excess(x: Array, wanted: Array) -> Array:
            return np.asarray(law.at(name, x) - wanted)

        bracket = elementwise.bracket_root(excess, *start, args=(tails,)).bracket
        return np.asarray(elementwise.find_root(excess, bracket, args=(tails,)).x)

    lower, upper = (_by_rows(functools.partial(invert, name)) for name in ("cdf", "sf"))
    return interpolate(lower, upper, low, high)


def _locate(law: Laws) -> tuple[float, float]:
    """The median, and roughly the distance between the quartiles."""
    centre = float(law.at("ppf", 0.5))
    height = float(law.at("pdf", centre))
    scale = 0.5 / height if 0 < height < np.inf else np.nan
    # A quantile can cost seconds, so the quartiles are asked for only if the density misleads.
    if not 0.05 < law.at("cdf", centre + scale) - law.at("cdf", centre - scale) < 0.95:
        scale = float(law.at("ppf", 0.75) - law.at("ppf", 0.25))
    if not 0 < scale < np.inf:
        raise TabulationError(f"quartiles that are {scale} apart")
    return centre, scale


def _by_rows(function: Callable[[Array], Array]) -> Quantile:
    return lambda _, tails: function(tails.ravel()).reshape(tails.shape)


def _guarded(function: Quantile) -> Quantile:
    """`function`, with NaN where it raises, as some do for a tail that they cannot reach."""

    def guarded(laws: Array, tails: Array) -> Array:
        try:
            return function(laws, tails)
        except FAILURES:
            if len(laws) == 1 and tails.max() > 1e-8:
                raise
        if len(laws) == 1:
            return np.full(tails.shape, np.nan)
        return np.vstack([*map(guarded, np.array_split(laws, 2), np.array_split(tails, 2))])

    return guarded


def _measured(
    laws: Laws, fits: list[Interpolant], moments: Array
) -> list[tuple[ContinuousMarginal, bool]]:
    """Each table with its errors, and whether no other table could do much better."""
    tables = [
        ContinuousMarginal(fit.masses, fit.controls, None, laws.describe(k), 0, None)
        for k, fit in enumerate(fits)
    ]
    measured = []
    for table, fit, misplaced, (mean, variance) in zip(
        tables, fits, _cdf_errors(laws, tables).tolist(), moments.T.tolist(), strict=True
    ):
        rare = fit.lost + sum(half.square_beyond(_RAREST) for half in score_curve(table).halves)
        diverges = rare > _MOST_RARE_SHARE or variance == np.inf
        error, tolerable, std = fit.lost / 2, _TOLERABLE, table.std
        if 0 < variance < np.inf:
            error = max(error, abs(table.mean - mean) / std, abs(variance**0.5 / std - 1))
            # A variance formula loses digits as it subtracts mean².
            tolerable += 1e-15 * min(abs(mean) / std, 1e6) ** 2
        holds, cdf_error = not diverges and error <= tolerable, max(fit.cdf_error, misplaced)
        good = cdf_error <= _GOOD and (diverges or error <= _GOOD)
        measured.append(
            (amended(table, cdf_error=cdf_error, moment_error=error if holds else None), good)
        )
    return measured


def _cdf_errors(laws: Laws, tables: list[ContinuousMarginal]) -> Array:
    """Each table's largest error in probability at the probes, beyond its values' rounding."""
    halves = [half for table in tables for half in quantile_curve(table).halves]
    values = np.reshape([half.values(_PROBES) for half in halves], (len(tables), -1))
    cdf = functools.partial(laws.function, "cdf", np.arange(len(tables)))
    wanted = np.append(_PROBES, 1 - _PROBES)
    excess = cdf(values) - wanted
    if (large := np.abs(excess) > _GOOD / 10).any():
        moved = cdf(values - np.sign(excess) * (1e-14 * np.abs(values) + 1e-299)) - wanted
        excess = np.where(large, np.where(moved * excess <= 0, 0, moved), excess)
    if np.isnan(excess).any():
        raise TabulationError("a distribution function that is not a number")
    return np.asarray(np.abs(excess).max(axis=1))


def _moment_error(table: ContinuousMarginal) -> float:
    return 1.0 if table.moment_error is None else table.moment_error
