"""Reads a square matrix whose rows have names, as statistics programs and journals print it.

A wide matrix is printed in panels, each under a header of its own.
"""

import dataclasses
import itertools
import re

from hullcert.core.phrases import counted, listed
from hullcert.io.cells import BRACKETED, STATISTIC, clean_name, is_number, is_text, parse_cell
from hullcert.io.rows import Row, excerpt, note_skipped

# A decimal at the start of a cell, as in "(.85)" or "<.001", but not in a label such as "2.5mg".
_DECIMAL = re.compile(r"\s*[(\[<]?[-+\N{MINUS SIGN}]?\d*[.,]\d+(?!\d|[a-z]{2})")
# The number of a row or column, as in "1. Age" or "(2)".
_ORDINAL = re.compile(r"\(?\d{1,4}(?:[.)] ?| )(?=\D)|\(?\d{1,4}[.)]?$")
_ENOUGH_CELLS = 50  # to tell a row of entries from prose


@dataclasses.dataclass
class _Panel:
    header: list[str]
    labels: list[str]
    rows: list[Row]  # without their labels
    beside: list[str] = dataclasses.field(default_factory=list)  # the columns that were left out

    @property
    def is_in_range(self) -> bool:
        """Whether it has several rows, and all their numbers could be correlations."""
        return len(self.rows) > 1 and not any(map(_exceeds_one, self.rows))


def is_word(cell: str) -> bool:
    """Whether `cell` is text, and not a number in brackets or a decimal with a mark after it."""
    return is_text(cell) and not (_DECIMAL.match(cell) or BRACKETED.fullmatch(cell))


def split_label(row: Row, is_spaced: bool) -> tuple[str, Row]:
    """The label that begins `row`, which may be empty or numbered, and the rest of the row."""
    cells = row.cells
    length = 1 + bool(len(cells) > 1 and _ORDINAL.fullmatch(cells[0]) and is_word(cells[1]))
    if not is_text(cells[length - 1]) or (
        _DECIMAL.match(cells[0]) and cells[0].strip()[0] in "([<"
    ):
        return "", row
    if is_spaced:
        length += len(list(itertools.takewhile(is_word, cells[length:])))
    return clean_name(" ".join(cells[:length])), Row(row.line, cells[length:])


def has_entries(row: Row) -> bool:
    """Whether `row` could be a row of the matrix: mostly numbers, after any label."""
    entries = split_label(row, True)[1].cells
    filled = list(itertools.islice(filter(str.strip, entries), _ENOUGH_CELLS))
    n_numbers = sum(is_number(cell) or bool(_DECIMAL.match(cell)) for cell in filled)
    is_title = n_numbers == 1 and len(entries) < len(row.cells) and _exceeds_one(Row(0, filled))
    return n_numbers > sum(map(is_word, filled)) and not is_title


def is_numbered_header(row: Row) -> bool:
    """Whether `row` is a header such as 'Variable M SD 1 2 3'."""
    cells = [cell.strip(" ().") for cell in row.cells if cell.strip() and not is_word(cell)]
    if len(cells) < 2 or not (cells[0].isdecimal() and _ORDINAL.fullmatch(cells[0])):
        return False
    if cells[0] == "0" and is_word(row.cells[0]):  # a row of an adjacency matrix
        return False
    return all(cell == str(k) for k, cell in enumerate(cells, start=int(cells[0])))


def named_rows(rows: list[Row], is_spaced: bool, notes: list[str]) -> tuple[list[Row], list[str]]:
    """The rows of the matrix without their labels, in the header's order, and the labels."""
    panels, headers = _panels(rows, is_spaced)
    if not panels:
        raise ValueError("no row of numbers was found below the header")
    first = next((p for p in panels if len(panels) > 1 and p.is_in_range), panels[0])
    for panel in panels[panels.index(first) + 1 :]:
        if panel.header and set(panel.header).isdisjoint(first.header):
            _join(first, panel)
        elif panel.is_in_range and (_begins_with_one(panel) or not _begins_with_one(first)):
            raise ValueError(f"line {panel.rows[0].line} begins a second matrix; keep only one")
        else:
            continue
        headers.update(row.line for row in panel.rows)
    headers.update(row.line for row in first.rows)
    note_skipped([row for row in rows if row.line not in headers], "outside the matrix", notes)
    note_beside(first.beside, notes)
    return _matched_to_header(first)


def note_beside(names: list[str], notes: list[str]) -> None:
    """Add a note on the columns that are not part of the matrix, if there are any."""
    if names := list(filter(None, names)):
        notes.append(f"left out the columns beside the matrix: {listed(names)}")


