"""Graphs written as a table: a list of edges, or an adjacency matrix."""

import re
from collections import Counter
from collections.abc import Hashable

import numpy as np

from hullcert.core import Array
from hullcert.io import limits
from hullcert.io.cells import clean_name, is_number, parse_cell
from hullcert.io.correlations import labelled_rows
from hullcert.io.layout import note_skipped, quote
from hullcert.io.numbered_graphs import Listing
from hullcert.io.rows import WHITESPACE, Row, choose_delimiter, is_filler, split_rows
from hullcert.io.text import counted, shorten

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//).*|[ \t]#[ \t].*", re.MULTILINE)
_ATTRIBUTES = re.compile(r"[ \t,;]\{.*\}[ \t]*$", re.MULTILINE)  # as NetworkX writes them
_INTEGER = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?|[0-9]\.[0-9]+e\+(?:0[0-9]|1[0-4])")
_END_NAMES = re.compile(
    r"source target|src (?:dst|dest|tgt)|from to|tail head|origin destination"
    r"|(node|vertex|id)[ _.]?(?:1|a) \1[ _.]?(?:2|b)",
    re.IGNORECASE,
)


def looks_like_matrix(text: str) -> bool:
    """Whether `text` is a square of zeros and ones, or too wide to be a list of edges."""
    rows = _rows(text[: text.find("\n", 10**6) + 1 or None])
    entries = [[parse_cell(cell)[0] for cell in row.cells if is_number(cell)] for row in rows[-50:]]
    entries = [row for row in entries if row]
    if len(entries) < 2 or len(entries[-1]) < 2:
        return False
    if len(entries[-1]) > 3:
        return 0 in entries[-1] and (len(rows) <= len(entries[-1]) + 5)
    width = len(entries[-1]) - (len(entries[0]) < len(entries[-1]))
    is_binary = all(value in (0, 1) for row in entries[-width:] for value in row[-width:])
    return is_binary and len(entries) - (width < len(entries[-1])) == width


def parse_matrix(text: str, notes: list[str]) -> Listing:
    """A square matrix, perhaps with labels, in which an entry other than zero is an edge."""
    delimiter, text = choose_delimiter(text, None, ragged=True)
    rows, names = labelled_rows(text, delimiter, notes)
    matrix = np.empty((len(rows), 0))
    for k, (line, cells) in enumerate(rows):
        if len(cells) != len(rows):
            raise ValueError(
                f"line {line} has {counted(len(cells), 'entry', 'entries')}, "
                f"but the adjacency matrix has {counted(len(rows), 'row')}"
            )
        parsed = {cell: parse_cell(cell)[0] for cell in set(cells)}
        values = np.array([parsed[cell] for cell in cells])
        for l in np.flatnonzero(~np.isfinite(values))[:1]:
            raise ValueError(f"line {line}, column {l + 1}: {shorten(cells[l])} is not a number")
        if k == 0:
            matrix = np.empty((len(rows), len(rows)), dtype=bool)
        matrix[k] = values != 0
    return matrix_listing(matrix, names, notes)


def matrix_listing(matrix: Array, names: list[str] | None, notes: list[str]) -> Listing:
    """The graph of an adjacency matrix. Without `names`, the vertices are numbered from 1."""
    if matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(f"an adjacency matrix must be square and finite; this is {matrix.shape}")
    if names and len(set(names)) < len(names):
        raise ValueError(f"two vertices are named {Counter(names).most_common(1)[0][0]!r}")
    joined = matrix != 0
    for k, l in np.argwhere(joined & ~joined.T)[:1]:
        notes.append(
            f"the matrix is not symmetric at row {k + 1}, column {l + 1}; directions were dropped"
        )
    upper = np.triu(joined | joined.T)
    limits.check_limit(int(upper.sum()), limits.MAX_EDGES, "edges")
    vertices = [_label(name) for name in names] if names else range(1, len(matrix) + 1)
    return Listing(vertices, [(vertices[k], vertices[l]) for k, l in np.argwhere(upper).tolist()])


def parse_edge_list(text: str, notes: list[str], *, may_state_size: bool = False) -> Listing:
    """Two labels a line, and perhaps more columns; a lone label is a vertex with no edge."""
    limits.check_limit(text.count("\n"), 2 * limits.MAX_EDGES, "lines")
    rows, (left, right), has_header = _below_header(_rows(text), notes)
    vertices: dict[Hashable, None] = {}
    if may_state_size and not has_header and (stated := _stated_vertices(rows)):
        notes.append(f"line {rows[0].line} was read as the numbers of vertices and edges")
        vertices, rows = dict.fromkeys(stated), rows[1:]
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    width = widths.most_common(1)[0][0] if widths else 2
    labels: dict[str, Hashable] = {}
    edges = []
    for row in rows:
        if not has_header and len(row.cells) not in (1, width):
            raise ValueError(
                f"line {row.line} has {counted(len(row.cells), 'column')}, but most edges have "
                f"{width}: {quote(row)}"
            )
        ends = [row.cells[k] for k in (left, right) if k < len(row.cells)]
        if not ends or not all(end.strip() and end.strip() != "NA" for end in ends):
            raise ValueError(f"line {row.line} lacks a vertex: {quote(row)}")
        for end in ends:
            if end not in labels:
                labels[end] = _label(end)
                vertices[labels[end]] = None
        if len(ends) == 2:
            edges.append((labels[ends[0]], labels[ends[1]]))
    if not edges:
        where = f"; line {rows[0].line} is {quote(rows[0])}" if rows else ""
        raise ValueError(f"no edge was found, and the format is not a known one{where}")
    _check_labels(rows, labels, width, has_header, notes)
    return Listing(list(vertices), edges)


