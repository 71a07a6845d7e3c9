"""The checker for `imitate`.

A variable's bins lie along [0, 1], and so do its levels. Where each bin ends with a level, a bin
is a set of levels, and the cells' weights give every table. Doubles miss those ends by a little.
The probability between the ends is bounded, and added to the error.
"""

import functools
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require

if TYPE_CHECKING:
    from hullcert.synthesis.result import Counted, Record

_ONE = 2**62  # weights are rounded to multiples of 1 / _ONE, and then summed as integers
_SET, _BLANK = 1, 2  # a lookup's actions
_MOST_BINS = 2**16
_MOST_SPILL = Fraction(1, 10**6)
_SHOWN = 8  # columns in the note


class _Drawn(NamedTuple):
    """A column's level at each place of the variable that is drawn for it, and the bin there."""

    variable: int
    levels: Array
    bins: Array
    spill: Fraction  # the probability that a draw's level is not of its cell's bin, at most


def check_imitation(result: Fields, record: "Record") -> Verification:
    """Prove the marginals, the error of the tables, and the exclusions."""
    status, tol = read_outcome(result)
    require(status is not Status.INFEASIBLE, "a table can always be imitated")
    names = dict.fromkeys(tuple(record.keys[k] for k in sorted(t.columns)) for t in record.tables)
    require(
        result.instance("tables", tuple) == tuple(names), "tables are not those that were counted"
    )
    require(result.instance("rules", tuple) == record.lines, "rules are not those that were found")
    require(
        all(isinstance(own, str) for own in result.instance("notes", tuple)), "a note is no text"
    )
    cells = _Cells(result.part("distribution", "TableDistribution"), record)
    for k in record.tallies:
        cells.check_marginal(k)
    error = max(map(cells.error, record.tables), default=Fraction(0))
    for exclusion in record.exclusions:
        require(not exclusion.cells.ravel()[cells.places(exclusion)].any(), "a cell breaks a rule")
    require(error <= result.number("error"), "a share of a table is further off than error says")
    if status is Status.SOLVED:
        require(result.number("error") <= tol, "the status is SOLVED, but error is above tol")
    computed = [str(key) for k, key in enumerate(record.keys) if k not in record.tallies]
    more = f" and {len(computed) - _SHOWN} more" * (len(computed) > _SHOWN)
    note = (
        f"the computed columns are {', '.join(computed[:_SHOWN])}{more}; their marginals and "
        "tables are not proved, nor is the arithmetic of their rules"
    )
    return Verification(ok=True, proved={"error": error}, note=note if computed else None)


