"""Finds the columns that another fixes: a district's region, a code's label, a number's log."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from hullcert.core import Array, Budget, read_only
from hullcert.joint.rules import BLANK, LEAVE, SET, Lookup, level_of
from hullcert.synthesis.parts import Block
from hullcert.synthesis.relations.sample import Sample, kept
from hullcert.synthesis.tallies import Tally

_FIRST_ROWS = 96  # which rule out nearly every pair
_HEAVY = 10  # times the median count; agreement within such a level says nothing of rare ones
_MOST_SINGLE = 0.5  # of the rows, in levels of one row, which agree with any lookup
_LONG_RUN = 5  # rows to a level, below which a column that fixes all others only shows copied rows


def find_lookups(sample: Sample, budget: Budget) -> list[Lookup]:
    """Each column has at most one parent, which has none of its own."""
    ranked = sorted(sample.varying, key=lambda k: _rank(sample.tallies[k]))
    free, found = np.ones(len(sample.tallies), bool), list[Lookup]()
    partial: dict[int, Lookup] = {}
    for place, parent in enumerate(ranked):
        if free[parent] and not budget.poll():
            for rule in _children(
                sample, parent, np.compress(free[ranked[place + 1 :]], ranked[place + 1 :])
            ):
                if is_whole(rule):
                    found.append(rule)
                    free[rule.targets] = False
                else:
                    partial.setdefault(rule.targets[0], rule)
    parents = {rule.inputs[0] for rule in found}
    for child, rule in partial.items():
        if free[child] and free[rule.inputs] and child not in parents:
            found.append(rule)
            free[child] = False
    return found


def lookup_of(
    sample: Sample,
    child: int,
    parent: int,
    levels: Array,
    n_levels: int,
    rows: Array,
    at_gap: int = BLANK,
) -> Lookup:
    """As `rows` have it. `levels` are the parent's in every row, and the last is its gap."""
    values, present = sample.block[child]
    actions, table = np.full(n_levels, LEAVE), np.zeros(n_levels, values.dtype)
    actions[-1] = at_gap
    actions[levels[rows]] = np.where(present[rows], SET, BLANK)
    table[levels[rows]] = values[rows]
    return Lookup((child,), (parent,), read_only(actions), read_only(table))


def is_whole(rule: Lookup) -> bool:
    """Whether it fixes its target's gaps too, so that the target needs no draw of its own."""
    return LEAVE not in rule.actions


def is_monotone(rule: Lookup) -> bool:
    steps = np.diff(rule.values[:-1][rule.actions[:-1] == SET])
    return bool((steps >= 0).all() or (steps <= 0).all())


def breaks_lookup(rule: Lookup, block: Block, parent: Tally) -> Array:
    """The rows that contradict it, or that it does not cover."""
    levels, own = level_of(block[rule.inputs[0]], parent.values), block[rule.targets[0]]
    action, differs = rule.actions[levels], rule.values[levels] != own.values
    broken = own.present & ((action != SET) | differs)
    if is_whole(rule):
        broken |= ~own.present & (action == SET)
    else:
        broken &= block[rule.inputs[0]].present
    return np.asarray(broken & kept(block[rule.inputs[0]], parent, levels))


def _rank(tally: Tally) -> tuple[int, bool, bool]:
    """Of two columns that fix each other, the one with an order, or whole values, is the parent."""
    is_whole = tally.type.labels is None and not (tally.values % 1).any()
    return -len(tally.values), tally.type.labels is not None, not is_whole


