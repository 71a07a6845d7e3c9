"""Turns columns of cells into numbers, with one decimal mark for the whole table."""

from collections.abc import Sequence

import numpy as np

from hullcert.core import Array
from hullcert.io.cells import BRACKETED, PLAIN_NUMBER, Kind, clean_name, parse_cell
from hullcert.io.text import shorten

MARKS = {
    ".": (Kind.POINT, Kind.POINT_OR_THOUSANDS, "point"),
    ",": (Kind.COMMA, Kind.COMMA_OR_THOUSANDS, "comma"),
}


class Column:
    """What a column's cells have shown so far. The values are the caller's to keep."""

    def __init__(self, name: str, keeps_labels: bool = False) -> None:
        self.name, self.keeps_labels = name, keeps_labels
        self.examples: dict[Kind, tuple[int, str]] = {}  # the line and text of the first cell
        self.gaps: set[str] = set()  # the spellings of a missing value
        self.n_texts = self.n_numbers = 0
        self.is_plain = True  # the last cells were gaps, or numbers as a C parser takes them
        self.labels: dict[str, int] = {}  # each distinct cell's code, if it keeps labels
        self.codes: list[Array] = []
        self._has_brackets = False
        self._doubtful: list[tuple[Kind, Array]] = []  # the rows of cells such as 1,234

    @property
    def is_text(self) -> bool:
        """Whether most cells are text. Beside numbers, (5) is an accountant's -5, and no label."""
        return self.n_texts > self.n_numbers and not (self._has_brackets and self.n_numbers)

    def parse(self, cells: Sequence[str], lines: Sequence[int], first_row: int = 0) -> Array:
        """The values of the next `cells`, with NaN for text and gaps."""
        distinct = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
        index = np.fromiter(map(distinct.__getitem__, cells), np.intp, len(cells))
        values, kinds = zip(*map(parse_cell, distinct), strict=True)
        each, self.is_plain = np.array(kinds, np.int8)[index], True
        for kind in set(kinds):
            rows = np.flatnonzero(each == kind)
            self.examples.setdefault(kind, (lines[rows[0]], cells[rows[0]].strip()))
            self.n_texts += len(rows) * (kind == Kind.TEXT)
            self.n_numbers += len(rows) * (kind < Kind.MISSING)
            if kind in (Kind.POINT_OR_THOUSANDS, Kind.COMMA_OR_THOUSANDS):
                self._doubtful.append((kind, first_row + rows))
        for cell, kind in zip(distinct, kinds, strict=True):
            if kind == Kind.MISSING:
                self.gaps.add(cell)
            elif not PLAIN_NUMBER.fullmatch(cell):
                self.is_plain = False
                self._has_brackets |= bool(BRACKETED.fullmatch(cell))
        if self.keeps_labels:
            codes = [self.labels.setdefault(clean_name(c), len(self.labels)) for c in distinct]
            self.codes.append(np.array(codes)[index])
        return np.array(values)[index]

    def apply_mark(self, mark: str, values: Array) -> None:
        """Settle this column's `values` such as 1,234: the other mark separates thousands."""
        for kind, rows in self._doubtful:
            if kind != MARKS[mark][1]:
                values[rows] = np.round(values[rows] * 1000)

    def describe(self, kind: Kind) -> str:
        """The first cell of `kind`, as a message names it."""
        line, cell = self.examples[kind]
        return f"{shorten(cell)} (line {line}, column {self.name})"


def decimal_mark(
    columns: Sequence[Column], given: str | None, delimiter: str, notes: list[str]
) -> str:
    """The decimal mark that `columns` use."""
    seen = {kind: column for column in reversed(columns) for kind in column.examples}
    shown = [mark for mark, (sure, _, _) in MARKS.items() if sure in seen]
    if given is None and len(shown) == 2:
        raise ValueError(
            f"{seen[Kind.POINT].describe(Kind.POINT)} calls for a decimal point, but "
            f"{seen[Kind.COMMA].describe(Kind.COMMA)} for a decimal comma; correct one, or set the "
            "decimal option"
        )
    mark = given or (shown[0] if shown else _guess_mark(seen, delimiter, notes))
    sure, doubtful, name = MARKS["," if mark == "." else "."]
    if sure in seen:
        raise ValueError(f"{seen[sure].describe(sure)} does not fit the decimal mark {mark!r}")
    if doubtful in seen:
        notes.append(f"the {name} in {seen[doubtful].describe(doubtful)} separates thousands")
    elif given is None and mark == "," and delimiter != ";":
        notes.append(f"the comma in {seen[Kind.COMMA].describe(Kind.COMMA)} is a decimal mark")
    return mark


def _guess_mark(seen: dict[Kind, Column], delimiter: str, notes: list[str]) -> str:
    for mark, (_, doubtful, name) in reversed(MARKS.items()):
        if doubtful not in seen:
            continue
        column = seen[doubtful]
        if mark == "," or delimiter == ";":
            raise ValueError(
                f"the {name} in {column.describe(doubtful)} may mark decimals or thousands; "
                "set the decimal option to '.' or ','"
            )
        if Kind.WHOLE in column.examples:
            notes.append(f"the point in {column.describe(doubtful)} was read as a decimal mark")
    return "."
