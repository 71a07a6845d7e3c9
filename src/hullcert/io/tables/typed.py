"""The grid of a sheet or a Parquet table. Types decide, and only cells of text are parsed."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from hullcert._kernels.row_parser import RowParser
from hullcert.core import Array
from hullcert.io.cells import Kind, clean_name, is_number, is_text, parse_cell
from hullcert.io.parquet import FIRST_LINE, Parquet
from hullcert.io.rows import Row, first_rows
from hullcert.io.tables.body import SURE_TEXTS, Sieve, check_width
from hullcert.io.tables.columns import Column
from hullcert.io.tables.footers import FOOTER_ROWS, TOTAL, count_prose, is_summary, row_label
from hullcert.io.tables.grid import Grid
from hullcert.io.tables.layout import Layout, choose_layout, repeats_header
from hullcert.io.tables.numerals import Numerals
from hullcert.io.tables.request import Request
from hullcert.io.tables.table import fill_names
from hullcert.io.tables.variables import Choice
from hullcert.io.workbooks import Moment, Number, Sheet, Uncalculated, refuse_uncalculated
from hullcert.marginals import columns as frames
from hullcert.marginals.scoring import label_scores

_WORDS_AT_ONCE = 1000  # the kernel takes them as one row


def sheet_layout(sheet: Sheet, request: Request, notes: list[str]) -> Layout:
    """Find titles and the header as in text, but from the sheet's own cells."""
    return choose_layout(first_rows(sheet.rows), request, ",", False, notes)


def sheet_grid(sheet: Sheet, layout: Layout, choice: Choice, notes: list[str]) -> Grid:
    """The rows of data, which `layout` found."""
    rows, prose = _data_rows(sheet, layout, choice, notes)
    grid = _empty_grid(layout.names, np.array([row.line for row in rows]), layout.width)
    for k, name in enumerate(fill_names(layout.names, layout.width)):
        cells, numerals = [row.cells[k] for row in rows], Numerals()
        words = list(dict.fromkeys(cells))
        codes = frames.encoded(cells, words)
        n_numbers = _parse_words(grid, k, words, codes, numerals)
        # A typed number is no evidence of the decimal mark that the cells of text use.
        is_typed = np.array([type(cell) is Number for cell in cells])
        grid.kinds[is_typed & (grid.kinds[:, k] < Kind.LOGICAL), k] = Kind.WHOLE
        types = set(map(type, itertools.compress(cells, grid.kinds[:, k] != Kind.MISSING)))
        holds = "dates" if types == {Moment} else ""
        column = _described(grid, k, name, cells.__getitem__)
        grid.columns.append(
            dataclasses.replace(
                column, words=words, codes=codes, numerals=numerals, n_seen=n_numbers, holds=holds
            )
        )
    grid.last_rows, grid.prose = rows[-FOOTER_ROWS:], prose
    return grid


def parquet_grid(file: Parquet, choice: Choice, is_named: bool) -> tuple[Grid, Choice]:
    """The grid of the first and the chosen columns, and `choice` renumbered for that grid.

    `is_named` says that the caller listed the columns. The first is read to find rows of totals.
    """
    kept = sorted({0, *choice.chosen})
    holds = {k: file.holds[k] for k in kept}
    labelled = {k for k in choice.labelled if is_named or k >= file.n_index or k in choice.labels}
    if not is_named:
        holds |= {k: "identifiers" for k in range(file.n_index) if k not in labelled}
    spelled = {k for k in labelled if holds[k] == "dates"}
    spelled |= {k for k in choice.labels if holds[k] != "text"}
    read = [k for k in kept if k in spelled or file.holds[k] in ("numbers", "flags", "text")]
    file.require_room(len(kept))
    found = dict(zip(read, file.columns(read, spelled) if read else (), strict=True))
    names = [file.names[k] for k in kept]
    grid = _empty_grid(names, FIRST_LINE + np.arange(file.n_rows), len(kept))
    for place, k in enumerate(kept):
        name = file.names[k] or ("the row names" if holds[k] == "identifiers" else f"V{k + 1}")
        if (own := found.pop(k, None)) is None:
            grid.kinds[:, place] = Kind.TEXT
            column = _described(grid, place, name, lambda _: "")
        elif own.labels is not None or own.entries.dtype == bool:
            column = _from_labels(grid, place, name, own, k in labelled)
        else:
            column = _from_numbers(grid, place, name, own)
        grid.columns.append(dataclasses.replace(column, holds=holds[k]))
    grid.last_rows = _labelled_totals(grid)
    places = {k: place for place, k in enumerate(kept)}
    labels = {places[k]: own for k, own in choice.labels.items()}
    return grid, Choice([places[k] for k in choice.chosen], labels, [places[k] for k in labelled])