class _Cells:
    def __init__(self, distribution: Fields, record: "Record") -> None:
        self._record, count, d = record, len(record.types), len(record.keys)
        require(
            distribution.instance("_keys", tuple) == record.keys, "the columns have other names"
        )
        shown, hidden = (
            distribution.sequence("marginals", d),
            distribution.sequence("hidden", count - d),
        )
        self._marginals = [shown.part(k, "Marginal") for k in range(d)]
        self._marginals += [hidden.part(k, "Marginal") for k in range(count - d)]
        fields = distribution.sequence("fields", count)
        self._fields = [fields.part(k, "Field") for k in range(count)]
        types = tuple(field.instance("type", "ColumnType") for field in self._fields)
        require(types == record.types, "a column has another type")
        self._rules = distribution.instance("rules", tuple)
        require(len(self._rules) == len(record.rules), "the distribution has other rules")
        require(all(map(_is_same, self._rules, record.rules)), "the distribution has other rules")

        copula = distribution.part("copula", "CellCopula")
        require(
            copula.is_absent("leaders") and copula.is_absent("signs"), "a variable follows another"
        )
        weights = copula.doubles("weights", (None,))
        require(
            len(weights) and 0 < weights.min() <= weights.max() <= 1,
            "a weight is not between 0 and 1",
        )
        require(abs(weights.sum() - 1) < 1e-12, "the weights do not sum to 1")
        cells = copula.integers("cells", (len(weights), count), 0, _MOST_BINS)
        self._cells, self._weights = (
            np.ascontiguousarray(cells.T),
            np.rint(weights * _ONE).astype(np.int64),
        )
        self._total = int(self._weights.sum())
        self._rounding = Fraction(
            len(weights), self._total
        )  # in the probability of any set of cells
        self._drawn, self._groups = functools.cache(self._drawn_for), dict[Any, Array]()

    def check_marginal(self, k: int) -> None:
        """It has the table's shares, each as the nearest double, and the draws follow it."""
        (values, counts), drawn = self._record.tallies[k], self._drawn(k)
        require(self._is_fitted(k), "a fitted column is computed")
        own, shares, missing = self._law(k)
        present = counts[:-1].sum()
        has_shares = own.tolist() == values.tolist() and np.array_equal(
            shares, counts[:-1] / max(present, 1)
        )
        require(has_shares or not present, "a marginal is not the table's")
        require(missing == counts[-1] / counts.sum(), "a share of gaps is not the table's")
        if drawn.variable != k:
            masses = self._masses(drawn.variable)[0]
            looked_up = np.bincount(drawn.levels, masses, len(counts)) * counts.sum()
            require(np.abs(looked_up - counts).max() < 0.01, "a lookup does not give its marginal")

    def error(self, table: "Counted") -> Fraction:
        sums = np.zeros(table.cells.size, np.int64)
        np.add.at(sums, self.places(table), self._weights)
        counts, n_rows = table.cells.ravel(), int(table.cells.sum())
        gaps = np.abs(sums / self._total - counts / n_rows)
        near = np.flatnonzero(gaps >= gaps.max() - 1e-15)  # rounding cannot hide a larger one
        pairs = set(zip(sums[near].tolist(), counts[near].tolist(), strict=True))
        gap = max(abs(weight * n_rows - count * self._total) for weight, count in pairs)
        spill = sum(self._drawn(k).spill for k in table.columns)
        return Fraction(gap, self._total * n_rows) + self._rounding + spill

    def places(self, table: "Counted") -> Array:
        """The cell of the table that each cell of the distribution lies in."""
        places = np.zeros(len(self._weights), np.intp)
        for k, groups, size in zip(table.columns, table.groups, table.cells.shape, strict=True):
            if (key := (k, id(groups))) not in self._groups:
                by_presence = (
                    len(set(groups[:-1].tolist())) == 1 if k not in self._record.tallies else True
                )
                require(by_presence, "a table has the values of a computed column")
                drawn, of_bin = self._drawn(k), np.zeros(_MOST_BINS, np.int16)
                of_bin[drawn.bins] = own = groups[drawn.levels]
                require(np.array_equal(of_bin[drawn.bins], own), "a bin lies in two groups")
                self._groups[key] = of_bin[self._cells[drawn.variable]]
            places *= size
            places += self._groups[key]
        return places

    def _law(self, k: int) -> tuple[Array, Array, float]:
        shares = self._marginals[k].doubles("probabilities", (None,))
        values = self._marginals[k].instance("values", np.ndarray)
        require(values.shape == shares.shape, "a marginal has not one probability for each value")
        return values, shares, float(self._fields[k].number("missing"))

    def _masses(self, k: int) -> tuple[Array, Array]:
        """The probability at each place along [0, 1], and the level there."""
        _, shares, missing = self._law(k)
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

    def _drawn_for(self, k: int) -> _Drawn:
        """Before any rule that leaves its gaps where they are."""
        for rule in self._writers(k):
            if _fixes_gaps(rule):
                return self._looked_up(k, rule)
        masses, levels = self._masses(k)
        # In doubles, a mass is within 2**-51 of its size of the exact one. Here it is rounded too.
        ends = np.rint(masses * _ONE).astype(np.int64).cumsum()
        held = np.zeros(self._cells[k].max() + 1, np.int64)
        np.add.at(held, self._cells[k], self._weights)
        edges = held.cumsum()
        last = np.searchsorted(ends[:-1] / 2 + ends[1:] / 2, edges)  # the level that ends nearest
        require(last[-1] == len(ends) - 1, "the bins do not end with the levels")
        total = int(ends[-1])
        pairs = zip(edges[:-1].tolist(), ends[last].tolist(), strict=False)
        apart = sum(abs(edge * total - end * self._total) for edge, end in pairs)
        doubt = self._rounding + Fraction(len(ends), total) + Fraction(1, 2**50)
        spill = Fraction(apart, total * self._total) + (len(edges) - 1) * doubt
        require(spill < _MOST_SPILL, "the bins do not end with the levels")
        return _Drawn(k, levels, np.searchsorted(last, np.arange(len(levels))), spill)

    def _writers(self, k: int) -> list[Any]:
        return [rule for rule in self._rules if k in rule.targets]

    def _is_fitted(self, k: int) -> bool:
        return all(_fixes_gaps(rule) and self._is_fitted(*rule.inputs) for rule in self._writers(k))

    def _looked_up(self, k: int, rule: Any) -> _Drawn:
        require(self._is_fitted(k) and len(self._writers(k)) == 1, "a looked-up column is computed")
        parent, values = self._drawn(rule.inputs[0]), self._law(k)[0]
        is_set, given = rule.actions[parent.levels] == _SET, rule.values[parent.levels]
        levels = np.searchsorted(values[:-1], given)
        require((values[levels] == given)[is_set].all(), "a lookup gives a value that is no level")
        return parent._replace(levels=np.where(is_set, levels, len(values)))


def _fixes_gaps(rule: Any) -> bool:
    return type(rule).__name__ == "Lookup" and bool(np.isin(rule.actions, (_SET, _BLANK)).all())


def _is_same(rule: Any, due: Any) -> bool:
    own, wanted = vars(rule), vars(due)
    return type(rule) is type(due) and all(
        np.array_equal(own[name], wanted[name]) for name in wanted
    )
