"""Turns a SciPy discrete distribution into a finite table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hullcert.calibration.marginals.discrete import TRY_SPEARMAN
from hullcert.core import Array

_WHOLE_SUPPORT = 128  # a support this small is never cut
_EASY_LEVELS = 2**14
_MOST_LEVELS = 2**22
_LUMPED = 1e-6  # the probability of a tail that may join its nearest level, under ranks


def tabulate_discrete(
    law: Any, place: str, low: Any, high: Any, tol: float, measure: str
) -> tuple[Array, Array]:
    """The values and probabilities of `law`, without the tails that do not matter at `tol`."""
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        return family.xk + (low - family.xk[0]), family.pk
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
    """Dropping a share s of the variance moves a correlation by about s, and at worst by sqrt(s).

    So tails are cut at a share of ``tol**2``, or at ``tol / 10`` where they are too heavy for that.
    """
    mean = float(law.mean())
    if variance == 0:
        return np.array([mean]), np.ones(1)
    anchor = _anchor(law, low, high)
    centre = anchor + round(mean - anchor)
    fine = min(max(tol, 1e-15), 1e-9) ** 2
    for values, reach in _windows(centre, int(24 * np.sqrt(variance)) + 64, low, high):
        masses = _probabilities(law, values, place, complete=False)
        shares = masses * (values - mean) ** 2 / variance
        whole = values[0] == low and values[-1] == high
        # The outer half of the window stands for all that lies beyond it.
        beyond = 0 if whole else shares[np.abs(values - centre) > reach / 2].sum()
        cut = fine if reach < _EASY_LEVELS or beyond < fine else tol / 10
        if beyond <= cut and abs(masses.sum() - 1) < 1e-4:
            kept = (shares.cumsum() > cut / 2) & (shares[::-1].cumsum()[::-1] > cut / 2)
            kept[masses.argmax()] = True
            return values[kept], masses[kept] / masses[kept].sum()
    return None


def _lump_tails(law: Any, place: str, low: float, high: float) -> tuple[Array, Array]:
    """Tying the values in a tail of probability p moves a rank correlation by about p**2."""
    for values, _ in _windows(_anchor(law, low, high), _EASY_LEVELS, low, high):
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


def _windows(centre: float, reach: int, low: float, high: float) -> Iterator[tuple[Array, int]]:
    """The values within an ever longer reach of `centre`."""
    while min(centre + reach, high) - max(centre - reach, low) <= _MOST_LEVELS:
        yield np.arange(max(centre - reach, low), min(centre + reach, high) + 0.5), reach
        if reach > _MOST_LEVELS:
            return
        reach *= 2


def _probabilities(law: Any, values: Array, place: str, complete: bool) -> Array:
    masses = np.asarray(law.pmf(values), dtype=np.float64)
    if not np.all(masses >= 0) or (complete and abs(masses.sum() - 1) > 1e-6):
        raise ValueError(f"{place} has a pmf that is not a distribution on its support")
    return masses