def _data_rows(
    sheet: Sheet, layout: Layout, choice: Choice, notes: list[str]
) -> tuple[list[Row], list[Row]]:
    """The rows of data, and those of the footer."""
    sieve, below = Sieve(layout), [row for row in sheet.rows if row.line >= layout.first_line]
    rows = list(filter(sieve.passes, below))
    n_prose = count_prose(rows[-FOOTER_ROWS:], layout, choice.labels, len(rows) > FOOTER_ROWS)
    end = len(rows) - n_prose
    while end > 1 and _is_uncalculated_total(rows[end - 1]):
        end -= 1
    rows, prose = rows[:end], rows[end:]
    for row in rows:
        check_width(row, layout.width)
    headers = [row for row in sheet.rows[: -len(below) or None] if repeats_header(row, layout)]
    refuse_uncalculated(headers + rows, choice.chosen)
    if rows and layout.width == 1 and layout.has_gaps:  # an empty row is that column's gap
        filled = {row.line: row for row in rows}
        rows = [filled.get(n) or Row(n, [""]) for n in range(rows[0].line, rows[-1].line + 1)]
    elif below:
        sieve.n_empty += below[-1].line - below[0].line + 1 - len(below)
    sieve.add_notes(len(rows), notes)
    return rows, prose


def _is_uncalculated_total(row: Row) -> bool:
    return Uncalculated in map(type, row.cells) and bool(TOTAL.fullmatch(row_label(row)))


def _empty_grid(names: list[str] | None, lines: Array, width: int) -> Grid:
    shape = (len(lines), width)
    kinds = np.full(shape, Kind.MISSING, np.uint8, order="F")
    return Grid(names, [], np.full(shape, np.nan, order="F"), kinds, lines)


def _described(grid: Grid, k: int, name: str, cell: Callable[[int], str]) -> Column:
    """Column `k`, once its kinds are in the grid. `cell` spells the entry of a row."""
    counts, examples = np.zeros(len(Kind), np.int64), {}
    for kind in Kind:
        if count := np.count_nonzero(is_kind := grid.kinds[:, k] == kind.value):
            row, counts[kind] = int(is_kind.argmax()), count
            examples[int(kind)] = (int(grid.lines[row]), cell(row).strip())
    return Column(name, examples, counts)


def _parse_words(grid: Grid, k: int, words: Sequence[str], codes: Array, numerals: Numerals) -> int:
    """Put the cells ``words[codes]`` into column `k`. Returns how many words are numbers."""
    width = min(len(words), _WORDS_AT_ONCE)
    parser = RowParser(parse_cell, [True] * width)
    parser.watch = lambda _, value, cell: numerals.see(value, cell)
    for start in range(0, len(words), width):
        parser.add([*words[start : start + width], *[""] * (start + width - len(words))], 0)
    grid.values[:, k] = np.frombuffer(parser.values)[codes]
    grid.kinds[:, k] = np.frombuffer(parser.kinds, np.uint8)[codes]
    return int(parser.counts[:, : Kind.LOGICAL].sum())


def _from_numbers(grid: Grid, k: int, name: str, own: frames.Column) -> Column:
    grid.values[own.present, k], grid.kinds[own.present, k] = own.entries, Kind.WHOLE
    column = _described(grid, k, name, lambda row: str(grid.values[row, k]))
    column.numerals.see_integers(own.entries)
    return column


def _from_labels(grid: Grid, k: int, name: str, own: frames.Column, is_labelled: bool) -> Column:
    """Text, which may spell numbers, or a category, or flags."""
    labels = ["false", "true"] if own.labels is None else list(map(str, own.labels))
    places = np.full(len(own.present), len(labels))
    places[own.present] = own.entries
    # As in text, the words are in the order in which they first appear.
    firsts = np.full(len(labels) + 1, len(places))
    firsts[places[::-1]] = np.arange(len(places))[::-1]
    used = np.argsort(firsts)[: np.count_nonzero(firsts < len(places))]
    firsts[used] = np.arange(len(used))
    words, codes = np.array([*labels, ""], object)[used].tolist(), firsts[places]
    numerals, n_numbers = Numerals(), 0
    top = [words[code] for code in codes[: 2 * SURE_TEXTS]]
    if not is_labelled and len(top) > SURE_TEXTS and all(map(is_text, top)):
        grid.kinds[:, k] = Kind.TEXT
    else:
        n_numbers = _parse_words(grid, k, words, codes, numerals)
    column = _described(grid, k, name, lambda row: words[codes[row]])
    order = _own_order(labels) if own.dtype == frames.ORDERED else []
    return dataclasses.replace(
        column, words=words, codes=codes, numerals=numerals, n_seen=n_numbers, order=order
    )


def _own_order(labels: list[str]) -> list[str]:
    """The `labels` of an ordered category, or [] if they are numbers in rising order."""
    if all(map(is_number, labels)):
        numbers = [parse_cell(label)[0] for label in labels]
        if label_scores(numbers).tolist() == numbers:
            return []
    return list(map(clean_name, labels))


def _labelled_totals(grid: Grid) -> list[Row]:
    """The last rows, if the very last is labelled as a summary, as in a pivot table."""
    first = grid.columns[0]
    labels = [first.words[code] for code in first.codes[-FOOTER_ROWS:]]
    if not (labels and (is_summary(labels[-1]) or labels[-1] == "All")):
        return []
    rows = zip(grid.lines[-FOOTER_ROWS:], labels, grid.values[-FOOTER_ROWS:], strict=True)
    return [Row(int(n), [label or "-", *map(str, values[1:])]) for n, label, values in rows]
