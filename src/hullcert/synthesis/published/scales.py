"""The number by which each table is divided to give shares."""

import math
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array
from hullcert.synthesis.published.problem import margin

# An inferred total within this relative distance of a stated one is taken to be that one.
_NEAR = 0.1


def table_totals(
    names: Sequence[str],
    axes: Sequence[tuple[int, ...]],
    values: Sequence[Array],
    printed: Sequence[float | None],
    tol: float,
    notes: list[str],
) -> list[float]:
    """Each table's total, with a note on whatever had to be assumed.

    `values` have NaN in unknown cells. `printed` has each table's printed grand total, or None.
    """
    sums = [math.fsum(own[own > 0].tolist()) for own in values]
    is_whole = [not np.isnan(own).any() for own in values]
    if empty := [name for name, s, w in zip(names, sums, is_whole, strict=True) if w and not s]:
        raise ValueError(f"{empty[0]} has only zeros")
    are_alike = len({s for s, w in zip(sums, is_whole, strict=True) if w}) == 1
    totals = {
        t: _unit(values[t], sums[t], tol, are_alike) if is_whole[t] else printed[t]
        for t in range(len(names))
    }
    known = {t: total for t, total in totals.items() if total}
    rounded = [t for t in known if is_whole[t] and known[t] == 100 and abs(sums[t] - 100) > 1e-9]
    notes += [
        f"{names[t]} sums to {sums[t]:.9g}, and is taken as rounded percentages"
        for t in rounded[:1]
    ]
    if len({f"{total:.9g}" for total in known.values()} - {"1"}) > 1:
        low, high = min(known, key=known.__getitem__), max(known, key=known.__getitem__)
        notes.append(
            f"the totals differ, from {known[low]:,.9g} in {names[low]} to {known[high]:,.9g} in "
            f"{names[high]}; each table is taken as shares of its own"
        )
    elif odd := [t for t, total in known.items() if 1e-9 < abs(total - 1) < _NEAR]:
        notes.append(f"{names[odd[0]]} sums to {known[odd[0]]:.9g}, and is scaled to sum to 1")

    stated = dict(known)
    for t in (t for t in totals if t not in stated):
        # Another table's total is the likeliest, if the unknown cells could make up the rest.
        alike = [own for own in stated.values() if sums[t] <= own <= 2 * sums[t]]
        may_be_percent = sums[t] <= 100 * (1 + min(_NEAR, tol * values[t].size))
        is_rounded = may_be_percent and sums[t] > 50 and tol >= 0.005 and not alike
        is_counts = not ((values[t] % 1 > 0).any() or is_rounded)
        implied, is_exact = _implied_total(t, axes, values, stated)
        implied = implied or _total_from_margins(axes, values, is_counts)
        offers = sorted(s for s in {*stated.values(), 1} if s >= sums[t] * (1 - 1e-12))
        offers += [100] * (may_be_percent and not is_counts)
        if not sums[t] or (not is_counts and sums[t] <= 1 + _NEAR):
            known[t] = 1
            continue
        if implied:
            reach = min(_NEAR, max(tol * values[t].size, 1e-9)) if is_exact else _NEAR
            near = [own for own in offers if abs(own - implied) <= reach * implied]
            known[t] = min(near, key=lambda own: abs(own - implied), default=implied)
        elif may_be_percent and not is_counts and not any(own < 100 for own in alike):
            known[t] = 100
        elif others := sorted(own for own in stated.values() if own > 1 + _NEAR):
            known[t] = next(
                (own for own in others[len(others) // 2 :] if own in offers), others[-1]
            )
        else:
            raise ValueError(
                f"{names[t]} has unknown cells, and no table shows its total; give it with its "
                "totals or as shares, or add a complete table. If they are empty, write 0"
            )
        notes.append(f"{names[t]} has unknown cells; its total is taken as {known[t]:,.9g}")
    return [float(known[t]) for t in totals]


def _unit(values: Array, total: float, tol: float, are_alike: bool) -> float:
    """A complete table's divisor: its sum, or 1 or 100 if the sum is within rounding of that."""
    is_counts = not (values % 1 > 0).any()
    for unit in (1, 100):
        is_near = abs(total / unit - 1) <= min(_NEAR, tol * np.count_nonzero(values) * 0.999)
        if is_near and not (is_counts and (are_alike or tol < 0.005)):
            return unit
    return total


def _implied_total(
    t: int, axes: Sequence[tuple[int, ...]], values: Sequence[Array], totals: dict[int, float]
) -> tuple[float | None, bool]:
    """Table t's total, as count / share over the margins that it shares with other tables.

    Also whether that is exact: all those margins imply the same total, or the only one implies a
    whole number.
    """
    counts, shares = list[float](), list[float]()
    for other, total in totals.items():
        for k in set(axes[t]) & set(axes[other]):
            own, theirs = (margin(values[u], axes[u].index(k)) for u in (t, other))
            both = own * theirs > 0
            counts += own[both].tolist()
            shares += (theirs[both] / total).tolist()
    if not counts:
        return None, False
    implied = sum(counts) / sum(shares)
    checks = np.divide(counts, shares) if len({*counts}) > 1 else round(implied)
    return implied, np.allclose(checks, implied, 1e-12, 0)


def _total_from_margins(
    axes: Sequence[tuple[int, ...]], values: Sequence[Array], is_counts: bool
) -> float | None:
    """The total, if no table is complete but each label of some variable is complete in one."""
    if not is_counts or not all(np.isnan(own).any() for own in values):
        return None
    margins: dict[int, Array] = {}
    for variables, table in zip(axes, values, strict=True):
        for place, k in enumerate(variables):
            margins[k] = np.fmax(margins.get(k, np.nan), margin(table, place))
    return next((float(own.sum()) for own in margins.values() if own.sum() > 0), None)
