"""The checker for `fit_tables`."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.synthesis.verify.cells import Cells

if TYPE_CHECKING:
    from hullcert.synthesis.published.result import Published, Record

_MOST_PRICE = 2**41  # so that a row's worth is a 64-bit integer
_MOST_ENTRIES = 2**25  # of an array of worths


def check_tables(result: Fields, record: "Record") -> Verification:
    """Prove the error, the weights and the certificate."""
    status, tol = read_outcome(result)
    names = tuple(tuple(record.keys[k] for k in own.columns) for own in record.tables)
    require(result.instance("tables", tuple) == names, "tables are not those that were given")
    notes = result.instance("notes", tuple)
    require(all(isinstance(own, str) for own in notes), "a note is no text")
    distribution = result.part("distribution", "PopulationDistribution")
    matched = tuple(dict.fromkeys(tuple(sorted(own.columns)) for own in record.tables))
    require(distribution.instance("tables", tuple) == matched, "the distribution has other tables")
    cells = Cells(distribution, record.keys, record.types, ())
    entries = [_entries_of_levels(cells, record, k) for k in range(len(record.keys))]
    groups = {k: np.append(own, -1)[entries[k]] for k, own in record.places.items()}
    for k, own in groups.items():
        require(own[cells.drawn(k).levels].min() >= 0, "a label is in none of the tables")

    proved = {"error": max(_error(cells, groups, own) for own in record.tables)}
    require(proved["error"] <= result.number("error"), "a share is further off than error says")
    if status is Status.SOLVED:
        require(result.number("error") <= tol, "the status is SOLVED, but error is above tol")
    _check_weights(result, cells, entries, record)
    if not result.is_absent("certificate"):
        proved["bound"] = _bound(result.part("certificate", "TablesCertificate"), record)
    if status is Status.INFEASIBLE:
        require(proved.get("bound", 0) > tol, "the status is INFEASIBLE, but nothing proves it")
    return Verification(ok=True, proved=proved)


def _entries_of_levels(cells: Cells, record: "Record", k: int) -> Array:
    """Which of the column's entries each level is, or -1."""
    values, present = record.entries[k]
    known = dict(zip(values[present].tolist(), np.flatnonzero(present).tolist(), strict=True))
    gap = -1 if present.all() else present.argmin()
    return np.array([*(known.get(value, -1) for value in cells.law(k)[0].tolist()), gap])


def _error(cells: Cells, groups: dict[int, Array], table: "Published") -> Fraction:
    places = cells.places(table.columns, [groups[k] for k in table.columns], table.values.shape)
    return cells.error(table.columns, places, table.values.ravel(), table.total)


def _check_weights(result: Fields, cells: Cells, entries: list[Array], record: "Record") -> None:
    """The cells are the prior's rows that have weight, in order."""
    if record.rows is None or record.usable is None:
        require(result.is_absent("weights"), "there are weights, but no prior")
        return
    weights = result.doubles("weights", record.usable.shape)
    require(not weights[~record.usable].any(), "a row that was left out has weight")
    require(np.array_equal(weights[weights != 0], cells.weights), "the weights are not the cells'")
    for k, rows in enumerate(record.rows):
        drawn = cells.drawn(k)
        require(np.array_equal(drawn.bins, np.arange(len(drawn.bins))), "a bin has two levels")
        own = entries[k][drawn.levels[cells.bins[k]]]
        require(np.array_equal(own, rows[weights != 0]), "a cell is no row of the prior")


def _bound(certificate: Fields, record: "Record") -> Fraction:
    """If each share is within e, the average worth is within e times the sum of |prices|."""
    listed = certificate.instance("cells", tuple)
    prices = certificate.integers("prices", (len(listed),), -_MOST_PRICE, _MOST_PRICE).tolist()
    require(any(prices), "every price is 0")
    places = {k: {label: i for i, label in enumerate(own)} for k, own in record.labels.items()}
    terms, worth = dict[int, Array](), Fraction(0)
    for (t, labels), price in zip(listed, prices, strict=True):
        require(type(t) is int and 0 <= t < len(record.tables), "a cell is in no table")
        require(isinstance(labels, tuple), "a cell's labels are no tuple")
        table = record.tables[t]
        cell = tuple(places[k][label] for k, label in zip(table.columns, labels, strict=True))
        require(not math.isnan(table.values[cell]), "an unknown cell has a price")
        if t not in terms:
            terms[t] = np.zeros(table.values.shape, np.int64)
        require(not terms[t][cell], "a cell is listed twice")
        terms[t][cell] = price
        worth += price * Fraction(table.values[cell]) / Fraction(table.total)
    require(len(terms) < 2**20, "the proof has too many tables")

    factors = [(record.tables[t].columns, own) for t, own in terms.items()]
    if certificate.choice("scope", ("all", "prior")) == "all":
        greatest = _greatest_sum(factors)
    else:
        require(record.rows is not None, "the proof is about a prior, and there is none")
        rows: Any = record.rows
        labelled = {k: own[rows[k][record.usable]] for k, own in record.places.items()}
        greatest = np.max(sum(own[tuple(map(labelled.get, axes))] for axes, own in factors))
    most = certificate.count("most", -(2**62))
    require(int(greatest) <= most, "a row is worth more than most says")
    bound = (worth - most) / sum(map(abs, prices))
    require(certificate.number("bound") <= bound, "the prices prove less than bound says")
    return bound


def _greatest_sum(factors: list[tuple[tuple[int, ...], Array]]) -> int:
    """Over all combinations. Each step maximises out the variable with the fewest neighbours."""
    sizes = {k: n for axes, own in factors for k, n in zip(axes, own.shape, strict=True)}
    while sizes:
        scopes = {k: set[int]() for k in sizes}
        for axes, _ in factors:
            for k in axes:
                scopes[k].update(axes)
        last = min(sorted(sizes), key=lambda k: math.prod(sizes[j] for j in scopes[k]))
        order = [*sorted(scopes[last] - {last}), last]
        shape = [sizes[k] for k in order]
        require(math.prod(shape) <= _MOST_ENTRIES, "the proof is too entangled to check")
        total, grid = np.zeros(shape, np.int64), np.indices(shape, sparse=True)
        for axes, own in factors:
            if last in axes:
                total += own[tuple(grid[order.index(k)] for k in axes)]
        factors = [own for own in factors if last not in own[0]]
        factors.append((tuple(order[:-1]), total.max(axis=-1)))
        del sizes[last]
    return sum(int(own) for _, own in factors)
