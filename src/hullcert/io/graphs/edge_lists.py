"""Graphs written as a list of edges."""

import re
from collections import Counter
from collections.abc import Collection, Hashable

from hullcert.core.phrases import counted, quoted
from hullcert.io import limits
from hullcert.io.cells import clean_name, is_number, is_text
from hullcert.io.graphs.listing import Listing
from hullcert.io.rows import WHITESPACE, Row, excerpt, filled_rows, note_skipped
from hullcert.io.squares import are_positions

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//).*|[ \t]#[ \t].*", re.MULTILINE)
# An edge such as 'x,# 2' or 'Room # 1,Room # 2' shows that # is a number sign in that file.
_HASH_LABEL = re.compile(r"(?m)^(?:[^,;|\t\n]+[,;|\t] ?|[\w ]+# \d+[,;|\t][\w ]+)# \d+[,;|\t\n]")
_LONE_COMMENT = re.compile(r"^[ \t]*(?:#(?! \d+[,;|\t])|%|//).*", re.MULTILINE)
_TIGHT_COMMENT = re.compile(r"^[ \t]*[#%]\w.*", re.MULTILINE)  # gets a note, as it could be a label
_ATTRIBUTES = re.compile(r"[ \t,;]\{(?:\}|'[^'\n]*':).*")  # as NetworkX writes them
_INTEGER = re.compile(r"([+-]?[0-9]{1,18})(?:\.0*)?|[0-9](?:\.[0-9]+)?[eE]\+(?:0[0-9]|1[0-4])")
_PADDED = re.compile(r"\s*0[0-9]+\s*")
_CONNECTORS = ("-", "--", "->", "-->", "<->")
_NOT_A_LABEL = re.compile(r"\s*(?:\([^)]*|\[[^\]]*|.*:\s*)")  # as in '(0, 1)' or '0: 1 2'
_END_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("tail", "head"),
    ("origin", "destination"),
    *((stem + a, stem + b) for stem in ("node", "vertex", "id") for a, b in ("12", "ab")),
)


def parse_edge_list(text: str, notes: list[str], *, is_guess: bool = False) -> Listing:
    """Two labels a line, and perhaps more columns; a lone label is a vertex with no edge."""
    if tight := _TIGHT_COMMENT.findall(text):
        notes.append(
            f"skipped {counted(len(tight), 'line')} of comment, such as {quoted(tight[0])}"
        )
    return edge_listing(graph_rows(text), is_guess, text.lstrip()[:1] == '"', notes)


def edge_listing(rows: list[Row], is_guess: bool, is_quoted: bool, notes: list[str]) -> Listing:
    """`parse_edge_list` for rows of cells.

    `is_guess` says that the format was not stated, and `is_quoted` that the file begins with a
    quotation mark, as R's do.
    """
    rows = _without_connectors(rows)
    if is_guess and _has_row_names(rows, is_quoted):
        rows[0] = Row(rows[0].line, ["", *rows[0].cells])
    rows, ends, has_header = _below_header(rows, notes)
    vertices: dict[Hashable, None] = {}
    # CSDP's graph files give each of the two numbers a line of its own.
    n_sizes = 2 if [len(row.cells) for row in rows[:2]] == [1, 1] else 1
    top, rest = rows[:n_sizes], rows[n_sizes:]
    if is_guess and not has_header and (stated := _stated_vertices(top, rest)):
        lines = " and ".join(f"line {row.line}" for row in top)
        notes.append(f"read {lines} as the numbers of vertices and edges")
        vertices, rows = dict.fromkeys(stated), rest
    elif is_guess and not has_header and _may_be_sizes(top, rest):
        notes.append(
            f"line {top[0].line}, {excerpt(top[0])}, was read as an edge, but may be a header with "
            "the numbers of vertices and edges"
        )
    return edges_between(rows, ends, has_header, vertices, notes)


