"""Reads correlations that are listed by pair: two names, and a number or two ends."""

import dataclasses
import re

import numpy as np

from hullcert.core import read_only, require_memory
from hullcert.io.cells import is_number
from hullcert.io.rows import Row
from hullcert.io.tables.table import Table

_ENDS = (r"^(lo|min|from|least)|low", r"^(hi|max|to|up|most)|high|upper")  # in a header
_OPEN = ("", "NA", "NaN", "nan")  # an end that is left open


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PairList(Table):
    """A matrix from a list, which need not mention every variable."""


def pair_rows(rows: list[Row], is_delimited: bool, notes: list[str]) -> list[Row]:
    """The rows under any titles and header, if each is two names and one or two more cells.

    Each comes back with a low and a high end.
    """
    rows = [Row(line, [cell.strip() for cell in cells]) for line, cells in rows]
    first = next((k for k, row in enumerate(rows) if _has_value(row.cells)), 0)
    # A row above that has the same names is one whose value is mistyped.
    names = set(_names(rows[first:]))
    first = min([first, *(k for k, row in enumerate(rows) if names & {*row.cells[:2]})])
    width = max((k + 1 for _, cells in rows for k, cell in enumerate(cells) if cell), default=0)
    body = [Row(line, cells[:width]) for line, cells in rows[first:]]
    if not all(3 <= len(cells) <= 4 and all(map(_is_name, cells[:2])) for _, cells in body):
        return []
    if not any(_has_value(cells) for _, cells in body):
        return []
    if first > 1:
        notes.append(f"skipped the {first} lines above line {body[0].line}")
    header = rows[first - 1].cells[2:4] if first and width == 4 else []
    if len(header) == 2 and not all(map(re.search, _ENDS, map(str.lower, header))):
        raise ValueError(
            f"line {rows[first - 1].line} names the columns {header[0]} and {header[1]}; a list of "
            "pairs has one column of correlations, or two that are named low and high"
        )
    is_padded = is_delimited and len(header) == 2  # an empty last cell may have been trimmed
    return [Row(line, [*cells[:2], *_ends(cells[2:], is_padded)]) for line, cells in body]


def _has_value(cells: list[str]) -> bool:
    return any(is_number(end) for cell in cells for end in cell.split(".."))


def _ends(cells: list[str], is_padded: bool) -> list[str]:
    ends = cells if len(cells) == 2 else cells[0].split("..", 1)
    return ends if len(ends) == 2 else [ends[0], "" if is_padded else ends[0]]


def _is_name(cell: str) -> bool:
    """Whether `cell` is a name. A dash or NA is not, as it may be a matrix's missing entry."""
    return any(map(str.isalpha, cell)) and cell not in _OPEN and not is_number(cell)


def read_pairs(rows: list[Row], notes: list[str]) -> PairList:
    """The matrix of `pair_rows`. If a row has an interval, each entry has two ends."""
    places = {name: k for k, name in enumerate(dict.fromkeys(_names(rows)))}
    require_memory(64 * len(places) ** 2, "this matrix", "use fewer variables")
    ends, lines = np.full((len(places), len(places), 2), np.nan), np.zeros(len(places), np.intp)
    first = dict[frozenset[int], int]()
    for line, cells in rows:
        k, l = (places[cell] for cell in cells[:2])
        own = [_number(cell, line) for cell in cells[2:]]
        if own[0] > own[1]:
            raise ValueError(f"line {line} has the low end {own[0]:g}, above {own[1]:g}")
        if k == l and own[1] < 1:
            raise ValueError(f"line {line} pairs {cells[0]} with itself, whose correlation is 1")
        earlier = first.setdefault(frozenset((k, l)), line)
        if earlier != line and not np.array_equal(ends[k, l], own, equal_nan=True):
            raise ValueError(f"lines {earlier} and {line} give the same pair different values")
        ends[k, l] = ends[l, k] = own
        lines[[k, l]] = np.where(lines[[k, l]], lines[[k, l]], line)
    ends[np.diag_indices(len(places))] = 1
    is_exact = np.array_equal(ends[:, :, 0], ends[:, :, 1], equal_nan=True)
    kind = "pairs" if is_exact else "pairs with a low and a high end"
    notes.append(f"it was read as a list of {kind}; any other pair is unknown")
    values = read_only(ends[:, :, 0].copy() if is_exact else ends)
    return PairList(values, tuple(places), read_only(lines), tuple(notes))


def _names(rows: list[Row]) -> list[str]:
    return [cell for row in rows for cell in row.cells[:2]]


def _number(cell: str, line: int) -> float:
    if cell in _OPEN:
        return np.nan
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = np.inf
    if not abs(value) <= 1:
        raise ValueError(f"line {line} has {cell}, but a correlation is a number from -1 to 1")
    return value