def _panels(rows: list[Row], is_spaced: bool) -> tuple[list[_Panel], set[int]]:
    """The panels, and the lines of their headers.

    Rows of numbers without a label are skipped, since they hold p-values or counts.
    """
    panels: list[_Panel] = []
    headers: set[int] = set()
    above, follows_header, names = Row(0, []), False, set[str]()
    for row in rows:
        label, rest = split_label(row, is_spaced)
        # Numbers that count up are a header if they stand alone, as '3 4' does above a later panel.
        # After a label, as in 'b 1 2', they are entries once a header or a row has come.
        is_header = is_numbered_header(row) and label not in names
        is_header &= not label or not (panels or is_numbered_header(above))
        # A triangle without its diagonal has a row with no number.
        is_bare = not any(is_text(cell) or is_number(cell) for cell in rest.cells) and (
            rest.cells or label in names or (_ORDINAL.match(label) and is_numbered_header(above))
        )
        if label and not is_header and (is_bare or has_entries(row)):
            is_named = follows_header and (label in names or is_numbered_header(above))
            if not panels or is_named or (follows_header and label in panels[-1].labels):
                panels.append(_Panel(list(map(clean_name, above.cells)), [], []))
                headers.add(above.line)
            panels[-1].labels.append(label)
            panels[-1].rows.append(rest)
            follows_header = False
        elif is_header or (not has_entries(row) and any(map(is_word, row.cells))):
            above, follows_header, names = row, True, set(map(clean_name, row.cells))
    return [_without_statistics(panel, is_spaced) for panel in panels], headers


def _without_statistics(panel: _Panel, is_spaced: bool) -> _Panel:
    """`panel` without the means, deviations and the like that journals put beside or below."""
    extra = [bool(STATISTIC.fullmatch(name)) and name not in panel.labels for name in panel.header]
    labels = set(map(str.casefold, panel.labels))
    keys = [
        k
        for k, name in enumerate(panel.header)
        if name in panel.labels
        or (name.casefold() in labels and not extra[k])
        or _ORDINAL.fullmatch(name)
    ]
    if len(keys) < 2:
        return _Panel(list(filter(None, panel.header)), panel.labels, panel.rows)
    n_before, n_after = sum(extra[: keys[0]]), sum(extra[keys[-1] :])
    if len(keys) >= len(panel.rows) - 1 and (shift := _diagonal_shift(panel, keys[0])) > n_before:
        n_before = shift
        extra[keys[0] - shift : keys[0]] = [True] * shift
    rows: list[Row] = []
    for label, row in zip(panel.labels, panel.rows, strict=True):
        if STATISTIC.fullmatch(label) and label not in panel.header and _exceeds_one(row) and rows:
            break
        end = (-n_after if is_spaced else n_before + len(keys)) if n_after else None
        rows.append(Row(row.line, row.cells[n_before:end]))
    header = [name for name, is_extra in zip(panel.header, extra, strict=True) if not is_extra]
    beside = list(itertools.compress(panel.header, extra))
    return _Panel(list(filter(None, header)), panel.labels[: len(rows)], rows, beside)


def _diagonal_shift(panel: _Panel, most: int) -> int:
    """How many columns, up to `most`, stand left of a diagonal of ones. 0 if there is none."""
    for shift in range(most + 1):
        cells = ("".join(row.cells[k : k + 1]) for k, row in enumerate(panel.rows, start=shift))
        if all(parse_cell(cell)[0] == 1 for cell in cells):
            return shift
    return 0


def _join(first: _Panel, panel: _Panel) -> None:
    """Append the columns of `panel` to `first`, matching the rows by label."""
    first.header += panel.header
    for label, row in zip(panel.labels, panel.rows, strict=True):
        if label not in first.labels:
            raise ValueError(f"line {row.line}, {excerpt(row)}, continues no row: {label!r} is new")
        first.rows[first.labels.index(label)].cells.extend(row.cells)


def _matched_to_header(panel: _Panel) -> tuple[list[Row], list[str]]:
    """The rows in the header's order, and their labels. The two must agree."""
    header, labels, rows, size = panel.header, panel.labels, panel.rows, len(panel.rows)
    others = [name for name in header if name not in labels and not _ORDINAL.fullmatch(name)]
    if 0 < len(others) < len(header) and (n_extra := max(len(r.cells) for r in rows) - size) > 0:
        raise ValueError(
            f"the rows have {counted(n_extra, 'entry', 'entries')} too many for a square matrix; "
            f"remove the columns that name no row, among {listed(others)}"
        )
    if is_numbered_header(Row(0, header)) or header[-1:] == ["1"]:
        is_keyed = all(map(_ORDINAL.match, labels))
        return rows, [_ORDINAL.sub("", label, count=1) if is_keyed else label for label in labels]
    names = header[-size:]
    is_triangle = [len(row.cells) for row in rows] == list(range(1, size + 1))
    if len(names) < size or len(header) > size + 1 or names == labels:
        return rows, labels
    if is_triangle and names[1:] == labels[:-1] and not _begins_with_one(panel):
        return [Row(rows[0].line - 1, []), *rows], [names[0], *labels]  # as R prints a dist
    if sorted(names) == sorted(set(labels)):
        return [rows[labels.index(name)] for name in names], names
    for row, label, name in zip(rows, labels, names, strict=True):
        # Stata shortens a name with a tilde, and the last column may be left out.
        is_known = label == name or "~" in name or names[1:] == labels[:-1]
        if not is_known and set(labels) & set(names):
            raise ValueError(f"line {row.line}: the label {label!r} does not match the header")
    return rows, labels


def _exceeds_one(row: Row) -> bool:
    return any(abs(parse_cell(cell)[0]) > 1 for cell in row.cells)


def _begins_with_one(panel: _Panel) -> bool:
    return [parse_cell(cell)[0] for cell in panel.rows[0].cells[:1]] == [1]
