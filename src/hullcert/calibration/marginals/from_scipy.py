"""Turns a SciPy discrete distribution into a finite table."""

from typing import Any

import numpy as np

from hullcert.core import Array

_WHOLE_SUPPORT = 128  # a support this small is never cut
_EASY_LEVELS = 2**14
_MOST_LEVELS = 2**22


def tabulate(law: Any, place: str, tol: float) -> tuple[Array, Array]:
    """The values and probabilities of `law`, without the tails that do not matter at `tol`.

    Dropping a share s of the variance moves a correlation by about s, and at worst by sqrt(s).
    So tails are cut at a share of ``tol**2``, or at ``tol / 10`` where they are too heavy for that.
    """
    continuous = any("continuous" in kind.__name__.lower() for kind in type(law).__mro__)
    if continuous or not (hasattr(law, "pmf") and hasattr(law, "support")):
        raise TypeError(
            f"{place} must be a Marginal or a discrete SciPy distribution, not {type(law).__name__}"
        )
    if getattr(law, "numargs", 0):
        raise TypeError(f"{place} lacks its parameters: write {law.name}({law.shapes})")
    with np.errstate(all="ignore"):
        low, high = law.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{place} has array parameters; give one distribution a variable")
        if np.isnan(low) or np.isnan(high):
            raise ValueError(f"{place} has invalid parameters")
        family = getattr(law, "dist", law)
        if hasattr(family, "xk"):
            return family.xk + (low - family.xk[0]), family.pk
        if high - low < _WHOLE_SUPPORT:
            values = low + np.arange(round(high - low) + 1)
            return values, _probabilities(law, values, place, complete=True)
        return _cut_tails(law, place, float(low), float(high), tol)


def _cut_tails(law: Any, place: str, low: float, high: float, tol: float) -> tuple[Array, Array]:
    mean = float(law.mean())
    variance = float(law.variance() if hasattr(law, "variance") else law.var())
    if not np.isfinite(variance):
        raise ValueError(f"{place} has infinite variance, so it has no correlation")
    if variance == 0:
        return np.array([mean]), np.ones(1)
    anchor = next(end for end in (low, high, None) if end is None or np.isfinite(end))
    anchor = float(law.median()) if anchor is None else anchor
    centre = anchor + round(mean - anchor)
    fine = min(max(tol, 1e-15), 1e-9) ** 2
    reach = int(24 * np.sqrt(variance)) + 64
    while min(centre + reach, high) - max(centre - reach, low) <= _MOST_LEVELS:
        values = np.arange(max(centre - reach, low), min(centre + reach, high) + 0.5)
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
        reach *= 2
    raise ValueError(
        f"{place} needs over {_MOST_LEVELS} levels to hold its variance to {tol:g}; "
        "loosen tol, or pass a Marginal with its tail cut or its values grouped"
    )


def _probabilities(law: Any, values: Array, place: str, complete: bool) -> Array:
    masses = np.asarray(law.pmf(values), dtype=np.float64)
    if not np.all(masses >= 0) or (complete and abs(masses.sum() - 1) > 1e-6):
        raise ValueError(f"{place} has a pmf that is not a distribution on its support")
    return masses
