"""Reads every row and column of a table as it is: with its labels, dates and gaps."""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import numpy as np

from hullcert._kernels.row_parser import RowParser
from hullcert.core import Array
from hullcert.io.arrays import read_array
from hullcert.io.cells import Kind, parse_cell, unguarded
from hullcert.io.rows import note_skipped, split_lines, split_rows
from hullcert.io.sources import Source, Stream, opened, read_all
from hullcert.io.tables.body import Body
from hullcert.io.tables.columns import Column as Cells
from hullcert.io.tables.columns import decimal_mark, parsed_values
from hullcert.io.tables.layout import Layout
from hullcert.io.tables.read import open_text
from hullcert.io.tables.selection import select_columns
from hullcert.io.tables.table import fill_names
from hullcert.io.tables.variables import Request, skip_footer
from hullcert.io.text import listed, shorten
from hullcert.io.workbooks import PARQUET, is_typed, parquet_table
from hullcert.marginals.columns import Column, Columns, encoded, read_column, read_columns
from hullcert.marginals.spellings import spellings_of

# Among labels, only these are gaps. "None" or "?" may well be an answer.
_GAP = re.compile(r"(?i)|n/?a|nan|<na>|nat|null|\\n|#n/a")
_FRACTIONS = {
    ".": {Kind.POINT, Kind.POINT_OR_THOUSANDS},
    ",": {Kind.COMMA, Kind.COMMA_OR_THOUSANDS},
}
_UNIT = re.compile(r"\s*([(\[]\D*[)\]]|-*)\s*")
_PADDED = re.compile(r"0\d+")  # a code, whose zeros a number would lose
_SIGNED = re.compile(r".*[^\d\s.,'\"=eEdD+\N{MINUS SIGN}-].*")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?")  # as a workbook's dates come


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
    request, notes = (
        Request(columns, header, delimiter, decimal, encoding, sheet, {}, True),
        list[str](),
    )
    with opened(path) as stream:
        if array := read_array(stream):
            names, found = fill_names(array[1], array[0].shape[1]), read_columns(array[0]).columns
        elif stream.peek(5).startswith(PARQUET):
            keys, found = read_columns(parquet_table(read_all(stream), sheet))
            names = fill_names(list(map(str, keys or ())), len(found))
        else:
            names, found = _from_text(stream, request, notes)
            columns = None
        chosen = range(len(names)) if columns is None else select_columns(names, columns)
    return Columns([names[k] for k in chosen], [_without(found[k], missing) for k in chosen]), notes


