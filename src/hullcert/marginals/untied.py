"""Marginals for Kendall's tau, whose formula holds only where no two draws are equal."""

import numpy as np

from hullcert.marginals.continuous import ContinuousMarginal, quantile_curve
from hullcert.marginals.curve import DEGREE
from hullcert.marginals.discrete import Marginal
from hullcert.marginals.ties import tie_chance

_MOST_TIES = 1e-7  # as the probability that two draws are equal; about what they do to tau
_KNOTS = 256  # in each half of a long column: so many evenly, and so many toward the tail
_WAY_OUT = "Kendall's tau needs values that never tie, so use Spearman's, with measure=\"spearman\""


def discrete_refusal(place: str) -> ValueError:
    return ValueError(f"{place} is discrete; {_WAY_OUT}")


def require_untied(marginal: Marginal | ContinuousMarginal, place: str) -> None:
    if isinstance(marginal, Marginal):
        raise discrete_refusal(place)
    if (chance := tie_chance(quantile_curve(marginal))) > _MOST_TIES:
        raise ValueError(
            f"{place} has an atom, or values that doubles cannot tell apart: two draws are equal "
            f"with probability {chance:.1g}; {_WAY_OUT}"
        )


def interpolated_columns(columns: list[Marginal], n: int) -> list[ContinuousMarginal]:
    """For each column of a table of n rows, the law that joins its values by straight lines."""
    faults = [
        f"column {column.name or k} has "
        + (f"ties ({len(column.values):,} values in {n:,} rows)" if tied else "labels")
        for k, column in enumerate(columns)
        if (tied := len(column.values) < n) or column.labels is not None
    ]
    if faults:
        raise ValueError(f"{', and '.join(faults)}; {_WAY_OUT}")
    middle = (n - 1) / 2
    spaced = np.append(np.linspace(0, middle, _KNOTS), np.geomspace(1, max(middle, 1), _KNOTS))
    half = np.union1d(np.minimum(spaced.round(), middle), [middle])
    # On a grid of powers of two, the masses sum to 1/2 without rounding.
    masses = np.diff(np.round(half / middle * 2.0**50)) / 2.0**51
    knots = np.append(half, n - 1 - half[-2::-1])
    along, error = np.arange(DEGREE) / DEGREE, float(np.diff(knots).max() + 1) / n
    joined = []
    for column in columns:
        ends = np.interp(knots, np.arange(n), column.values.astype(np.float64))
        controls = np.minimum(ends[:-1, None] + np.diff(ends)[:, None] * along, ends[1:, None])
        table = np.append(masses, masses[::-1]), np.append(controls, ends[-1])
        joined.append(ContinuousMarginal(*table, column.name, f"{n} values, joined", error, None))
    return joined
