"""Turns columns of cells into numbers, with one decimal mark for the whole table."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hullcert._kernels.row_parser import RowParser
from hullcert.core import Array
from hullcert.core.phrases import quoted
from hullcert.io.cells import BRACKETED, Kind
from hullcert.io.tables.numerals import Numerals

_MARKS = {
    ".": (Kind.POINT, Kind.POINT_OR_THOUSANDS, "point"),
    ",": (Kind.COMMA, Kind.COMMA_OR_THOUSANDS, "comma"),
}


@dataclasses.dataclass(frozen=True)
class Column:
    """A column's name, the line and text of its first cell of each `Kind`, and their counts."""

    name: str
    examples: dict[int, tuple[int, str]]
    counts: Array
    words: Sequence[str] = ()  # its distinct cells in order of appearance, if they were kept
    # Each row's index in `words`.
    codes: Array = dataclasses.field(default_factory=lambda: np.zeros(0, np.intp))
    numerals: Numerals = dataclasses.field(default_factory=Numerals)
    n_seen: int = 0  # how many numbers `numerals` describes, plain or not
    holds: str = ""  # such as "dates", if the file's types say
    order: Sequence[str] = ()  # its labels from low to high, if the file's types say

    @property
    def is_text(self) -> bool:
        """Whether it is mostly text."""
        return is_mostly_text(self.counts, self.examples)

    def describe(self, kind: Kind) -> str:
        """The first cell of `kind`, as a message names it."""
        line, cell = self.examples[kind]
        return f"{quoted(cell)} (line {line}, column {self.name})"


def is_mostly_text(counts: Array, examples: dict[int, tuple[int, str]]) -> bool:
    """Whether a column with these `counts` of each kind has more text than numbers.

    Beside numbers, a cell such as (5) is an accountant's -5, so the column is not one of labels.
    """
    n_numbers = counts[: Kind.MISSING].sum()
    if counts[Kind.TEXT] <= n_numbers:
        return False
    return not (n_numbers and BRACKETED.fullmatch(examples[Kind.TEXT][1]))


def parsed_cells(parser: RowParser) -> tuple[Array, Array]:
    """The values and the kinds of its rows."""
    values, kinds = np.frombuffer(parser.values), np.frombuffer(parser.kinds, np.uint8)
    return values.reshape(-1, len(parser.counts)), kinds.reshape(-1, len(parser.counts))


def apply_mark(mark: str, columns: Sequence[Column], values: Array, kinds: Array) -> None:
    """Correct cells such as 1,234, which were parsed as decimals, if `mark` is the other sign."""
    thousands = _MARKS["," if mark == "." else "."][1]
    if any(thousands in column.examples for column in columns):
        places = kinds == thousands
        values[places] = np.round(values[places] * 1000)


def decimal_mark(
    columns: Sequence[Column], given: str | None, delimiter: str | None, notes: list[str]
) -> str:
    """The decimal mark that `columns` use. A typed file has no `delimiter`."""
    seen = {kind: column for column in reversed(columns) for kind in column.examples}
    shown = [mark for mark, (sure, _, _) in _MARKS.items() if sure in seen]
    if given is None and len(shown) == 2:
        raise ValueError(
            f"{seen[Kind.POINT].describe(Kind.POINT)} calls for a decimal point, but "
            f"{seen[Kind.COMMA].describe(Kind.COMMA)} for a decimal comma; correct one, or set the "
            "decimal option"
        )
    mark = given or (
        shown[0] if shown else _guess_mark(seen, delimiter, notes) if delimiter else "."
    )
    sure, doubtful, name = _MARKS["," if mark == "." else "."]
    if sure in seen:
        raise ValueError(f"{seen[sure].describe(sure)} does not fit the decimal mark {mark!r}")
    if doubtful in seen:
        notes.append(f"the {name} in {seen[doubtful].describe(doubtful)} separates thousands")
    elif given is None and mark == "," and delimiter != ";":
        notes.append(f"the comma in {seen[Kind.COMMA].describe(Kind.COMMA)} is a decimal mark")
    return mark


def _guess_mark(seen: dict[int, Column], delimiter: str, notes: list[str]) -> str:
    """The decimal mark when no cell shows it for sure: a point, unless that is too doubtful."""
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
