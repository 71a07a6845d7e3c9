"""Graphs written as an adjacency matrix."""

from collections import Counter

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import counted, quoted
from hullcert.io import limits
from hullcert.io.cells import is_number, parse_cell
from hullcert.io.delimiters import choose_delimiter
from hullcert.io.graphs.edge_lists import vertex_label
from hullcert.io.graphs.listing import Listing
from hullcert.io.rows import WHITESPACE, Row, excerpt, filled_rows
from hullcert.io.squares import are_row_labels, is_numeric_header, labelled_rows

_SPARE_ROWS = 5  # for a title, a header and a footer


def looks_like_matrix(rows: list[Row]) -> bool:
    """Whether the first `rows` of a file are more likely a square matrix than a list of edges."""
    if _has_numbers_as_labels(rows):
        return True
    entries = [[parse_cell(cell)[0] for cell in row.cells if is_number(cell)] for row in rows[-20:]]
    entries = [row for row in entries if len(row) > 1]
    size = len(entries[-1]) if entries else 0
    if size == 4 and [len(row) for row in entries] == [4] * 4:
        square = np.array(entries)
        if not _is_symmetric_or_binary(square) and square.diagonal().any() and not square.all():
            raise ValueError(
                "this may be four edges with weights, or an adjacency matrix; "
                "set the format option to edgelist or matrix"
            )
    if size > 3:
        return len(rows) <= size + _SPARE_ROWS and any(0 in row for row in entries)
    is_binary = all(value in (0, 1) for row in entries for value in row)
    if is_binary and len(entries) > 2 and max(map(len, entries)) == 3:  # a row may have a bad cell
        return True  # even if it is not square: as edges, these would join only 0 and 1
    if size == 0 or [len(row) for row in entries] != [size] * size:
        return False
    # Two or three edges also form a square, so the entries must look like an adjacency matrix.
    square = np.array(entries)
    is_symmetric = (square == square.T).all() and not square.diagonal().any()
    return bool(is_symmetric or not square.any())


def _is_symmetric_or_binary(square: Array) -> bool:
    return bool((square == square.T).all() or np.isin(square, (0, 1)).all())


def _has_numbers_as_labels(rows: list[Row]) -> bool:
    """Whether the rows are a square matrix whose labels are numbers, such as years."""
    start = next((k for k, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), 0)
    below = [row for row in rows[start + 1 :] if any(map(is_number, row.cells[1:]))]
    if not below:
        return False
    header, size, widths = rows[start].cells, len(below), {len(row.cells) for row in below}
    names = header if is_number(header[0]) else header[1:]
    is_wide = len(header) > 3 or (len(header) == 3 and widths == {len(names) + 1})
    if is_wide and are_row_labels(names, below[: len(names)]):
        return True  # `matrix_of_rows` refuses it if it is not square
    if widths not in ({size}, {size + 1}) or not is_numeric_header(rows[start], below):
        return False
    square = np.array([[parse_cell(cell)[0] for cell in row.cells[-size:]] for row in below])
    if not _is_symmetric_or_binary(square) or square.diagonal().any():
        return False
    if widths == {2}:
        raise ValueError(
            f"line {rows[start].line}, {excerpt(rows[start])}, may be an edge, or the labels of an "
            "adjacency matrix; set the format option to edgelist or matrix"
        )
    return True


def parse_matrix(text: str, notes: list[str]) -> Listing:
    """A square matrix, perhaps with labels, in which an entry other than zero is an edge."""
    delimiter, text = choose_delimiter(text, None, ragged=True)
    return matrix_of_rows(filled_rows(text, delimiter), delimiter == WHITESPACE, notes)


def matrix_of_rows(rows: list[Row], is_spaced: bool, notes: list[str]) -> Listing:
    """`parse_matrix` for rows of cells. `is_spaced` says that white space split them."""
    rows, names = labelled_rows(rows, is_spaced, notes)
    joined = []
    for line, cells in rows:
        if len(cells) != len(rows):
            raise ValueError(
                f"line {line} has {counted(len(cells), 'entry', 'entries')}, "
                f"but the adjacency matrix has {counted(len(rows), 'row')}"
            )
        parsed = {cell: parse_cell(cell)[0] for cell in set(cells)}
        values = np.array([parsed[cell] for cell in cells])
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            l = bad[0]
            raise ValueError(f"line {line}, column {l + 1}: {quoted(cells[l])} is not a number")
        joined.append(values != 0)
    return matrix_listing(np.array(joined), names, notes)


def matrix_listing(matrix: Array, names: list[str] | None, notes: list[str]) -> Listing:
    """The graph of an adjacency matrix. Without `names`, the vertices are numbered from 1."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"an adjacency matrix must be square, but the shape is {matrix.shape}")
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        k, l = bad[0]
        raise ValueError(f"row {k + 1}, column {l + 1} is {matrix[k, l]}")
    vertices = [vertex_label(name) for name in names] if names else range(1, len(matrix) + 1)
    if len(set(vertices)) < len(vertices):
        raise ValueError(f"two vertices are named {Counter(vertices).most_common(1)[0][0]!r}")
    joined = matrix != 0
    if len(bad := np.argwhere(joined & ~joined.T)):
        k, l = bad[0]
        notes.append(
            f"the matrix is not symmetric at row {k + 1}, column {l + 1}; directions were dropped"
        )
    upper = np.triu(joined | joined.T)
    limits.check_edges(int(upper.sum()))
    return Listing(vertices, [(vertices[k], vertices[l]) for k, l in np.argwhere(upper).tolist()])
