"""Turns a SciPy discrete distribution into a finite table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.exact import RationalArray
from hullcert.marginals.discrete import SUM_ERROR, TRY_SPEARMAN

_WHOLE_SUPPORT = 128  # a support this small is never cut
_EASY_LEVELS = 2**14  # a table this short is cheap, so its tails get the finer cut
_MOST_LEVELS = 2**22  # with more, the pairs' ranges alone would take many seconds
_DEVIATIONS, _LEAST_REACH = 24, 64  # of the first window, which holds any light tail
_MISSING_MASS = 1e-4  # a window that lacks more has not found the law
_UNNOTICED, _FORMULA_ERROR = 1e-10, 1e-7  # shares of the probability or the variance
_LUMPED = 1e-6  # for ranks, a tail with this probability may join its nearest level


def tabulate_discrete(
    law: Any, place: str, low: Any, high: Any, tol: float, measure: str
) -> tuple[Array, Array]:
    """The values and probabilities of `law`, without the tails that do not matter at `tol`."""
    family = getattr(law, "dist", law)
    shift = 0
    if family is not law:  # SciPy finds no probability where subtracting a shift leaves a fraction
        shapes, named = law.args[: family.numargs], dict(law.kwds)
        shift = named.pop("loc", law.args[-1] if len(law.args) > len(shapes) else 0)
    if hasattr(family, "xk"):
        values, masses = family.xk, family.pk
    else:
        if shift:
            law = family(*shapes, **named)
            low, high = law.support()
        values, masses = _on_lattice(law, place, low, high, tol, measure)
    if not shift:
        return values, masses
    moved = values + np.float64(shift)
    if np.abs(moved).max() >= 2.0**32:  # then rounding could matter, which `Marginal` decides
        moved = (RationalArray.of(values) + np.asarray(shift).item()).to_fractions()
    return moved, masses


def _on_lattice(
    law: Any, place: str, low: Any, high: Any, tol: float, measure: str
) -> tuple[Array, Array]:
    if high - low < _WHOLE_SUPPORT:
        values = low + np.arange(round(high - low) + 1)
        return values, _probabilities(law, values, place, complete=True)
    variance = float(law.variance() if hasattr(law, "variance") else law.var())
    table = None
    if np.isfinite(variance):
        table = _cut_tails(law, place, float(low), float(high), variance, tol)
    if table is None and measure == "spearman":
        return _lump_tails(law, place, float(low), float(high))
    if not np.isfinite(variance):
        raise ValueError(f"{place} has infinite variance, {TRY_SPEARMAN}")
    if table is None:
        raise ValueError(
            f"{place} needs over {_MOST_LEVELS} levels to hold its variance to {tol:g}; loosen "
            "tol, pass a Marginal with its tail cut or its values grouped, or use Spearman's "
            'correlation, with measure="spearman"'
        )
    return table


def _cut_tails(
    law: Any, place: str, low: float, high: float, variance: float, tol: float
) -> tuple[Array, Array] | None:
    """The table without its far tails, or None if it would be too long.

    Dropping a share s of the variance moves a correlation by about s, and at worst by sqrt(s). So
    tails are cut at a share of ``tol**2``, or at ``tol / 10`` where they are too heavy for that.
    """
    mean = float(law.mean())
    if variance == 0:
        return np.array([mean]), np.ones(1)
    anchor = _anchor(law, low, high)
    centre = anchor + round(mean - anchor)
    fine = min(max(tol, 1e-15), 1e-9) ** 2
    first = None
    for values, reach in _windows(
        place, centre, int(_DEVIATIONS * np.sqrt(variance)) + _LEAST_REACH, low, high
    ):
        masses = _probabilities(law, values, place, complete=False)
        shares = masses * (values - mean) ** 2 / variance
        whole = values[0] == low and values[-1] == high
        # The outer half of the window stands for all that lies beyond it.
        beyond = 0 if whole else shares[np.abs(values - centre) > reach / 2].sum()
        cut = fine if reach < _EASY_LEVELS or beyond < fine else tol / 10
        if beyond > cut or abs(masses.sum() - 1) >= _MISSING_MASS:
            continue
        kept = (shares.cumsum() > cut / 2) & (shares[::-1].cumsum()[::-1] > cut / 2)
        kept[masses.argmax()] = True
        table = values[kept], masses[kept] / masses[kept].sum()
        # What is missing is a far mode, or else the error of SciPy's formulas.
        missing = max(1 - masses.sum(), 1 - shares.sum() / masses.sum()) - 10 * cut
        if whole or missing < _UNNOTICED + 4e-15 * abs(mean):
            return table
        if first is None and missing < _FORMULA_ERROR:
            first = table
    return first


def _lump_tails(law: Any, place: str, low: float, high: float) -> tuple[Array, Array]:
    """The table for ranks, in which each far tail joins its nearest level.

    Tying the values in a tail of probability p moves a rank correlation by only about p**2.
    """
    for values, _ in _windows(place, _anchor(law, low, high), _EASY_LEVELS, low, high):
        masses = _probabilities(law, values, place, complete=False).copy()
        if abs(missing := 1 - masses.sum()) <= _LUMPED:
            ends = masses[[0, -1]] * [values[0] > low, values[-1] < high]
            masses[[0, -1]] += max(missing, 0) * ends / max(ends.sum(), 1e-300)
            return values, masses
    raise ValueError(
        f"{place} needs over {_MOST_LEVELS} levels to hold all but {_LUMPED:g} of its probability; "
        "pass a Marginal with its tail cut or its values grouped"
    )


def _anchor(law: Any, low: float, high: float) -> float:
    """A value of the support."""
    return low if np.isfinite(low) else high if np.isfinite(high) else float(law.median())


def _windows(
    place: str, centre: float, reach: int, low: float, high: float
) -> Iterator[tuple[Array, int]]:
    """The values within an ever longer reach of `centre`."""
    if abs(centre) > 2.0**52:
        raise ValueError(
            f"{place} has values too large for doubles; state it with loc=, or as a Marginal"
        )
    while min(centre + reach, high) - max(centre - reach, low) <= _MOST_LEVELS:
        yield np.arange(max(centre - reach, low), min(centre + reach, high) + 0.5), reach
        if centre - reach <= low and high <= centre + reach:  # even the whole support fell short
            raise _not_a_distribution(place)
        reach *= 2


def _probabilities(law: Any, values: Array, place: str, complete: bool) -> Array:
    masses = np.asarray(law.pmf(values), dtype=np.float64)
    if not np.all(masses >= 0) or (complete and abs(masses.sum() - 1) > SUM_ERROR):
        raise _not_a_distribution(place)
    return masses


def _not_a_distribution(place: str) -> ValueError:
    return ValueError(f"{place} has a pmf that is not a distribution on its support")