def _from_text(
    stream: Stream, request: Request, notes: list[str]
) -> tuple[list[str], list[Column]]:
    """The first pass shows which columns need their text, and the second keeps that."""
    is_workbook = is_typed(stream)
    lazy, layout, delimiter, request = open_text(stream, request, notes)
    blocks, names = list(lazy), fill_names(layout.names, layout.width)
    layout = _below_units(blocks[0], dataclasses.replace(layout, has_gaps=True), delimiter, notes)
    if layout.width == 1:
        blocks = [re.sub('(?m)^""$', "NA", block) for block in blocks]
        if any("\n\n" in block.strip() for block in blocks):
            notes.append("blank lines were skipped; if they are gaps, write NA in them")
    chosen = (
        list(range(len(names)))
        if request.columns is None
        else select_columns(names, request.columns)
    )
    (body := Body(iter(blocks), layout, delimiter)).read({}, notes)
    counts = body.parser.counts
    has_text = counts[:, Kind.TEXT] + counts[:, Kind.LOGICAL] > 0
    if kept := [k for k in chosen if has_text[k] or not counts[k, Kind.POINT : Kind.LOGICAL].any()]:
        body = Body(iter(blocks), layout, delimiter)
        body.parser.labelled[kept] = True
        body.read({k: [] for k in kept}, [])
    parser, cells = body.parser, list(map(Cells, names, body.parser.examples))
    numeric = [k for k in chosen if counts[k, Kind.TEXT] <= counts[k, : Kind.MISSING].sum() // 100]
    mark = decimal_mark([cells[k] for k in numeric], request.decimal, delimiter, notes)
    values = parsed_values(parser, mark)
    n_rows = len(values) - skip_footer(body, values, notes)

    found, gaps = {}, dict[str, list[str]]()
    for k in chosen:
        own = values[:n_rows, k]
        column = _from_cells(parser, k, own, is_workbook) if parser.labelled[k] else None
        found[k] = column or _numbers(own, cells[k], mark, notes)
        for word in _gap_words(parser, k, found[k]):
            gaps.setdefault(word, []).append(names[k])
    notes += [f"read {shorten(word)} as a gap in {listed(own)}" for word, own in gaps.items()]
    # A sheet may have blank margins.
    used = [k for k in chosen if found[k].present.any() or (layout.names or names)[k]]
    return [names[k] for k in used], [found[k] for k in used]


def _below_units(top: str, layout: Layout, delimiter: str, notes: list[str]) -> Layout:
    """A first row may hold only units in brackets, and dashes for the columns that have none."""
    rows = (row for row in split_rows(split_lines(top), delimiter) if row.line >= layout.first_line)
    first, second = next(rows, None), next(rows, None)
    if not (first and second and layout.names and all(map(_UNIT.fullmatch, first.cells))):
        return layout
    if all(map(_UNIT.fullmatch, second.cells)) or not "".join(first.cells).strip():
        return layout
    note_skipped([first], "above the data", notes)
    return dataclasses.replace(layout, first_line=second.line)


def _gap_words(parser: RowParser, k: int, column: Column) -> list[str]:
    """What was read as a gap. Of a column whose text was not kept, only the first is known."""
    words = [parser.examples[k].get(Kind.MISSING, (0, ""))[1]]
    if parser.labelled[k]:
        codes, cells = np.array(parser.codes[k][: len(column.present)]), list(parser.labels[k])
        words = [cells[code] for code in np.unique(codes[~column.present])]
    return list(dict.fromkeys(filter(None, map(str.strip, words))))


def _from_cells(parser: RowParser, k: int, values: Array, is_workbook: bool) -> Column | None:
    """A column of text, flags or long integers. None if `values` hold it well."""
    codes = np.array(parser.codes[k][: len(values)])
    cells = list(parser.labels[k])[: codes.max() + 1]
    firsts = np.unique(codes, return_index=True)[1]
    words = [cell.strip() for cell in cells]
    is_number = ~np.isnan(values[firsts])
    kinds = {
        parse_cell(word)[1]
        for word, fits in zip(words, is_number, strict=True)
        if not (fits and word[0].isdigit())
    }
    if Kind.TEXT in kinds or any(map(_PADDED.fullmatch, words)):
        return _text(cells, codes, Kind.TEXT not in kinds, is_workbook)
    present = ~np.isnan(values)
    if Kind.LOGICAL in kinds:
        if all(parse_cell(word)[1] in (Kind.LOGICAL, Kind.MISSING) for word in words):
            return Column(values[present].astype(bool), present, None, "bool")
        return _text(cells, codes, True, is_workbook)
    if np.abs(values[present]).max(initial=0) < 2**53:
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


def _text(cells: list[str], codes: Array, is_coded: bool, is_workbook: bool) -> Column:
    """Among codes and dates, every sign for a missing value is a gap."""
    labels = [unguarded(cell.strip()) for cell in cells]
    is_sign = [len(label) < 10 and parse_cell(label)[1] == Kind.MISSING for label in labels]
    rest = [label for label, sign in zip(labels, is_sign, strict=True) if not sign]
    if not (is_coded or all(any(spellings_of(label)) for label in rest[:20])):
        is_sign = [bool(_GAP.fullmatch(label)) for label in labels]
    is_gap = np.array(is_sign) | [bool(_GAP.fullmatch(label)) for label in labels]
    present = ~is_gap[codes]
    if is_workbook and all(map(_MOMENT.fullmatch, rest)):
        moments = np.array(np.where(is_gap, "NaT", labels), "M8[us]")
        return Column(moments[codes[present]], present, None, moments.dtype.name)
    if len(set(np.compress(~is_gap, labels))) < (~is_gap).sum():  # outer spaces tell some apart
        labels = list(map(unguarded, cells))
    known = sorted({label for label, gap in zip(labels, is_gap, strict=True) if not gap})
    if not known:
        return Column(np.zeros(0), present, None, "float64")
    places = encoded(
        [known[0] if gap else label for label, gap in zip(labels, is_gap, strict=True)], known
    )
    return Column(places[codes[present]], present, tuple(known), "str")


def _numbers(values: Array, cells: Cells, mark: str, notes: list[str]) -> Column:
    """Integers, unless a cell has the decimal `mark`."""
    signed = (k for k, (_, cell) in cells.examples.items() if _SIGNED.fullmatch(cell))
    if (kind := min(signed, default=Kind.TEXT)) < Kind.LOGICAL:
        value = parse_cell(cells.examples[kind][1])[0]
        notes.append(f"read {cells.describe(Kind(kind))} as {value:g}, and others like it alike")
    is_whole = not _FRACTIONS[mark] & cells.examples.keys()
    present = ~np.isnan(values)
    held = values[present]
    if is_whole and len(held) and np.abs(held).max() < 2**53 and not (held % 1).any():
        held = held.astype(np.int64)
    return Column(held, present, None, held.dtype.name)


def _without(column: Column, codes: Sequence[float]) -> Column:
    """With these numbers as gaps."""
    if column.labels is not None or column.entries.dtype.kind not in "iuf" or not len(codes):
        return column
    kept, present = ~np.isin(column.entries, codes), column.present.copy()
    present[column.present] = kept
    return Column(column.entries[kept], present, None, column.dtype)