def _children(sample: Sample, parent: int, others: Array) -> Iterator[Lookup]:
    if len(others) == 0:
        return
    tally, levels = sample.tallies[parent], sample.levels[parent]
    known = kept(sample.block[parent], tally, levels)
    rows = np.flatnonzero(known & sample.block[parent].present)
    narrow = levels[rows].astype(np.min_scalar_type(len(tally.values)))  # for a radix sort
    rows = rows[np.argsort(narrow, kind="stable")]
    fixed = []
    for child in _candidates(sample, parent, others, rows):
        own, present = sample.block[child]
        whole = np.append(rows, np.flatnonzero(~sample.block[parent].present))
        for used in (whole, rows[present[rows]]):
            repeats = levels[used[1:]] == levels[used[:-1]]
            changes = (own[used[1:]] != own[used[:-1]]) | (present[used[1:]] != present[used[:-1]])
            if not (repeats & changes).any():
                fixed.append((child, used, used is whole))
                break
    is_short = len(sample.varying) > 2 and len(rows) < _LONG_RUN * len(tally.values)
    copies_rows = fixed and is_short and np.count_nonzero(tally.counts) > 0.95 * sample.n_distinct
    for child, used, whole_column in fixed:
        by_repeats, by_order = _evidence(
            sample, parent, child, used[sample.block[parent].present[used]]
        )
        if max(by_repeats * (not copies_rows), by_order) > sample.evidence:
            at_gap = BLANK if whole_column and not tally.counts[-1] else LEAVE
            yield lookup_of(sample, child, parent, levels, len(tally.counts), used, at_gap)


def _candidates(sample: Sample, parent: int, others: Array, rows: Array) -> list[int]:
    """Those that agree on some of the rows that repeat, or that rise or fall through some rows."""
    levels, gaps = sample.levels, np.array([len(sample.tallies[k].values) for k in others])[:, None]

    def steps(first: Array, second: Array) -> Array:
        spread = np.linspace(0, len(first) - 1, min(len(first), _FIRST_ROWS)).astype(np.intp)
        a, b = (levels[np.ix_(others, own[spread])] for own in (first, second))
        return np.asarray(np.where((a == gaps) | (b == gaps), 0, b - a))

    repeats = np.flatnonzero(levels[parent, rows[1:]] == levels[parent, rows[:-1]])
    fits = ~steps(rows[repeats], rows[repeats + 1]).any(axis=1)
    if len(repeats) < max(3, _MOST_SINGLE / 2 * len(rows)):  # then only an order can be evidence
        rises = steps(rows[:-1], rows[1:])
        has_runs = (rises != 0).mean(axis=1) < 0.5 if rises.size else False
        fits &= (rises >= 0).all(axis=1) | (rises <= 0).all(axis=1) | has_runs
    return list(others[fits].tolist())


def _evidence(sample: Sample, parent: int, child: int, rows: Array) -> tuple[float, float]:
    """In nats, against chance: that the repeats of a level agree, and that the levels line up."""
    _, firsts, sizes = np.unique(sample.levels[parent, rows], return_index=True, return_counts=True)
    if len(sizes) and np.mean(sizes == 1) > 0.1:
        light = sizes <= _HEAVY * np.median(sizes)
        firsts, sizes = firsts[light], sizes[light]
    own = sample.levels[child, rows[firsts]]
    counts = np.bincount(own, sizes)
    by_repeats = float((sizes - 1) @ np.log(sizes.sum() / counts[own]))
    by_repeats *= np.count_nonzero(sizes == 1) < _MOST_SINGLE * sizes.sum()
    own = own[sample.block[child].present[rows[firsts]]]
    if sample.tallies[parent].type.labels is not None or len(own) == 0:
        return by_repeats, 0
    orders, steps = (
        special.gammaln(len(own) + 1) - special.gammaln(np.bincount(own) + 1).sum(),
        np.diff(own),
    )
    if sample.tallies[child].type.labels is None and ((steps >= 0).all() or (steps <= 0).all()):
        return by_repeats, float(orders)
    # Bands of an amount, or the months of a date. Noise would leave some runs short.
    runs = np.diff(np.flatnonzero(steps), prepend=-1, append=len(own) - 1)
    choices = (len(runs) - 1) * np.log(len(own)) + len(runs) * np.log(len(np.unique(own)))
    is_banded = len(runs) == len(np.unique(own)) or runs[1:-1].min() >= _LONG_RUN
    return by_repeats, float(orders - choices) * is_banded
