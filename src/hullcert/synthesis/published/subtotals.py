"""Takes a table's printed totals out of it. Where cells are suppressed, those say something new."""

import re

import numpy as np

from hullcert.core import Array
from hullcert.synthesis.published.given import Axis, Given, label_name

_TOTAL = re.compile(
    r"(?i)\s*(all|sum|(grand |sub-?|row |column )?totals?)"
    r"( (ages|categories|households|people|persons|population|residents))?(:.*)?\s*"
)
_ROUNDING = 0.02  # of the grand total, by which a total may differ from its cells


def split_totals(table: Given, notes: list[str]) -> tuple[Given, list[Given], float | None]:
    """The table proper; its margins that hold unknown cells; and its grand total, if it has one."""
    _refuse_conditional(table)
    ends = {own.labels[own.codes[-1]] for own in table.axes} - {""}
    # pandas lets the margins have any name, which then ends both the rows and the columns.
    names = ends if len(ends) == 1 and len(table.axes) > 1 else set()
    for extra in ({name for name in names if isinstance(name, str)}, set()):
        marks = _marks(table, extra)
        if marks.any() and (found := _split(table, marks, 0 if extra else _ROUNDING)):
            if np.count_nonzero(summed := marks.any(axis=1)) == 1:
                own = table.axes[summed.argmax()]
                label = label_name(own.labels[own.codes[marks.any(axis=0).argmax()]])
                notes.append(
                    f"in {table.name}, {own.key} {label} is taken as the sum of the others"
                )
            if found[1]:
                notes.append(f"{table.name} has unknown cells, so its totals are fitted too")
            return found
    for own, marked in zip(table.axes, marks, strict=True):
        label = own.labels[own.codes[marked.argmax()]]
        if marked.any() and str(label).strip().lower() in ("all", "total"):
            notes.append(
                f"in {table.name}, {own.key} {label_name(label)} is not the sum of the others, so "
                "it is taken as a label"
            )
    return table, [], None


def _marks(table: Given, extra: set[str]) -> Array:
    """For each axis, the rows that sum over it. A blank label after a total continues that."""
    marks = np.zeros((len(table.axes) + 1, len(table.values)), bool)
    for k, own in enumerate(table.axes):
        named = [
            isinstance(x, str) and (x in extra or bool(_TOTAL.fullmatch(x))) for x in own.labels
        ]
        is_blank = np.array([x is None or (isinstance(x, str) and not x) for x in own.labels])
        marks[k] = np.array(named)[own.codes]
        if not (is_blank[own.codes] & ~marks[k - 1]).any():
            marks[k] |= is_blank[own.codes]
    return marks[:-1]


def _split(
    table: Given, marks: Array, allowed: float
) -> tuple[Given, list[Given], float | None] | None:
    """None unless the marked rows are the sums of the others."""
    is_body, values = np.asarray(~marks.any(axis=0)), table.values
    if not is_body.any():
        return None
    margins, total, scale = [], None, np.nansum(values[is_body])
    for pattern in np.unique(marks[:, ~is_body], axis=1).T:
        rows = np.flatnonzero((marks == pattern[:, None]).all(axis=0))
        kept = [own for own, is_summed in zip(table.axes, pattern, strict=True) if not is_summed]
        lines = _lines(kept, len(values))
        sums, n_unknown = (
            np.bincount(lines[is_body], own[is_body], len(values))[lines[rows]]
            for own in (np.nan_to_num(values), np.isnan(values))
        )
        spare = np.nan_to_num(values[rows] - sums)
        if (np.where(n_unknown > 0, -spare, np.abs(spare)) > (allowed + 1e-9) * scale).any():
            return None
        if not kept and not np.isnan(values[rows[0]]):
            total = float(values[rows[0]])
        elif kept and n_unknown.any():
            # A line without a printed total is unknown, and not empty.
            rows = np.append(rows, np.flatnonzero(is_body))
            rows = rows[np.unique(lines[rows], return_index=True)[1]]
            own = np.where(is_body[rows], np.nan, values[rows])
            name = f"the totals of {table.name}"
            margins.append(Given(name, [axis.at(rows) for axis in kept], own))
            total = total or (None if np.isnan(own).any() else float(own.sum()))
    body = Given(table.name, [own.at(is_body) for own in table.axes], values[is_body])
    return body, margins, total


def _lines(axes: list[Axis], count: int) -> Array:
    """A number for each row, which is the same where these axes agree."""
    codes = np.array([np.zeros(count, np.intp), *(own.codes for own in axes)])
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()


def _refuse_conditional(table: Given) -> None:
    """Such a table says nothing of one variable's own shares, and would be taken to say equal."""
    if len(table.axes) < 2 or not (table.values % 1 > 0).any():
        return
    found = []
    for k, own in enumerate(table.axes):
        for fixed in ([own], table.axes[:k] + table.axes[k + 1 :])[: len(table.axes) - 1]:
            sums = np.bincount(_lines(fixed, len(table.values)), table.values)
            if len(sums) > 1 and any(np.abs(sums / one - 1).max() < 0.011 for one in (1, 100)):
                found.append((fixed, sums[0]))
    if found and len(found) < len(table.axes):  # if each margin is even, nothing is lost
        keys = " and ".join(repr(axis.key) for axis in found[0][0])
        raise ValueError(
            f"{table.name} sums to {found[0][1]:.3g} for each label of {keys}, so it holds shares "
            "within those; multiply by their own shares, or give counts"
        )
