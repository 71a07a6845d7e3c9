"""Decides which rows and columns of a table's body are data, and gives them their values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hullcert.core.phrases import counted, listed, quoted
from hullcert.io.cells import BRACKETED, Kind
from hullcert.io.tables.columns import Column
from hullcert.io.tables.grid import Grid
from hullcert.io.tables.identifiers import is_identifier
from hullcert.io.tables.labels import label_values, ordered_labels, own_labels
from hullcert.io.tables.request import Request
from hullcert.io.tables.selection import select_columns
from hullcert.io.tables.table import Table


class Choice(NamedTuple):
    """A request with columns as positions.

    `labels` has the orders that were given, and `labelled` the columns that may be read as labels.
    """

    chosen: list[int]
    labels: dict[int, list[str]]
    labelled: list[int]


def choose_columns(names: Sequence[str], request: Request) -> Choice:
    """What `request` asks of the columns with these `names`."""
    wanted = request.columns
    chosen = list(range(len(names))) if wanted is None else select_columns(names, wanted)
    labels = ordered_labels(names, chosen, request.order)
    return Choice(
        chosen, labels, chosen if wanted is not None or request.has_factors else [*labels]
    )


def read_variables(grid: Grid, choice: Choice, request: Request, notes: list[str]) -> Table:
    """The columns that `request` asks for, with NaN for missing values."""
    columns, chosen, labels = grid.columns, choice.chosen, dict(choice.labels)
    numeric = [k for k in chosen if k not in labels and not columns[k].is_text]
    grid.finish(numeric, request.decimal, notes)
    values, lines, names = grid.values, grid.lines, [column.name for column in columns]

    for k in [k for k in sorted(choice.labelled) if columns[k].words and k not in labels]:
        if found := own_labels(columns[k], len(lines), request.has_factors):
            labels[k] = found
            if columns[k].order and not request.has_factors:
                notes.append(f"numbered {names[k]} from 0 in its own order: {listed(found)}")
            elif not request.has_factors:
                low, high = map(quoted, found)
                notes.append(f"read {high} as 1 and {low} as 0 in {names[k]}")
    if request.columns is None:
        chosen = _data_columns(grid, labels, notes)
    for k in chosen:
        if k in labels:
            values[:, k] = label_values(columns[k], labels[k], lines)
        else:
            _refuse_text(columns[k], lines[-1])
            columns[k].numerals.refuse_merged(names[k])
            columns[k].numerals.note_mixed(names[k], columns[k].n_seen, notes)
    logical = [names[k] for k in chosen if Kind.LOGICAL in columns[k].examples and k not in labels]
    if logical:
        notes.append(f"read true as 1 and false as 0 in {listed(logical)}")
    if chosen != list(range(len(names))):
        values = values.take(chosen, axis=1)
    by_name = {names[k]: tuple(labels[k]) for k in chosen if k in labels}
    return Table(values, tuple(names[k] for k in chosen), lines, (), by_name)


def _refuse_text(column: Column, last_line: int) -> None:
    line, cell = column.examples.get(Kind.TEXT, (last_line + 1, ""))
    if line <= last_line:
        remedy = "correct it, or choose other columns with the columns option"
        if not cell:
            raise ValueError(f"column {column.name} holds {column.holds}, not numbers; {remedy}")
        if BRACKETED.fullmatch(cell):
            remedy = f"if brackets mean a negative amount, write a minus sign; else {remedy}"
        elif column.is_text:
            remedy = "if it is a label, list the labels in the order option"
        raise ValueError(f"{column.describe(Kind.TEXT)} is not a number; {remedy}")


def _data_columns(grid: Grid, labels: Mapping[int, list[str]], notes: list[str]) -> list[int]:
    """The columns that hold data, where the caller chose none."""
    columns, names = grid.columns, grid.names or [""] * len(grid.columns)
    left_out: dict[str, list[str]] = {"of identifiers": [], "of text": [], "with no values": []}
    blank = {
        k for k, c in enumerate(columns) if set(c.examples) == {Kind.MISSING} and k not in labels
    }
    margin = next((k for k in range(len(names)) if k not in blank or names[k]), 0)
    used, first = [], margin
    others = names[margin + 1 :]
    for k, column in enumerate(columns):
        if margin < k == first:
            others = names[k + 1 :]
        if column.holds == "identifiers":
            left_out["of identifiers"].append(column.name)
            first += 1
        elif k in blank:
            if names[k] or (k > margin and not grid.names):
                left_out["with no values"].append(column.name)
        elif column.is_text and k not in labels:
            left_out.setdefault(f"of {column.holds or 'text'}", []).append(column.name)
        elif k == margin and not names[k] and any(others):  # an empty corner, as R and pandas write
            left_out["of identifiers"].append("the row names")
            first += 1
        elif k in labels or not names[k]:
            used.append(k)
        elif is_identifier(
            names[k], grid.values[:, k], others, k - margin if k == first else None, notes
        ):
            left_out["of identifiers"].append(column.name)
            first += k == first
        else:
            used.append(k)
    reports = [
        f"left out {counted(len(found), 'column')} {why}: {listed(found)}"
        for why, found in left_out.items()
        if found
    ]
    if not used:
        raise ValueError("; ".join(["no column of numbers was found", *reports]))
    notes.extend(reports)
    return used
