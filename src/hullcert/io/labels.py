"""Reads a column of text as a variable whose values are labels."""

import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hullcert.core import Array
from hullcert.io.cells import Kind, clean_name, parse_cell
from hullcert.io.layout import Layout, note_skipped
from hullcert.io.rows import sample_rows
from hullcert.io.selection import select_columns
from hullcert.io.text import listed, shorten


class LabelColumn:
    """Numbers each cell by its place in `order`, or without one, among at most two labels."""

    def __init__(self, name: str, order: Sequence[str] | None) -> None:
        self._name, self.is_ordered = name, order is not None
        self._codes = {label: float(code) for code, label in enumerate(order or ())}
        self._labels, self._blocks = list(order or ()), list[Array]()

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if len(self._labels) > 2 and not self.is_ordered:
            return
        for cell in dict.fromkeys(cells):
            if cell not in self._codes:
                self._codes[cell] = self._code(cell, lines[cells.index(cell)])
            if len(self._labels) > 2 and not self.is_ordered:
                return
        self._blocks.append(np.array([self._codes[cell] for cell in cells]))

    def has_label(self, cell: str) -> bool:
        return self.is_ordered and clean_name(cell) in self._labels

    def read(self) -> tuple[Array, tuple[str, ...]] | None:
        """The codes, with NaN for missing values, and the labels. None if they have no order."""
        if self.is_ordered:
            return np.concatenate(self._blocks), tuple(self._labels)
        if len(self._labels) != 2 or any(parse_cell(x)[1] != Kind.TEXT for x in self._labels):
            return None
        codes, labels = np.concatenate(self._blocks), sorted(self._labels)
        return (codes if labels == self._labels else 1 - codes), tuple(labels)

    def _code(self, cell: str, line: int) -> float:
        label = clean_name(cell)
        if label in self._labels:
            return self._labels.index(label)
        if parse_cell(cell)[1] == Kind.MISSING:
            return np.nan
        if self.is_ordered:
            raise ValueError(
                f"{shorten(cell)} (line {line}, column {self._name}) is not among its ordered "
                f"labels {listed(self._labels)}"
            )
        self._labels.append(label)
        return len(self._labels) - 1


def layout_by_names(
    text: str, delimiter: str | None, wanted: Collection[str], notes: list[str]
) -> tuple[str, Layout] | None:
    """A table with no numbers shows its delimiter and header by the names that are asked for."""
    names = set(map(clean_name, wanted)) - {"..."}
    for mark in delimiter or "\t;|,":
        rows = sample_rows(text, mark)
        for k, (row, below) in enumerate(itertools.pairwise(rows)):
            cells = list(map(clean_name, row.cells))
            if names and names <= set(cells) and len(below.cells) == len(cells) > 1:
                note_skipped(rows[:k], "above the data", notes)
                return mark, Layout(cells, len(cells), below.line, [])
    return None


def label_columns(
    names: Sequence[str], named: Sequence[int] | None, order: Mapping[str, Sequence[str]]
) -> dict[int, LabelColumn]:
    """By position: the columns that have an order, and the `named` ones, which may hold text."""
    columns = {k: LabelColumn(names[k], None) for k in named or ()}
    for k, given in zip(select_columns(names, order) if order else (), order.values(), strict=True):
        if isinstance(given, str) or not all(isinstance(label, str) for label in given):
            raise TypeError(f"the order of column {names[k]} must be a list of strings")
        labels = list(map(clean_name, given))
        if len(set(labels)) < max(len(labels), 2):
            raise ValueError(
                f"the order of column {names[k]} needs two or more different labels, each once"
            )
        if named is not None and k not in named:
            raise ValueError(f"column {names[k]} has an order, but is not among the chosen columns")
        columns[k] = LabelColumn(names[k], labels)
    return columns
