"""Turns columns of cells into numbers, with one decimal mark for the whole table."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hullcert._kernels.row_parser import RowParser
from hullcert.core import Array
from hullcert.io.cells import BRACKETED, Kind
from hullcert.io.text import shorten

_MARKS = {
    ".": (Kind.POINT, Kind.POINT_OR_THOUSANDS, "point"),
    ",": (Kind.COMMA, Kind.COMMA_OR_THOUSANDS, "comma"),
}


@dataclasses.dataclass(frozen=True)
class Column:
    """A column's name, and the line and text of its first cell of each `Kind`."""

    name: str
    examples: dict[int, tuple[int, str]]

    def describe(self, kind: Kind) -> str:
        """The first cell of `kind`, as a message names it."""
        line, cell = self.examples[kind]
        return f"{shorten(cell)} (line {line}, column {self.name})"


def text_columns(parser: RowParser) -> Array:
    """Which are mostly text. Beside numbers, (5) is an accountant's -5, and no label."""
    n_numbers = parser.counts[:, : Kind.MISSING].sum(axis=1)
    is_text: Array = parser.counts[:, Kind.TEXT] > n_numbers
    for k in np.flatnonzero(is_text & (n_numbers > 0)):
        is_text[k] = not BRACKETED.fullmatch(parser.examples[k][Kind.TEXT][1])
    return is_text


def parsed_values(parser: RowParser, mark: str) -> Array:
    """The rows, with NaN for text and gaps. In 1,234, another `mark` separates thousands."""
    values, thousands = np.frombuffer(parser.values), _MARKS["," if mark == "." else "."][1]
    if parser.counts[:, thousands].any():
        places = np.frombuffer(parser.kinds, np.uint8) == thousands
        values[places] = np.round(values[places] * 1000)
    return values.reshape(-1, len(parser.counts))


def decimal_mark(
    columns: Sequence[Column], given: str | None, delimiter: str, notes: list[str]
) -> str:
    """The decimal mark that `columns` use."""
    seen = {kind: column for column in reversed(columns) for kind in column.examples}
    shown = [mark for mark, (sure, _, _) in _MARKS.items() if sure in seen]
    if given is None and len(shown) == 2:
        raise ValueError(
            f"{seen[Kind.POINT].describe(Kind.POINT)} calls for a decimal point, but "
            f"{seen[Kind.COMMA].describe(Kind.COMMA)} for a decimal comma; correct one, or set the "
            "decimal option"
        )
    mark = given or (shown[0] if shown else _guess_mark(seen, delimiter, notes))
    sure, doubtful, name = _MARKS["," if mark == "." else "."]
    if sure in seen:
        raise ValueError(f"{seen[sure].describe(sure)} does not fit the decimal mark {mark!r}")
    if doubtful in seen:
        notes.append(f"the {name} in {seen[doubtful].describe(doubtful)} separates thousands")
    elif given is None and mark == "," and delimiter != ";":
        notes.append(f"the comma in {seen[Kind.COMMA].describe(Kind.COMMA)} is a decimal mark")
    return mark


def _guess_mark(seen: dict[int, Column], delimiter: str, notes: list[str]) -> str:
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
