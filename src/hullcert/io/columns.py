"""Turns columns of cells into numbers, with one decimal mark for the whole table."""

import re
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array
from hullcert.io.cells import Kind, is_total, parse_cell
from hullcert.io.text import shorten

_PLAIN_CHARACTERS = re.compile(r"[0-9eE+\-.,\n ]*")
_SURE_MARK = re.compile(r"[.,](?!\d{3}(?!\d))|(?<!\d)0[.,]|\d{4}[.,]")
_MARKS = {
    ".": (Kind.POINT, Kind.POINT_OR_THOUSANDS, "point"),
    ",": (Kind.COMMA, Kind.COMMA_OR_THOUSANDS, "comma"),
}


class Column:
    """A column's values, gathered a block of rows at a time.

    `examples` holds the line and the text of the first cell of each kind, and `total_line` the
    first line with a label such as Total.
    """

    def __init__(self, label: str) -> None:
        self.label = label
        self.examples: dict[Kind, tuple[int, str]] = {}
        self.n_texts = 0
        self.total_line: int | None = None
        self._values: list[Array] = []
        self._doubtful: list[tuple[Kind, Array, Array]] = []  # the kind, a block, and a mask on it

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Add `cells`, which are on `lines`."""
        if self._extend_plain(cells, lines):
            return
        parsed = {cell: parse_cell(cell) for cell in set(cells)}
        values = np.array([parsed[cell][0] for cell in cells])
        kinds = np.array([parsed[cell][1] for cell in cells], dtype=np.int8)
        for kind in {kind for _, kind in parsed.values()}:
            mask = kinds == kind
            first = int(mask.argmax())
            self.examples.setdefault(kind, (lines[first], cells[first].strip()))
            if kind in (Kind.POINT_OR_THOUSANDS, Kind.COMMA_OR_THOUSANDS):
                self._doubtful.append((kind, values, mask))
        if self.total_line is None and any(map(is_total, parsed)):
            self.total_line = next(
                n for n, cell in zip(lines, cells, strict=True) if is_total(cell)
            )
        self.n_texts += int((kinds == Kind.TEXT).sum())
        self._values.append(values)

    def _extend_plain(self, cells: Sequence[str], lines: Sequence[int]) -> bool:
        """The quick way, for finite numbers that show which decimal mark they have."""
        joined = "\n".join(cells)
        marks = [mark for mark in _MARKS if mark in joined]
        if len(marks) > 1 or not _PLAIN_CHARACTERS.fullmatch(joined):
            return False
        sure = _SURE_MARK.search(joined) if marks else None
        if marks and (not sure or (marks == [","] and re.search(r",(?!\d)", joined))):
            return False
        plain = joined.replace(",", ".").split("\n") if marks == [","] else cells
        try:
            values = np.fromiter(map(float, plain), np.float64, len(plain))
        except ValueError:
            return False
        if joined.count("\n") != len(cells) - 1 or not np.isfinite(values).all():
            return False
        first = joined.count("\n", 0, sure.start()) if sure else 0
        kind = _MARKS[marks[0]][0] if marks else Kind.WHOLE
        self.examples.setdefault(kind, (lines[first], cells[first].strip()))
        self._values.append(values)
        return True

    def set_decimal_mark(self, mark: str) -> None:
        """Settle cells such as 1,234: the other mark separates thousands."""
        for kind, values, mask in self._doubtful:
            if kind != _MARKS[mark][1]:
                values[mask] = np.round(values[mask] * 1000)
        self._doubtful = []

    def values(self) -> Array:
        """The numbers, with NaN for text and for missing values."""
        return np.concatenate(self._values)

    def describe(self, kind: Kind) -> str:
        """The first cell of `kind`, as a message names it."""
        line, cell = self.examples[kind]
        return f"{shorten(cell)} (line {line}, column {self.label})"


def settle_decimal_mark(
    columns: Sequence[Column], given: str | None, delimiter: str, notes: list[str]
) -> None:
    """Find the decimal mark that `columns` use, and apply it to them."""
    seen = {kind: column for column in reversed(columns) for kind in column.examples}
    shown = [mark for mark, (sure, _, _) in _MARKS.items() if sure in seen]
    if given is None and len(shown) == 2:
        raise ValueError(
            f"{seen[Kind.POINT].describe(Kind.POINT)} calls for a decimal point, but "
            f"{seen[Kind.COMMA].describe(Kind.COMMA)} for a decimal comma"
        )
    mark = given or (shown[0] if shown else _guess_mark(seen, delimiter, notes))
    sure, doubtful, name = _MARKS["," if mark == "." else "."]
    if sure in seen:
        raise ValueError(f"{seen[sure].describe(sure)} does not fit the decimal mark {mark!r}")
    if given is None and doubtful in seen:
        notes.append(f"the {name} in {seen[doubtful].describe(doubtful)} separates thousands")
    elif given is None and mark == "," and delimiter != ";":
        notes.append(f"the comma in {seen[Kind.COMMA].describe(Kind.COMMA)} is a decimal mark")
    for column in columns:
        column.set_decimal_mark(mark)


def _guess_mark(seen: dict[Kind, Column], delimiter: str, notes: list[str]) -> str:
    for mark, (_, doubtful, name) in reversed(_MARKS.items()):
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