def edges_between(
    rows: list[Row],
    columns: tuple[int, int],
    has_header: bool,
    vertices: dict[Hashable, None],
    notes: list[str],
    gaps: Collection[str] = ("", "NA", "#N/A"),
) -> Listing:
    """The edges whose ends are in these `columns`. They add to the `vertices` already known."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    width = widths.most_common(1)[0][0] if widths else 2
    labels: dict[str, Hashable] = {}
    edges = []
    for row in rows:
        if not has_header and len(row.cells) not in (1, width):
            raise ValueError(
                f"line {row.line} has {counted(len(row.cells), 'column')}, but most edges have "
                f"{width}: {excerpt(row)}; "
                "for lists of neighbours, set the format option to adjlist"
            )
        ends = [row.cells[k] for k in columns if k < len(row.cells)]
        is_whole = len(ends) == 2 or len(ends) == len(row.cells) == 1
        if not is_whole or any(end.strip() in gaps for end in ends):
            raise ValueError(f"line {row.line} lacks a vertex: {excerpt(row)}")
        for end in ends:
            if end not in labels:
                labels[end] = vertex_label(end)
                vertices[labels[end]] = None
        if len(ends) == 2:
            edges.append((labels[ends[0]], labels[ends[1]]))
    if not edges:
        where = f"; line {rows[0].line} is {excerpt(rows[0])}" if rows else ""
        raise ValueError(f"no edge was found, and the format is not a known one{where}")
    _refuse_misread_labels(rows, columns[0], labels)
    _check_labels(rows, labels, width, has_header, notes)
    numbers = [vertex for vertex in vertices if isinstance(vertex, int)]
    if len(numbers) == len(vertices) and (n := max(numbers) - min(numbers) + 1 - len(numbers)):
        notes.append(
            f"{counted(n, 'number')} from {min(numbers)} to {max(numbers)} never "
            f"{'appears' if n == 1 else 'appear'}; an isolated vertex needs a line of its own"
        )
    return Listing(list(vertices), edges)


def graph_rows(text: str) -> list[Row]:
    """The rows of `text`, without comments."""
    if any(sign in text for sign in "#%/{"):
        comment = _LONE_COMMENT if "# " in text and _HASH_LABEL.search(text) else _COMMENT
        text = _ATTRIBUTES.sub("", comment.sub("", text))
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
    return filled_rows(text, delimiter)


def _without_connectors(rows: list[Row]) -> list[Row]:
    """The rows, with 'a b' for 'a -- b' if every edge is written so."""
    if all(len(row.cells) == 1 or row.cells[1] in _CONNECTORS for row in rows):
        return [Row(line, [cells[0], *cells[2:]] if cells[2:] else cells) for line, cells in rows]
    return rows


def _has_row_names(rows: list[Row], is_quoted: bool) -> bool:
    """Whether the header lacks a name because R wrote row names, and not for a weight."""
    if len(rows) < 2 or len(rows[0].cells) < 2 or any(map(is_number, rows[0].cells)):
        return False
    if any(len(row.cells) != len(rows[0].cells) + 1 for row in rows[1:]):
        return False
    names, thirds = ([row.cells[k].strip() for row in rows[1:]] for k in (0, 2))
    if len(set(names)) < len(names):
        return False
    if is_quoted or (all(map(str.isdecimal, names)) and any(map(is_text, thirds))):
        return True
    if len(rows) > 3 and are_positions(names, len(names)) and all(map(str.isdecimal, thirds)):
        raise ValueError(
            f"line {rows[0].line} names one column too few, and the first may number the rows; "
            "name it, or if it holds vertices, set the format option to edgelist"
        )
    return False


def named_ends(header: list[str]) -> list[tuple[int, int]]:
    """The pairs of columns that have names such as source and target."""
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in header]
    return [(names.index(a), names.index(b)) for a, b in _END_NAMES if a in names and b in names]


def _below_header(rows: list[Row], notes: list[str]) -> tuple[list[Row], tuple[int, int], bool]:
    """The rows of edges, the two columns of their ends, and whether a header names them."""
    for k, row in enumerate(rows[:20]):
        for left, right in named_ends(row.cells):
            if not any(row.cells[left] in edge.cells for edge in rows[k + 1 :]):
                note_skipped(rows[:k], "above the edges", notes)
                return rows[k + 1 :], (left, right), True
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


def _stated_vertices(top: list[Row], edges: list[Row]) -> range | None:
    """The vertices, if `top` is the 'n m' that many collections put before the edges."""
    sizes = [vertex_label(cell) for row in top for cell in row.cells]
    if len(sizes) != 2 or sizes[1] != len(edges) or not isinstance(sizes[0], int):
        return None
    n_vertices = sizes[0]
    ends = {vertex_label(cell) for cell in {cell for row in edges for cell in row.cells[:2]}}
    low = int(0 not in ends)
    if not ends or not all(isinstance(end, int) and low <= end < low + n_vertices for end in ends):
        return None
    limits.check_limit(
        n_vertices, limits.MAX_VERTICES, "vertices", f"the graph of line {top[0].line}"
    )
    if len(edges) < n_vertices and len(top[0].cells) == len(edges[0].cells) == 2:
        raise ValueError(
            f"line {top[0].line}, {excerpt(top[0])}, may be an edge or the numbers of vertices and "
            "edges; set the format option to edgelist, or write the graph as DIMACS"
        )
    return range(low, low + n_vertices)


def _may_be_sizes(top: list[Row], edges: list[Row]) -> bool:
    """Whether `top` looks like the 'n m' of `_stated_vertices`, with a wrong count of edges."""
    sizes = [vertex_label(cell) for cell in top[0].cells] if len(top) == 1 else []
    if len(sizes) != 2 or not (isinstance(sizes[0], int) and isinstance(sizes[1], int)):
        return False
    ends = map(vertex_label, {cell for row in edges for cell in row.cells[:2]})
    return len(edges) > 1 and all(isinstance(end, int) and 0 <= end <= sizes[0] for end in ends)


def _refuse_misread_labels(rows: list[Row], left: int, labels: dict[str, Hashable]) -> None:
    """Refuse spellings that would make two vertices of one, or one of two."""
    firsts = [row for row in rows if len(row.cells) > max(left, 1)]
    if all(_NOT_A_LABEL.fullmatch(row.cells[left]) for row in firsts):
        raise ValueError(
            f"line {firsts[0].line} begins an edge with {quoted(firsts[0].cells[left])}; "
            "write one edge a line, as two labels without brackets or a colon, or for lists of "
            "neighbours set the format option to adjlist"
        )
    spellings: dict[Hashable, str] = {}
    for cell, label in labels.items():
        other = spellings.setdefault(label, cell)
        if other.strip() != cell.strip() and any(map(_PADDED.fullmatch, (cell, other))):
            raise ValueError(
                f"{quoted(other)} and {quoted(cell)} may be one vertex or two; "
                "write numbers alike, or begin each label with a letter"
            )


def _check_labels(
    rows: list[Row], labels: dict[str, Hashable], width: int, has_header: bool, notes: list[str]
) -> None:
    """Raise an error or add a note where the rows may not all have been edges."""
    texts = {cell for cell, label in labels.items() if isinstance(label, str)}
    if texts and 2 * len(texts) < len(labels):
        row, cell = next((row, cell) for row in rows for cell in row.cells if cell in texts)
        notes.append(f"most vertices are numbers, but line {row.line} has {quoted(cell)}")
    are_weights = width <= 4 and all(is_number(cell) for row in rows[:99] for cell in row.cells[2:])
    if not (has_header or are_weights):
        raise ValueError(
            f"line {rows[0].line}, {excerpt(rows[0])}, is not two vertices and a weight; if the "
            "file lists edges, name their two columns source and target in a header"
        )
    if width > 2:
        notes.append("only the two ends of each edge were read, and its other columns were ignored")
    lone = [row for row in rows if len(row.cells) == 1]
    if texts and 2 * len(lone) > len(rows):
        raise ValueError(
            f"most lines are not edges, such as line {lone[0].line}: {excerpt(lone[0])}"
        )
    if lone:
        notes.append(
            f"read {counted(len(lone), 'line')} with one label as a vertex "
            f"(the first is line {lone[0].line}: {excerpt(lone[0])})"
        )
    first = set(rows[0].cells[:2])
    may_be_header = not has_header and len(rows) > 2 and len(first & texts) == 2
    if may_be_header and not any(first & set(row.cells) for row in rows[1:]):
        notes.append(f"line {rows[0].line}, {excerpt(rows[0])}, was read as an edge, not a header")


def vertex_label(cell: str) -> Hashable:
    """An int where `cell` spells one, and otherwise its text."""
    name = clean_name(cell)
    if found := _INTEGER.fullmatch(name):
        if found[1]:
            return int(found[1])
        if float(name).is_integer():  # as numpy.savetxt, R or a spreadsheet writes an integer
            return int(float(name))
    return name