def _rows(text: str) -> list[Row]:
    if any(sign in text for sign in "#%/{"):
        text = _ATTRIBUTES.sub("", _COMMENT.sub("", text))
    if declared := re.match(r"sep=([^\"\n])\n", text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        lines = [line.strip() for line in text[-20_000:].split("\n")[-200:] if line.strip()]
        common = (mark for mark in ";,|\t" if 2 * sum(mark in line for line in lines) > len(lines))
        delimiter = next(common, WHITESPACE)
        # Tabs delimit only where labels hold spaces; else they may be mixed with spaces.
        if delimiter == "\t" and all(
            word.isdecimal() for line in lines[-20:] for word in line.split()[:2]
        ):
            delimiter = WHITESPACE
    rows = [row for row in split_rows(text, delimiter) if not is_filler(row)]
    for row in rows:
        while not row.cells[-1].strip():
            row.cells.pop()
    if rows and not any(row.cells[0].strip() for row in rows):
        return [Row(line, cells[1:]) for line, cells in rows]
    return rows


def _below_header(rows: list[Row], notes: list[str]) -> tuple[list[Row], tuple[int, int], bool]:
    """The rows of edges, the two columns of their ends, and whether a header names them."""
    for k, row in enumerate(rows[:20]):
        names = [clean_name(cell) for cell in row.cells]
        for left in range(len(names) - 1):
            if not _END_NAMES.fullmatch(" ".join(names[left : left + 2])):
                continue
            below = rows[k + 1 :]
            fits = any(len(edge.cells) >= len(names) for edge in below)
            if fits and not any(names[left] in edge.cells for edge in below):
                note_skipped(rows[:k], "above the edges", notes)
                return below, (left, left + 1), True
    if len(rows) > 1 and len(rows[0].cells) > 2 and not rows[0].cells[0].strip():
        return rows[1:], (1, 2), True  # an empty corner above row names
    numbered = [all(map(is_number, row.cells[:2])) for row in rows[:40]]
    start = numbered.index(True) if True in numbered else 0
    if 0 < start <= 20 and all(numbered[start:]) and len(numbered) - start >= min(start, 2):
        ends = {cell for row in rows[start:] for cell in row.cells[:2]}
        if not any(len(row.cells) == 2 and ends & set(row.cells) for row in rows[:start]):
            note_skipped(rows[:start], "above the edges", notes)
            return rows[start:], (0, 1), False
    return rows, (0, 1), False


def _stated_vertices(rows: list[Row]) -> range | None:
    """The vertices, if the first line is the 'n m' that many collections put before the edges."""
    first = [_label(cell) for cell in rows[0].cells] if rows else []
    if len(first) != 2 or first[1] != len(rows) - 1 or not isinstance(first[0], int):
        return None
    n_vertices, n_edges = first[0], len(rows) - 1
    ends = {_label(cell) for cell in {cell for row in rows[1:] for cell in row.cells[:2]}}
    low = int(0 not in ends)
    if not ends or not all(isinstance(end, int) and low <= end < low + n_vertices for end in ends):
        return None
    limits.check_limit(
        n_vertices, limits.MAX_VERTICES, "vertices", f"the graph of line {rows[0].line}"
    )
    if n_edges < n_vertices and len(rows[1].cells) == 2:
        raise ValueError(
            f"line {rows[0].line}, {quote(rows[0])}, may be an edge or the numbers of vertices and "
            "edges; set the format option to edgelist, or write the graph as DIMACS"
        )
    return range(low, low + n_vertices)


def _check_labels(
    rows: list[Row], labels: dict[str, Hashable], width: int, has_header: bool, notes: list[str]
) -> None:
    """Refuse or tell of what suggests that the rows were not all edges."""
    texts = {cell for cell, label in labels.items() if isinstance(label, str)}
    if texts and 2 * len(texts) < len(labels):
        row, cell = next((row, cell) for row in rows for cell in row.cells if cell in texts)
        notes.append(f"most vertices are numbers, but line {row.line} has {shorten(cell)}")
    are_weights = width <= 4 and all(is_number(cell) for row in rows[:99] for cell in row.cells[2:])
    if not (has_header or are_weights):
        raise ValueError(
            f"line {rows[0].line}, {quote(rows[0])}, is not two vertices and a weight; if the "
            "file lists edges, name their two columns source and target in a header"
        )
    if width > 2:
        notes.append("only the two ends of each edge were read, and its other columns were ignored")
    if lone := [row for row in rows if len(row.cells) == 1]:
        notes.append(
            f"read {counted(len(lone), 'line')} with one label as a vertex "
            f"(the first is line {lone[0].line}: {quote(lone[0])})"
        )
    first = set(rows[0].cells[:2])
    may_be_header = not has_header and len(rows) > 2 and len(first & texts) == 2
    if may_be_header and not any(first & set(row.cells) for row in rows[1:]):
        notes.append(f"line {rows[0].line}, {quote(rows[0])}, was read as an edge, not a header")


def _label(cell: str) -> Hashable:
    name = clean_name(cell)
    if found := _INTEGER.fullmatch(name):
        if found[1]:
            return int(found[1])
        if float(name).is_integer():  # as numpy.savetxt writes an integer
            return int(float(name))
    return name
