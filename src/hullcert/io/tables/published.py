"""Reads a published table: a line for each combination of labels, or a crosstab."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.core.phrases import listed, quoted
from hullcert.io.arrays import Stored
from hullcert.io.cells import Kind, clean_name, is_number, parse_cell
from hullcert.io.contents import content_of, typed_rows
from hullcert.io.delimiters import choose_delimiter
from hullcert.io.parquet import Parquet
from hullcert.io.rows import Row, is_comment, is_filler, note_skipped, split_lines, split_rows
from hullcert.io.sources import Source, file_name, text_blocks
from hullcert.io.tables.whole import UNIT
from hullcert.io.workbooks import Number, Sheet
from hullcert.marginals.columns import Columns
from hullcert.synthesis.published.given import Axis, Given, from_long
from hullcert.synthesis.published.long_form import (
    amount_column,
    are_distinct,
    label_columns,
    names_amount,
)

_SUPPRESSED = re.compile(r"(?i)[xcsu:]|\.{2,3}|\*+|[\[(][a-z][\])]|[<≤]=? ?\d+|suppressed|np")
_GAPS = ("", "NA", "NaN", "nan")  # among labels
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")
_YEAR = re.compile(r"(18|19|20)\d\d")
_FOOTNOTE = re.compile(r"(?i)\W*(source|note)s?\b.*|.{40,}|\S+( \S+){3,}")
_DOUBTFUL = {Kind.POINT_OR_THOUSANDS: ".", Kind.COMMA_OR_THOUSANDS: ","}
_LAYOUTS = (
    "a table has a column for each variable and then one called count, or is a crosstab whose "
    "first cell is like age\\sex"
)


def read_published(
    path: Source,
    notes: list[str],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Given:
    """Read a table of counts or shares, and add to `notes` what was assumed.

    If a crosstab does not name the variable across its top, that variable's key is None.
    """
    name, own = file_name(path) or "the table", list[str]()
    with content_of(path, sheet) as content:
        if isinstance(content, Stored):
            raise ValueError(f"an array has no labels; {_LAYOUTS}")
        if isinstance(content, Parquet):
            columns = content.columns(list(range(len(content.keys))))
            return from_long(Columns(content.keys, columns), name, notes)
        if isinstance(content, Sheet):
            rows = typed_rows(content)
        else:
            text = "".join(text_blocks(content, encoding, own))
            require_memory(50 * len(text), "this file", "check that it is the one you meant")
            delimiter, text = choose_delimiter(text, delimiter)
            rows = list(split_rows(split_lines(text), delimiter))
        table = _table(name, _rectangle(rows, own), decimal, own)
    notes += [f"{name}: {note}" for note in own]
    return table


def _rectangle(rows: list[Row], notes: list[str]) -> list[Row]:
    """`rows` without titles, footnotes and empty columns, and all of one length."""
    rows = [Row(row.line, list(map(_cleaned, row.cells))) for row in rows if not is_filler(row)]
    counts = [sum(map(bool, row.cells)) for row in rows]
    is_wide = [n > 1 and not is_comment(row) for n, row in zip(counts, rows, strict=True)]
    if sum(is_wide) < 1 or len(rows) < 2:
        raise ValueError(f"found no table; {_LAYOUTS}")
    first, end = is_wide.index(True), len(rows)
    while not any(map(is_number, rows[end - 1].cells)) and end > first + 2:
        cells = rows[end - 1].cells
        is_suppressed = any(cell and _is_unknown(cell) for cell in cells[1:])
        if is_suppressed or not _FOOTNOTE.fullmatch(" ".join(filter(None, cells))):
            break
        end -= 1
    # pandas leaves the name of a Series' values blank, so that its header may have one name.
    if first and is_number(rows[first].cells[-1]) and len(above := rows[first - 1].cells) == 2:
        first -= not _FOOTNOTE.fullmatch(above[0])
    note_skipped(rows[:first], "above the table", notes)
    note_skipped(rows[end:], "below the table", notes)
    rows = rows[first:end]
    if len(rows) > 2 and all(map(UNIT.fullmatch, rows[1].cells)):
        note_skipped([rows.pop(1)], "of units", notes)
    used = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell})
    if ragged := [row for row in rows if len(row.cells) <= used[-1]]:
        raise ValueError(
            f"line {ragged[0].line} has {len(ragged[0].cells)} cells, where others have "
            f"{used[-1] + 1}"
        )
    return [Row(row.line, [row.cells[k] for k in used]) for row in rows]


def _cleaned(cell: str) -> str:
    return cell if isinstance(cell, Number) else clean_name(cell)


def _table(name: str, rows: list[Row], decimal: str | None, notes: list[str]) -> Given:
    """The table in `rows`: in long form if one column has the counts, and else a crosstab."""
    # pandas writes a line for each variable across the top, and then one that names the others.
    depth = next((k for k, row in enumerate(rows[1:5], 1) if _is_row_of_names(row, rows[0])), 0)
    if depth and (depth + 1 == len(rows) or _is_long(rows[0].cells)):
        depth = 0
    if depth == 1:
        notes.append(f"read line {rows[1].line} as the names of variables, since it has no counts")
    header, body = rows[depth].cells, rows[depth + 1 :]
    columns = [list(own) for own in zip(*(row.cells for row in body), strict=True)]
    is_numbered = columns[0] in ([*map(str, range(k, k + len(body)))] for k in (0, 1))
    if is_numbered and not (depth or header[0]) and len(header) > 2 and _is_long(header):
        header, columns = header[1:], columns[1:]
    if not depth and (amount := _amount_column(header, columns)) is not None:
        if not names_amount(last := header[amount]):
            if is_number(last) and not _YEAR.fullmatch(last):
                raise ValueError(f"line {rows[0].line} has a count, and no names; {_LAYOUTS}")
            way = "; a crosstab needs a backslash, as in age\\sex" * _has_amounts(columns[-2])
            notes.append(f"read the last column, {quoted(last)}, as the counts{way}")
        kept, rest = label_columns(header, _filled(columns), amount)
        notes += [f"left out the column {quoted(header[k])}" for k in rest]
        axes = _axes([(header[k], columns[k]) for k in kept], notes)
        return Given(name, axes, _values([columns[amount]], body, decimal, notes))

    width = sum(map(bool, header)) if depth else _n_label_columns(header, columns)
    keys: list[Any] = header[:width]
    if depth:
        across = [
            (next(filter(None, row.cells[:width]), None), row.cells[width:]) for row in rows[:depth]
        ]
    else:
        keys[-1], _, top = map(str.strip, keys[-1].partition("\\"))
        across = [(top or None, header[width:])]
    if width == len(header):
        raise ValueError(f"found no column of counts; {_LAYOUTS}")
    down, count = _axes(list(zip(keys, columns, strict=False)), notes), len(header) - width
    axes = [own._replace(codes=np.tile(own.codes, count)) for own in down]
    axes += [own._replace(codes=np.repeat(own.codes, len(body))) for own in _axes(across, notes)]
    return Given(name, axes, _values(columns[width:], body, decimal, notes))


def _is_row_of_names(row: Row, top: Row) -> bool:
    """Whether `row` is the line on which pandas names the variables down a crosstab's side.

    It has only those names. Above them, `top` has at most the name of its own variable.
    """
    width = sum(map(bool, row.cells))
    is_short = all(row.cells[:width]) and width < len(row.cells) - 1
    return (
        is_short and sum(map(bool, top.cells[:width])) <= 1 and not any(map(is_number, row.cells))
    )


def _is_long(header: Sequence[str]) -> bool:
    """Whether `header` is that of a long table: it names a column of counts."""
    has_counts = any(name != "0" and names_amount(name) for name in header[1:])
    return has_counts and "\\" not in "".join(header)


def _has_amounts(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells)) and all(is_number(own) or _is_unknown(own) for own in cells)


def _is_unknown(cell: str) -> bool:
    return parse_cell(cell)[1] == Kind.MISSING or bool(_SUPPRESSED.fullmatch(cell))


def _amount_column(header: list[str], columns: list[list[str]]) -> int | None:
    """The column of counts or shares in a long table, or None for a crosstab."""
    if "\\" in "".join(header):
        return None
    width, filled = _n_label_columns(header, columns), _filled(columns)
    numeric = [k for k, own in enumerate(columns) if any(map(is_number, own))]
    amount = amount_column(header, filled, numeric)
    if width == len(header) - 1 or not are_distinct(filled[:width]):
        return len(header) - 1 if amount is None else amount
    if amount is None or amount < width:
        return amount
    # In a crosstab, a name such as n may be a label, beside y, or head the sum of the others.
    others = [k for k in range(width, len(header)) if k != amount]
    if len(header[amount]) == 1 and any(
        len(header[k]) == 1 or header[amount] == "0" for k in others
    ):
        return None
    values = np.array([[parse_cell(cell)[0] for cell in columns[k]] for k in (amount, *others)])
    is_sum = np.abs(values[1:].sum(axis=0) - values[0]) <= 0.02 * values[0]
    return None if len(others) > 1 and 2 * is_sum.sum() > len(is_sum) else amount


def _n_label_columns(header: list[str], columns: list[list[str]]) -> int:
    """How many columns on the left hold labels.

    If the labels are numbers too, they end at a backslash, or where the header turns to numbers.
    """
    if marked := [k for k, name in enumerate(header) if "\\" in name]:
        return marked[0] + 1
    is_text = [
        2 * sum(is_number(cell) or _is_unknown(cell) for cell in own) <= len(own)
        # Letters are labels, unless all are the same mark of suppression.
        or (not any(map(is_number, own)) and len({*filter(str.isalpha, own)}) > 1)
        for own in columns[:-1]
    ]
    width = max([1, *(k + 1 for k, own in enumerate(is_text) if own)])
    numbered = next((k for k, name in enumerate(header[:-1]) if is_number(name)), 0)
    return width if are_distinct(columns[:width]) else max(width, numbered)


def _filled(columns: list[list[str]]) -> list[list[str]]:
    """`columns`, with blanks filled from above where a label is printed once for its group."""
    is_sparse = [
        k < len(columns) - 1
        and own[0]
        and not any(a and a == b for a, b in itertools.pairwise(own))
        for k, own in enumerate(columns)
    ]
    return [
        list(itertools.accumulate(own, _or_last)) if fills else own
        for own, fills in zip(columns, is_sparse, strict=True)
    ]


def _or_last(last: str, cell: str) -> str:
    return cell or last


def _axes(named: Sequence[tuple[str | None, list[str]]], notes: list[str]) -> list[Axis]:
    if any(key == "" for key, _ in named):
        raise ValueError(f"a column of labels has no name; {_LAYOUTS}")
    axes, columns = [], [own for _, own in named]
    filled = _filled(columns)
    if filled != columns and are_distinct(filled):
        notes.append("read a blank label as the one before it; if it is a gap, write NA")
        columns = filled
    for (key, _), cells in zip(named, columns, strict=True):
        labels = {cell: None if cell in _GAPS else str(cell) for cell in cells}
        words = [own for own in labels.values() if own and not _INTEGER.fullmatch(own)]
        if all(word.lower() in ("all", "total") for word in words):
            labels |= {cell: int(cell) for cell in labels if _INTEGER.fullmatch(cell)}  # type: ignore[misc]
        axes.append(Axis.of_items(key, list(map(labels.__getitem__, cells))))
    return axes


def _values(
    columns: list[list[str]], rows: list[Row], decimal: str | None, notes: list[str]
) -> Array:
    """The numbers in `columns`, one column after another, with NaN for unknown ones."""
    cells = [cell for own in columns for cell in own]
    parsed = {cell: parse_cell(cell) for cell in cells}
    kinds = {kind: cell for cell, (_, kind) in parsed.items() if not isinstance(cell, Number)}
    if bad := [cell for cell in parsed if not (is_number(cell) or _is_unknown(cell))]:
        line = rows[cells.index(bad[0]) % len(rows)].line
        raise ValueError(f"line {line} has {quoted(bad[0])}, which is no count or share")
    marks = [mark for kind, mark in ((Kind.POINT, "."), (Kind.COMMA, ",")) if kind in kinds]
    if len({*marks, decimal} - {None}) > 1:
        example = kinds[Kind.POINT if decimal == "," else Kind.COMMA]
        raise ValueError(f"{quoted(example)} has another decimal mark than the rest")
    mark = decimal or next(iter(marks), None)
    if mark is None and (doubtful := [kinds[kind] for kind in _DOUBTFUL if kind in kinds]):
        # Beside whole numbers with no fraction anywhere, three digits after a mark are thousands.
        has_whole = any(number and kind == Kind.WHOLE for number, kind in parsed.values())
        is_percent = abs(np.nansum([parsed[cell][0] for cell in cells]) - 100) < 0.001 * len(cells)
        is_counts = (has_whole and not is_percent) or Kind.POINT_OR_THOUSANDS not in kinds
        mark = "" if is_counts else "."
        notes.append(
            f"read {quoted(doubtful[0])} as {'thousands' if is_counts else 'a fraction'}; if it "
            "is not, set the decimal option"
        )
    if unknown := [cell for cell in parsed if not is_number(cell)]:
        notes.append(f"read {listed(list(map(quoted, unknown)))} as unknown, and not as 0")

    def value(cell: str) -> float:
        number, kind = parsed[cell]
        is_grouped = _DOUBTFUL.get(kind, mark) != mark and not isinstance(cell, Number)
        return round(1000 * number) if is_grouped else number

    return np.array(list(map(value, cells)), np.float64)
