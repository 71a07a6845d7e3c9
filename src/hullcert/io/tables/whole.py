"""Reads every row and column of a table as it is: with its labels, dates and gaps."""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import counted, listed, quoted
from hullcert.io.arrays import Stored
from hullcert.io.cells import ERROR, Kind, parse_cell, unguarded
from hullcert.io.contents import content_of
from hullcert.io.parquet import Parquet
from hullcert.io.rows import Row, note_skipped, split_lines, split_rows
from hullcert.io.sources import Source, Stream
from hullcert.io.tables.body import Body
from hullcert.io.tables.columns import Column as Cells
from hullcert.io.tables.grid import Grid
from hullcert.io.tables.layout import Layout
from hullcert.io.tables.numerals import EXACT_INTEGERS
from hullcert.io.tables.read import open_text
from hullcert.io.tables.request import Request
from hullcert.io.tables.table import fill_names
from hullcert.io.tables.typed import sheet_grid, sheet_layout
from hullcert.io.tables.variables import choose_columns
from hullcert.io.workbooks import Sheet
from hullcert.marginals.columns import Column, Columns, encoded, read_column
from hullcert.marginals.spellings import spellings_of

# Among labels, only these are gaps. "None" or "?" may well be an answer.
_GAP = re.compile(rf"(?i:|n/?a|nan|<na>|nat|null|\\n|#n/a)|{ERROR.pattern}")
_FRACTIONS = {
    ".": {Kind.POINT, Kind.POINT_OR_THOUSANDS},
    ",": {Kind.COMMA, Kind.COMMA_OR_THOUSANDS},
}
UNIT = re.compile(r"\s*([(\[]\D*[)\]]|-*)\s*")
_PADDED = re.compile(r"0\d+")  # a code, whose zeros a number would lose
_SIGNED = re.compile(r".*[^\d\s.,'\"=eEdD+\N{MINUS SIGN}-].*")


