"""Reads correlations that are listed by pair: two names, and a number or two ends."""

import dataclasses

import numpy as np

from hullcert.core import read_only, require_memory
from hullcert.io.cells import is_number
from hullcert.io.rows import Row
from hullcert.io.tables.table import Table

_OPEN = ("", "NA", "NaN", "nan")  # an end that is left open


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PairList(Table):
    """A matrix from a list, which need not mention every variable."""


def pair_rows(rows: list[Row], notes: list[str]) -> list[Row]:
    """The rows under any titles and header, if each is two names and one or two more cells."""
    first = next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), len(rows))
    width = max(
        (k + 1 for _, cells in rows for k, cell in enumerate(cells) if cell.strip()), default=0
    )
    body = [Row(line, [cell.strip() for cell in cells[:width]]) for line, cells in rows[first:]]
    if not all(3 <= len(cells) <= 4 and all(map(_is_name, cells[:2])) for _, cells in body):
        return []
    if body and first > 1:
        notes.append(f"skipped the {first} lines above line {body[0].line}")
    return body


def _is_name(cell: str) -> bool:
    """In a matrix, a dash or NA may stand where a list has its second name."""
    return any(map(str.isalpha, cell)) and cell not in _OPEN and not is_number(cell)


def read_pairs(rows: list[Row], notes: list[str]) -> PairList:
    """With four cells in some row, ``values`` has a low and a high end for each entry."""
    places = {name: k for k, name in enumerate(dict.fromkeys(_names(rows)))}
    require_memory(64 * len(places) ** 2, "this matrix", "use fewer variables")
    ends, lines = np.full((len(places), len(places), 2), np.nan), np.zeros(len(places), np.intp)
    first = dict[frozenset[int], int]()
    for line, cells in rows:
        k, l = (places[cell] for cell in cells[:2])
        own = [_number(cell, line) for cell in (cells[2], cells[-1])]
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
    notes.append("it was read as a list of pairs; any other pair is unknown")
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
