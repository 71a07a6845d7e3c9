"""An imitation under a condition, which may be on columns that rules compute."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.joint.comparisons import Test
from hullcert.joint.conditions import level_ends
from hullcert.joint.copulas import CellCopula
from hullcert.joint.rules import LEAVE, SET, Formula, Lookup, Rule, level_of
from hullcert.joint.sampling.conditional import FEW_CELLS, TOUCHING, Conditional, ImpossibleError
from hullcert.marginals import Marginal
from hullcert.marginals.column_types import Entries

# The pilot run that estimates the acceptance rate and the crowding.
_TRIAL_TRIES, _TRIAL_ROUNDS, _TRIAL_KEPT = 2**16, 64, 2000
# Below this acceptance rate, a call may need at most this many tries.
_FAIR_RATE, _MOST_TRIES = 0.002, 5e7
_ANY = np.array([[-np.inf], [np.inf]])


class GivenTable(Conditional):
    """Draws of an imitation whose columns pass `tests`.

    A test on a drawn or looked-up column restricts the cells directly. A test on a computed column
    is met by rejection: each try draws only the variables that the rules need, from the cells in
    which the column can lie in its range in `spans`. Variable k has ``values[k]``, and
    ``places[k]`` has the law of its place along [0, 1] and the level at each place.
    """

    def __init__(
        self,
        copula: CellCopula,
        values: Sequence[Array],
        places: Sequence[tuple[Marginal, Array]],
        rules: Sequence[Rule],
        tests: Mapping[int, Test],
        spans: Mapping[int, tuple[float, float]],
        n: int,
    ) -> None:
        self._values, self._tests = values, tests
        self._levels = [
            entries_at(own, levels) for own, (_, levels) in zip(values, places, strict=True)
        ]
        self._rules, needed = _rules_behind(rules, set(tests))
        self._ends = {k: level_ends(places[k][0]) for k in sorted(needed)}
        ranges = {}
        for k, own in _implied(self._rules, tests, values).items():
            met = np.all([test(self._levels[k]) for test in own], axis=0)
            if not met.any():
                raise ImpossibleError
            if not met.all():
                changes = self._ends[k][np.diff(met, prepend=False, append=False)]
                ranges[k] = changes[::2], changes[1::2]
        self._cells = copula.within(ranges, self._in_reach(copula, spans) if spans else True)
        self.log_bound, self.crowding = self._cells.log_bound, self._cells.crowding
        if self._rules:
            self.checked()._pilot_run(n)

    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        chosen, scores = self._kept(tries, rng)
        every = range(len(self._values))
        return np.column_stack(
            [scores[k] if k in scores else self._cells.scores(k, chosen, rng) for k in every]
        )

    def require_progress(self, kept: int, tried: int) -> None:
        """Nothing to check: `_pilot_run` has already refused a condition that is too rare."""

    def _in_reach(self, copula: CellCopula, spans: Mapping[int, tuple[float, float]]) -> Array:
        """Which cells could put the columns in their `spans`, by interval arithmetic."""
        reach = {}
        for k, ends in self._ends.items():
            reach[k] = _reach_of_bins(self._levels[k], ends, copula.cuts(k))[:, copula.cells[:, k]]
        for rule in self._rules:
            for k in rule.targets:
                reach[k] = (
                    _reach_of(rule, reach)
                    if isinstance(rule, Formula)
                    else _ANY.repeat(len(copula.cells), 1)
                )
        met = [(reach[k][1] >= low) & (reach[k][0] <= high) for k, (low, high) in spans.items()]
        return np.asarray(np.all(met, axis=0))

    def _kept(self, tries: int, rng: np.random.Generator) -> tuple[Array, dict[int, Array]]:
        """The cells of the tries that pass, and their scores of the variables that were needed."""
        chosen, columns = self._cells.choose(tries, rng), list(self._levels)
        scores = {k: self._cells.scores(k, chosen, rng) for k in self._ends}
        for k, own in scores.items():
            places = np.searchsorted(self._ends[k][1:-1], own, "right")
            columns[k] = Entries(*(part[places] for part in self._levels[k]))
        for rule in self._rules:
            rule.apply(columns, self._values)
        kept = np.all([test(columns[k]) for k, test in self._tests.items()], axis=0)
        return chosen[kept], {k: own[kept] for k, own in scores.items()}

    def _pilot_run(self, n: int) -> None:
        """Refuse a condition that is too rare.

        The seed is fixed, so that the verdict never varies.
        """
        rng, cells, tried = np.random.default_rng(0), np.zeros(0, np.intp), 0
        while len(cells) < _TRIAL_KEPT and tried < _TRIAL_TRIES * _TRIAL_ROUNDS:
            cells, tried = np.append(cells, self._kept(_TRIAL_TRIES, rng)[0]), tried + _TRIAL_TRIES
        if len(cells) < 2 * FEW_CELLS:
            raise ValueError(
                f"the condition has probability 0, or too little to draw from: {len(cells)} of "
                f"{tried:,} tries met it; widen it, or give the columns that its rules read"
            )
        if len(cells) < tried:
            counts = np.unique(cells, return_counts=True)[1]
            crowding = counts @ (counts - 1) / (len(cells) * (len(cells) - 1))
            self.crowding = self._cells.coarseness(float(crowding), len(counts))
        if (rate := len(cells) / tried) < _FAIR_RATE and n > _MOST_TRIES * rate:
            raise ValueError(
                f"a rule computes a given column, and only one try in {1 / rate:,.0f} meets the "
                f"condition; widen it, or draw at most {int(_MOST_TRIES * rate):,} rows"
            )


def entries_at(values: Array, levels: Array) -> Entries:
    """These levels of a variable. The one after its `values` is the gap."""
    return Entries(values.take(levels, mode="clip"), levels < len(values))


def _reach_of_bins(levels: Entries, ends: Array, cuts: Array) -> Array:
    """The least and the greatest value in each bin. Where a gap may occur they are unbounded."""
    first = np.searchsorted(ends[1:-1], np.append(-np.inf, cuts + TOUCHING), "right")
    last = np.searchsorted(ends[1:-1], np.append(cuts - TOUCHING, np.inf))
    values = np.where(levels.present, levels.values, _ANY)
    runs = (values[:, min(a, b) : max(a, b) + 1] for a, b in zip(first, last, strict=True))
    return np.array([(run[0].min(), run[1].max()) for run in runs]).T


def _reach_of(rule: Formula, reach: Mapping[int, Array]) -> Array:
    """The least and greatest value of a formula in each cell, or infinite ends if unknown.

    Each term is monotone in its input. For a product or a logarithm, that needs positive inputs.
    """
    columns: Any = {k: Entries(reach[k], np.ones(1, bool)) for k in rule.inputs}
    with np.errstate(all="ignore"):
        terms = np.sort(rule.terms(columns), axis=1)
        is_product = rule.form == "product"
        ends = (
            np.sort(rule.constant * terms.prod(0), 0)
            if is_product
            else terms.sum(0) + rule.constant
        )
        sizes = np.abs(ends) if is_product else np.abs(terms).sum(0) + abs(rule.constant)
        slack = 1e-12 * sizes + (0 if rule.decimals is None else 10.0**-rule.decimals)
        ends = np.minimum(ends + np.sign(_ANY) * slack, np.inf if rule.most is None else rule.most)
    is_known = (np.abs(ends) < 2**62).all(axis=0)
    if rule.form != "sum":
        is_known &= np.all([reach[k][0] > 0 for k in rule.inputs], axis=0)
    return np.where(is_known, ends, _ANY)


def _rules_behind(rules: Sequence[Rule], needed: set[int]) -> tuple[list[Rule], set[int]]:
    """The rules that bear on the `needed` columns, and all the variables that those involve."""
    used: list[Rule] = []
    for rule in reversed(rules):
        if needed.intersection(rule.targets):
            used.insert(0, rule)
            needed = needed.union(rule.targets, rule.inputs)
    return used, needed


def _implied(
    rules: Sequence[Rule], tests: Mapping[int, Test], values: Sequence[Array]
) -> dict[int, list[Test]]:
    """What the variables must meet before the rules, if they are to meet `tests` after them."""
    implied = {k: [test] for k, test in tests.items()}
    for rule in reversed(rules):
        if isinstance(rule, Lookup) and rule.targets[0] in implied:
            parent = rule.inputs[0]
            own = _through_lookup(rule, implied[rule.targets[0]], values[parent])
            implied.setdefault(parent, []).append(own)
        for k in rule.targets:
            implied.pop(k, None)
    return implied


def _through_lookup(rule: Lookup, tests: Sequence[Test], levels: Array) -> Test:
    """A test of the lookup's input: whether its level can give a value that passes `tests`."""
    is_set = rule.actions == SET
    outcomes = (
        [is_set] if LEAVE not in rule.actions else [np.ones_like(is_set), np.zeros_like(is_set)]
    )
    met = np.any(
        [np.all([test(Entries(rule.values, own)) for test in tests], 0) for own in outcomes], 0
    )
    if LEAVE in rule.actions:
        met |= ~is_set
    return lambda parent: np.asarray(met[level_of(parent, levels)])
