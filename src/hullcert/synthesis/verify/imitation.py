"""The checker for `imitate`."""

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.synthesis.verify.cells import Cells

if TYPE_CHECKING:
    from hullcert.synthesis.result import Counted, Record

_SHOWN = 8  # columns in the note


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
    cells = Cells(
        result.part("distribution", "TableDistribution"), record.keys, record.types, record.rules
    )
    for k in record.tallies:
        _check_marginal(cells, record, k)
    error = max((_error(cells, record, own) for own in record.tables), default=Fraction(0))
    for exclusion in record.exclusions:
        places = _places(cells, record, exclusion)
        require(not exclusion.cells.ravel()[places].any(), "a cell breaks a rule")
    require(error <= result.number("error"), "a share of a table is further off than error says")
    if status is Status.SOLVED:
        require(result.number("error") <= tol, "the status is SOLVED, but error is above tol")
    return Verification(ok=True, proved={"error": error}, note=_note(record))


def _note(record: "Record") -> str | None:
    """Name the columns that the proof does not cover."""

    def names(columns: list[int]) -> str:
        more = f" and {len(columns) - _SHOWN} more" * (len(columns) > _SHOWN)
        return ", ".join(str(record.keys[k]) for k in columns[:_SHOWN]) + more

    identifiers = sorted(rule.targets[0] for rule in record.rules if type(rule).__name__ == "Key")
    computed = sorted(set(range(len(record.keys))).difference(record.tallies, identifiers))
    parts = []
    if computed:
        parts.append(
            f"the computed columns are {names(computed)}; their marginals and tables are not "
            "proved, nor is the arithmetic of their rules"
        )
    if identifiers:
        parts.append(f"the draws get new identifiers in {names(identifiers)}")
    return "; ".join(parts) or None


def _check_marginal(cells: Cells, record: "Record", k: int) -> None:
    """It has the table's shares, each as the nearest double, and the draws follow it."""
    (values, counts), drawn = record.tallies[k], cells.drawn(k)
    require(cells.is_fitted(k), "a fitted column is computed")
    own, shares, missing = cells.law(k)
    present = counts[:-1].sum()
    has_shares = own.tolist() == values.tolist() and np.array_equal(
        shares, counts[:-1] / max(present, 1)
    )
    require(has_shares or not present, "a marginal is not the table's")
    require(missing == counts[-1] / counts.sum(), "a share of gaps is not the table's")
    if drawn.variable != k:
        masses = cells.masses(drawn.variable)[0]
        looked_up = np.bincount(drawn.levels, masses, len(counts)) * counts.sum()
        require(np.abs(looked_up - counts).max() < 0.01, "a lookup does not give its marginal")


def _error(cells: Cells, record: "Record", table: "Counted") -> Fraction:
    places = _places(cells, record, table)
    return cells.error(table.columns, places, table.cells.ravel(), int(table.cells.sum()))


def _places(cells: Cells, record: "Record", table: "Counted") -> Array:
    for k, groups in zip(table.columns, table.groups, strict=True):
        is_proved = k in record.tallies or len(set(groups[:-1].tolist())) == 1
        require(is_proved, "a table has the values of a computed column")
    return cells.places(table.columns, table.groups, table.cells.shape)