def read_whole(
    path: Source,
    columns: Iterable[str] | None = None,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: Sequence[float] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> tuple[Columns, list[str]]:
    """The table and the notes on it. The options are those of `read_table`."""
    request = Request(columns, header, delimiter, decimal, encoding, sheet, {}, True)
    notes: list[str] = []
    with content_of(path, sheet) as content:
        if isinstance(content, Stored):
            names = fill_names(content.names, len(content.columns))
            chosen = choose_columns(names, request).chosen
            found = {k: read_column(content.columns[k], names[k]) for k in chosen}
        elif isinstance(content, Parquet):
            names = fill_names(content.keys, 0)
            found = _from_parquet(content, names, request, notes)
        else:
            grid, chosen = _grid(content, request, notes)
            names = [column.name for column in grid.columns]
            found = _from_grid(grid, chosen, request, notes)
    return Columns(
        [names[k] for k in found], [_with_gaps(c, missing) for c in found.values()]
    ), notes


def _from_parquet(
    file: Parquet, names: list[str], request: Request, notes: list[str]
) -> dict[int, Column]:
    chosen = choose_columns(fill_names(file.names, 0), request).chosen
    if request.columns is None:
        if index := list(filter(None, file.names[: file.n_index])):
            notes.append(f"left out the index: {listed(index)}")
        chosen = chosen[file.n_index :]
    # Periods and intervals are stored as numbers that only pandas can interpret.
    if unread := [k for k in chosen if file.holds[k] in ("periods", "intervals")]:
        what = " and ".join(dict.fromkeys(file.holds[k] for k in unread))
        left_out = (
            f"{counted(len(unread), 'column')} of {what}: {listed([names[k] for k in unread])}"
        )
        if request.columns is not None or unread == chosen:
            raise ValueError(f"cannot read {left_out}; save them as dates or as text")
        notes.append(f"left out {left_out}")
    chosen = [k for k in chosen if k not in unread]
    if not chosen:
        raise ValueError("the table has no column but its index")
    return dict(zip(chosen, file.columns(chosen), strict=True))


def _grid(content: Stream | Sheet, request: Request, notes: list[str]) -> tuple[Grid, list[int]]:
    """The cells, and the chosen columns."""
    if isinstance(content, Sheet):
        layout = _below_units(content.rows, sheet_layout(content, request, notes), notes)
        choice = choose_columns(fill_names(layout.names, layout.width), request)
        return sheet_grid(content, layout, choice, notes), choice.chosen
    lazy, layout, delimiter = open_text(content, request, notes)
    blocks = list(lazy)
    layout = _below_units(split_rows(split_lines(blocks[0]), delimiter), layout, notes)
    if layout.width == 1:
        blocks = [re.sub('(?m)^""$', "NA", block) for block in blocks]
        if any("\n\n" in block.strip() for block in blocks):
            notes.append("blank lines were skipped; if they are gaps, write NA in them")
    chosen = choose_columns(fill_names(layout.names, layout.width), request).chosen
    # The first pass shows which columns need their text, and the second keeps that.
    grid = Body(iter(blocks), layout, delimiter).read([], {}, notes)
    if kept := [k for k in chosen if _needs_text(grid.columns[k])]:
        grid = Body(iter(blocks), layout, delimiter).read(kept, {k: [] for k in kept}, [])
    return grid, chosen


def _needs_text(cells: Cells) -> bool:
    has_words = cells.counts[Kind.TEXT] + cells.counts[Kind.LOGICAL] > 0
    return bool(has_words or not cells.counts[Kind.POINT : Kind.LOGICAL].any())


def _from_grid(
    grid: Grid, chosen: list[int], request: Request, notes: list[str]
) -> dict[int, Column]:
    counts = np.array([cells.counts for cells in grid.columns])
    numeric = [k for k in chosen if counts[k, Kind.TEXT] <= counts[k, : Kind.MISSING].sum() // 100]
    mark = grid.finish(numeric, request.decimal, notes)
    found, gaps = {}, dict[str, list[str]]()
    for k in chosen:
        cells, values = grid.columns[k], grid.values[:, k]
        column = _from_cells(cells, values) if _needs_text(cells) else None
        found[k] = column or _numbers(values, cells, mark, notes)
        for word in _gap_words(cells, found[k]):
            gaps.setdefault(word, []).append(cells.name)
    notes += [f"read {quoted(word)} as a gap in {listed(own)}" for word, own in gaps.items()]
    # A sheet may have blank margins.
    names = grid.names or [cells.name if grid.delimiter else "" for cells in grid.columns]
    return {k: column for k, column in found.items() if column.present.any() or names[k]}


def _below_units(top: Iterable[Row], layout: Layout, notes: list[str]) -> Layout:
    """`layout`, allowing gaps, and without a first row that has only units and dashes."""
    layout = dataclasses.replace(layout, has_gaps=True)
    rows = (row for row in top if row.line >= layout.first_line)
    first, second = next(rows, None), next(rows, None)
    if not (first and second and layout.names and all(map(UNIT.fullmatch, first.cells))):
        return layout
    is_run = layout.patterns and not "".join(first.cells).strip("- ")  # of a factorial design
    if is_run or all(map(UNIT.fullmatch, second.cells)) or not "".join(first.cells).strip():
        return layout
    note_skipped([first], "above the data", notes)
    return dataclasses.replace(layout, first_line=second.line)


def _gap_words(cells: Cells, column: Column) -> list[str]:
    """What was read as a gap. Of a column whose text was not kept, only the first is known."""
    words = [cells.examples.get(Kind.MISSING, (0, ""))[1]]
    if cells.words:
        codes = cells.codes[: len(column.present)]
        words = [cells.words[code] for code in np.unique(codes[~column.present])]
    return list(dict.fromkeys(filter(None, map(str.strip, words))))


def _from_cells(column: Cells, values: Array) -> Column | None:
    """A column of text, flags or long integers. None if the doubles in `values` suffice."""
    codes = column.codes[: len(values)]
    cells = list(map(str, column.words[: codes.max() + 1]))
    firsts = np.unique(codes, return_index=True)[1]
    words = [cell.strip() for cell in cells]
    is_number = ~np.isnan(values[firsts])
    kinds = {
        parse_cell(word)[1]
        for word, fits in zip(words, is_number, strict=True)
        if not (fits and word[0].isdigit())
    }
    if Kind.TEXT in kinds or any(map(_PADDED.fullmatch, words)):
        return _text(cells, codes, Kind.TEXT not in kinds, column.holds == "dates")
    present = ~np.isnan(values)
    if Kind.LOGICAL in kinds:
        if all(parse_cell(word)[1] in (Kind.LOGICAL, Kind.MISSING) for word in words):
            return Column(values[present].astype(bool), present, None, "bool")
        return _text(cells, codes, True, False)
    if np.abs(values[present]).max(initial=0) < EXACT_INTEGERS:
        return None
    if not all(
        re.fullmatch(r"[+-]?\d{1,100}", word)
        for word, fits in zip(words, is_number, strict=True)
        if fits
    ):
        return None
    exact = [int(word) if fits else None for word, fits in zip(words, is_number, strict=True)]
    found = read_column(np.array(exact, object)[codes], "a column")
    fits = all(abs(number or 0) < 2**63 for number in exact)
    return Column(found.entries.astype(np.int64), found.present, None, "int64") if fits else found


def _text(cells: list[str], codes: Array, is_coded: bool, is_dated: bool) -> Column:
    """A column of labels, or of dates if `is_dated`.

    Among dates, and among codes such as 007 (`is_coded`), any sign for a missing value is a gap.
    Among other labels, only `_GAP` is.
    """
    labels = [unguarded(cell.strip()) for cell in cells]
    is_sign = [len(label) < 10 and parse_cell(label)[1] == Kind.MISSING for label in labels]
    rest = [label for label, sign in zip(labels, is_sign, strict=True) if not sign]
    if not (is_coded or is_dated or all(any(spellings_of(label)) for label in rest[:20])):
        is_sign = [bool(_GAP.fullmatch(label)) for label in labels]
    is_gap = np.array(is_sign) | [bool(_GAP.fullmatch(label)) for label in labels]
    present = ~is_gap[codes]
    if is_dated:
        moments = np.array(np.where(is_gap, "NaT", labels), "M8[us]")
        return Column(moments[codes[present]], present, None, moments.dtype.name)
    # Labels that differ only in outer spaces keep them.
    if len(set(np.compress(~is_gap, labels))) < (~is_gap).sum():
        labels = list(map(unguarded, cells))
    known = sorted({label for label, gap in zip(labels, is_gap, strict=True) if not gap})
    if not known:
        return Column(np.zeros(0), present, None, "float64")
    places = encoded(
        [known[0] if gap else label for label, gap in zip(labels, is_gap, strict=True)], known
    )
    return Column(places[codes[present]], present, tuple(known), "str")


def _numbers(values: Array, cells: Cells, mark: str, notes: list[str]) -> Column:
    """A column of numbers: integers, unless a cell has the decimal `mark`."""
    signed = (k for k, (_, cell) in cells.examples.items() if _SIGNED.fullmatch(cell))
    if (kind := min(signed, default=Kind.TEXT)) < Kind.LOGICAL:
        value = parse_cell(cells.examples[kind][1])[0]
        notes.append(f"read {cells.describe(Kind(kind))} as {value:g}, and others like it alike")
    cells.numerals.note_mixed(cells.name, cells.n_seen, notes)
    is_whole = not _FRACTIONS[mark] & cells.examples.keys()
    present = ~np.isnan(values)
    held = values[present]
    if is_whole and len(held) and np.abs(held).max() < EXACT_INTEGERS and not (held % 1).any():
        held = held.astype(np.int64)
    return Column(held, present, None, held.dtype.name)


def _with_gaps(column: Column, codes: Sequence[float]) -> Column:
    """`column`, with the numbers in `codes` turned into gaps."""
    if column.labels is not None or column.entries.dtype.kind not in "iuf" or not len(codes):
        return column
    kept, present = ~np.isin(column.entries, codes), column.present.copy()
    present[column.present] = kept
    return Column(column.entries[kept], present, None, column.dtype)
