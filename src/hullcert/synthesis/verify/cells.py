"""Reads the tables of a distribution of cells.

A variable's bins lie along [0, 1], and so do its levels. Where each bin ends with a level, a bin
is a set of levels, and the cells' weights give every table. Doubles miss those ends by a little.
The probability between the ends is bounded, and added to the error.
"""

import functools
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, Fields, require

_ONE = 2**62  # weights are rounded to multiples of 1 / _ONE, and then summed as integers
_SET, _BLANK = 1, 2  # a lookup's actions
_MOST_SPILL = Fraction(1, 10**6)


class Drawn(NamedTuple):
    """A column's level at each place of the variable that is drawn for it, and the bin there."""

    variable: int
    levels: Array
    bins: Array
    spill: Fraction  # the probability that a draw's level is not of its cell's bin, at most


class Cells:
    """It must have these `keys`, `types` and `rules`. `bins` has its cells, by variable."""

    def __init__(
        self,
        distribution: Fields,
        keys: tuple[Hashable, ...],
        types: tuple[Any, ...],
        rules: tuple[Any, ...],
    ) -> None:
        count, d = len(types), len(keys)
        require(distribution.instance("_keys", tuple) == keys, "the columns have other names")
        shown, hidden = (
            distribution.sequence("marginals", d),
            distribution.sequence("hidden", count - d),
        )
        self._marginals = [shown.part(k, "Marginal") for k in range(d)]
        self._marginals += [hidden.part(k, "Marginal") for k in range(count - d)]
        fields = distribution.sequence("fields", count)
        self._fields = [fields.part(k, "Field") for k in range(count)]
        own = tuple(field.instance("type", "ColumnType") for field in self._fields)
        require(own == types, "a column has another type")
        self._rules = distribution.instance("rules", tuple)
        require(len(self._rules) == len(rules), "the distribution has other rules")
        require(all(map(_is_same, self._rules, rules)), "the distribution has other rules")

        copula = distribution.part("copula", "CellCopula")
        require(
            copula.is_absent("leaders") and copula.is_absent("signs"), "a variable follows another"
        )
        self.weights = weights = copula.doubles("weights", (None,))
        require(
            len(weights) and 0 < weights.min() <= weights.max() <= 1,
            "a weight is not between 0 and 1",
        )
        require(abs(weights.sum() - 1) < 1e-12, "the weights do not sum to 1")
        cells = copula.integers("cells", (len(weights), count), 0, max(len(weights), 2**16))
        self.bins, self._weights = (
            np.ascontiguousarray(cells.T),
            np.rint(weights * _ONE).astype(np.int64),
        )
        self._total = int(self._weights.sum())
        self._rounding = Fraction(_n_rounded(weights), self._total)  # in any set of cells
        self.drawn, self._groups = functools.cache(self._drawn_for), dict[Any, Array]()

    def error(self, columns: Sequence[int], places: Array, counts: Array, total: float) -> Fraction:
        """In a table of these columns, whose shares are `counts` over `total`. NaN is unknown."""
        sums = np.zeros(len(counts), np.int64)
        np.add.at(sums, places, self._weights)
        gaps = np.nan_to_num(np.abs(sums / self._total - counts / total), nan=-2)
        near = gaps >= max(gaps.max() * (1 - 1e-15) - 1e-15, -1)  # rounding hides no larger one
        pairs = set(zip(sums[near].tolist(), counts[near].tolist(), strict=True))
        whole = Fraction(total)
        misses = (Fraction(own, self._total) - Fraction(count) / whole for own, count in pairs)
        spill = sum(self.drawn(k).spill for k in columns)
        return max(map(abs, misses), default=Fraction(0)) + self._rounding + spill

    def places(
        self, columns: Sequence[int], groups: Sequence[Array], shape: Sequence[int]
    ) -> Array:
        """The cell of a table that each cell lies in. `groups` has each column's, by level."""
        places = np.zeros(len(self._weights), np.intp)
        for k, of_level, size in zip(columns, groups, shape, strict=True):
            if (key := (k, id(of_level))) not in self._groups:
                drawn = self.drawn(k)
                bins = self.bins[drawn.variable]
                of_bin = np.zeros(bins.max() + 1, np.uint16)
                of_bin[drawn.bins] = own = of_level[drawn.levels]
                require(np.array_equal(of_bin[drawn.bins], own), "a bin lies in two groups")
                self._groups[key] = of_bin[bins]
            places *= size
            places += self._groups[key]
        return places

    def law(self, k: int) -> tuple[Array, Array, float]:
        shares = self._marginals[k].doubles("probabilities", (None,))
        values = self._marginals[k].instance("values", np.ndarray)
        require(values.shape == shares.shape, "a marginal has not one probability for each value")
        return values, shares, float(self._fields[k].number("missing"))

    def masses(self, k: int) -> tuple[Array, Array]:
        """The probability at each place along [0, 1], and the level there."""
        _, shares, missing = self.law(k)
        masses, levels = np.append(shares * (1 - missing), missing), np.arange(len(shares) + 1)
        require(
            masses.min() >= 0 and abs(masses.sum() - 1) < 1e-12, "a marginal is no distribution"
        )
        if not self._fields[k].is_absent("order"):
            order = self._fields[k].integers("order", levels.shape, 0, len(levels))
            require(
                np.array_equal(np.sort(order), levels), "an order does not list each level once"
            )
            levels = order
        levels = levels[masses[levels] > 0]
        return masses[levels], levels

    def _drawn_for(self, k: int) -> Drawn:
        """Before any rule that leaves its gaps where they are."""
        for rule in self._writers(k):
            if _fixes_gaps(rule):
                return self._looked_up(k, rule)
        masses, levels = self.masses(k)
        # In doubles, a mass is within 2**-51 of its size of the exact one. Here it is rounded too.
        ends = np.rint(masses * _ONE).astype(np.int64).cumsum()
        held = np.zeros(self.bins[k].max() + 1, np.int64)
        np.add.at(held, self.bins[k], self._weights)
        edges = held.cumsum()
        last = np.searchsorted(ends[:-1] / 2 + ends[1:] / 2, edges)  # the level that ends nearest
        require(last[-1] == len(ends) - 1, "the bins do not end with the levels")
        total = int(ends[-1])
        pairs = zip(edges[:-1].tolist(), ends[last].tolist(), strict=False)
        apart = sum(abs(edge * total - end * self._total) for edge, end in pairs)
        doubt = self._rounding + Fraction(_n_rounded(masses), total) + Fraction(1, 2**50)
        spill = Fraction(apart, total * self._total) + (len(edges) - 1) * doubt
        require(spill < _MOST_SPILL, "the bins do not end with the levels")
        return Drawn(k, levels, np.searchsorted(last, np.arange(len(levels))), spill)

    def _writers(self, k: int) -> list[Any]:
        return [rule for rule in self._rules if k in rule.targets]

    def is_fitted(self, k: int) -> bool:
        return all(_fixes_gaps(rule) and self.is_fitted(*rule.inputs) for rule in self._writers(k))

    def _looked_up(self, k: int, rule: Any) -> Drawn:
        require(self.is_fitted(k) and len(self._writers(k)) == 1, "a looked-up column is computed")
        parent, values = self.drawn(rule.inputs[0]), self.law(k)[0]
        is_set, given = rule.actions[parent.levels] == _SET, rule.values[parent.levels]
        levels = np.searchsorted(values[:-1], given)
        require((values[levels] == given)[is_set].all(), "a lookup gives a value that is no level")
        return parent._replace(levels=np.where(is_set, levels, len(values)))


def _n_rounded(shares: Array) -> int:
    return int(np.count_nonzero(shares * _ONE % 1))


def _fixes_gaps(rule: Any) -> bool:
    return type(rule).__name__ == "Lookup" and bool(np.isin(rule.actions, (_SET, _BLANK)).all())


def _is_same(rule: Any, due: Any) -> bool:
    own, wanted = vars(rule), vars(due)
    return type(rule) is type(due) and all(
        np.array_equal(own[name], wanted[name]) for name in wanted
    )
