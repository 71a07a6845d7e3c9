"""Separates a table's printed totals from its cells.

Where cells are suppressed the totals add information, so they become tables of their own.
"""

import re

import numpy as np

from hullcert.core import Array
from hullcert.synthesis.published.given import Axis, Given, label_name

_TOTAL = re.compile(
    r"(?i)\s*(all|sum|persons|people|both sexes|(grand |sub-?|row |column )?totals?)"
    r"( (ages|categories|households|people|persons|population|residents|sexes))?(:.*)?\s*"
)
_PLAIN = re.compile(r"(?i)\s*(all|total)\s*")
_ROUNDING = 0.02  # of the grand total, by which a total may differ from its cells
_MOST_ROUNDING = 0.25  # the same, where the cells are rounded coarsely


def split_totals(table: Given, notes: list[str]) -> tuple[Given, list[Given], float | None]:
    """The table proper; its margins that hold unknown cells; and its grand total, if it has one."""
    _check_conditional(table, notes)
    ends = {own.labels[own.codes[-1]] for own in table.axes} - {""}
    # pandas lets the margins have any name, which then ends both the rows and the columns.
    names = ends if len(ends) == 1 and len(table.axes) > 1 else set()
    named = {name for name in names if isinstance(name, str)}
    for extra, words in ((named, _TOTAL), (set(), _TOTAL), (set(), _PLAIN)):
        marks = _marks(table, extra, words)
        if marks.any() and (found := _split(table, marks, 0 if extra else _ROUNDING)):
            if np.count_nonzero(summed := marks.any(axis=1)) == 1:
                own = table.axes[summed.argmax()]
                label = label_name(own.labels[own.codes[marks.any(axis=0).argmax()]])
                notes.append(f"{_where(table, own)} {label} is taken as the sum of the others")
            if found[1]:
                notes.append(f"{table.name} has unknown cells, so its totals are fitted too")
            return found
    for own, marked in zip(table.axes, marks, strict=True):
        label = own.labels[own.codes[marked.argmax()]]
        word, start = str(label).strip().lower(), f"{_where(table, own)} {label_name(label)}"
        if marked.any() and word == "total" and _split(table, marks, _MOST_ROUNDING):
            raise ValueError(
                f"{start} is near the sum of the others, but over {_ROUNDING:.0%} off; add what "
                "is missing or leave the total out. If it is a label, rename it"
            )
        if marked.any() and _PLAIN.fullmatch(word):
            notes.append(f"{start} is not the sum of the others, so it is taken as a label")
    _note_unnamed_total(table, notes)
    return table, [], None


def _where(table: Given, axis: Axis) -> str:
    return f"in {table.name}, {'the column' if axis.key is None else axis.key}"


def _note_unnamed_total(table: Given, notes: list[str]) -> None:
    """Note a label that counts as many as all the others, such as a country among its regions.

    Small tables are passed over, as there it happens by chance.
    """
    values = np.nan_to_num(table.values)
    for own in table.axes:
        sums = np.bincount(own.codes, values)
        if len(np.unique(sums)) > 2 and 2 * sums.max() == sums.sum() > 200:
            notes.append(
                f"{_where(table, own)} {label_name(own.labels[sums.argmax()])} counts as many as "
                "the others together; if it is their total, leave it out or call it Total"
            )


def _half_step(values: Array) -> float:
    """The most by which rounding can have moved a value."""
    scaled = np.nan_to_num(values)
    places = (k for k in range(5) if np.allclose(scaled, scaled.round(k), 0, 1e-9))
    return 0.5 * 0.1 ** next(places, 9)


def _marks(table: Given, extra: set[str], words: re.Pattern[str]) -> Array:
    """For each axis, which rows are totals over it. A blank label beside a total is a total too."""
    marks = np.zeros((len(table.axes) + 1, len(table.values)), bool)
    for k, own in enumerate(table.axes):
        named = [
            isinstance(x, str) and (x in extra or bool(words.fullmatch(x))) for x in own.labels
        ]
        is_blank = np.array([x is None or (isinstance(x, str) and not x) for x in own.labels])
        marks[k] = np.array(named)[own.codes]
        if not (is_blank[own.codes] & ~marks[k - 1]).any():
            marks[k] |= is_blank[own.codes]
    return marks[:-1]


def _split(
    table: Given, marks: Array, allowed: float
) -> tuple[Given, list[Given], float | None] | None:
    """What `split_totals` returns, or None unless the marked rows are the sums of the others."""
    is_body, values = np.asarray(~marks.any(axis=0)), table.values
    if not is_body.any():  # every label is a word such as "all"
        return None
    margins, total, scale = [], None, np.nansum(values[is_body])
    # Small whole numbers are counts, and no rounded percentages.
    half_step = _half_step(values) if allowed and (scale > 50 or (values % 1 > 0).any()) else 0
    for pattern in np.unique(marks[:, ~is_body], axis=1).T:
        rows = np.flatnonzero((marks == pattern[:, None]).all(axis=0))
        kept = [own for own, is_summed in zip(table.axes, pattern, strict=True) if not is_summed]
        lines = _group_numbers(kept, len(values))
        sums, n_unknown, n_cells = (
            np.bincount(lines[is_body], own[is_body], len(values))[lines[rows]]
            for own in (np.nan_to_num(values), np.isnan(values), is_body)
        )
        rounding = np.minimum(half_step * (n_cells + 1), _MOST_ROUNDING * scale)
        spare = np.nan_to_num(values[rows] - sums)
        if (
            np.where(n_unknown > 0, -spare, np.abs(spare))
            > np.maximum(rounding, (allowed + 1e-9) * scale)
        ).any():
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


def _group_numbers(axes: list[Axis], count: int) -> Array:
    """A number for each row. Rows with the same labels on these axes have the same number."""
    lines = np.zeros(count, np.intp)
    for own in axes:
        lines = np.unique(lines * len(own.labels) + own.codes, return_inverse=True)[1]
    return lines


def _check_conditional(table: Given, notes: list[str]) -> None:
    """Refuse or note a table of conditional shares, such as one whose rows each sum to 1.

    Taken as joint shares, it would wrongly make the labels of the conditioning variable equally
    likely.
    """
    if len(table.axes) < 2:
        return
    found, half_step = [], _half_step(table.values)
    is_whole, known = half_step == 0.5, np.nan_to_num(table.values)
    for k, own in enumerate(table.axes):
        for fixed in ([own], table.axes[:k] + table.axes[k + 1 :])[: len(table.axes) - 1]:
            lines = _group_numbers(fixed, len(known))
            sums, width = np.bincount(lines, table.values), np.bincount(lines).max()
            sums = sums[sums > 0]  # without lines that are empty, or have unknown cells
            if len(sums) > 1 and any(
                np.abs(sums / one - 1).max() < np.clip(half_step * width / one, 0.011, 0.05)
                and np.bincount(lines, known).max() < 1.05 * one
                for one in (1, 100)[is_whole:]
            ):
                found.append((fixed, sums[0]))
    if found and len(found) < len(table.axes):  # if each margin is even, nothing is lost
        keys = " and ".join(repr(axis.key) for axis in found[0][0])
        start = f"{table.name} sums to {found[0][1]:.3g} for each label of {keys}"
        way = "shares within those; multiply by their own shares, or give counts"
        if not is_whole:
            raise ValueError(f"{start}, so it holds {way}")
        notes.append(f"{start}, and is taken as counts. It may hold {way}")
