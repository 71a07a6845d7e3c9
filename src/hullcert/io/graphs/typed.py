"""Graphs in a sheet or a Parquet table, which need no splitting into cells."""

from hullcert.core import require_memory
from hullcert.core.phrases import listed
from hullcert.io import limits
from hullcert.io.cells import is_number
from hullcert.io.contents import typed_rows
from hullcert.io.graphs.edge_lists import edge_listing, edges_between, named_ends
from hullcert.io.graphs.listing import Listing
from hullcert.io.graphs.matrices import looks_like_matrix, matrix_of_rows
from hullcert.io.graphs.neighbours import adjacency_listing, refuse_adjacency_list
from hullcert.io.parquet import Parquet
from hullcert.io.rows import Row, first_rows, note_skipped, trimmed
from hullcert.io.workbooks import Sheet

_REMARKS = ("# ", "##", "%", "//")


def pasted_text(content: Sheet | Parquet) -> str | None:
    """The lines of a text file, if they were pasted into the first column of a sheet."""
    if isinstance(content, Parquet) or len(content.rows[0].cells) > 1:
        return None
    cells = {row.line: row.cells[0] for row in typed_rows(content)}
    return "".join(cells.get(line, "") + "\n" for line in range(1, max(cells) + 1))


def typed_listing(content: Sheet | Parquet, name: str | None, notes: list[str]) -> Listing:
    """The graph in the format of that `name`, or in the one that the cells show."""
    if name not in (None, "edgelist", "matrix", "adjlist"):
        raise ValueError(f"{name} is a format of text, and this is a table of cells")
    if isinstance(content, Parquet):
        return _from_parquet(content, name, notes)
    rows = trimmed(typed_rows(content))
    remarks = {r.line: r for r in rows if len(r.cells) == 1 and r.cells[0].startswith(_REMARKS)}
    note_skipped(list(remarks.values()), "of comment", notes)
    rows = [row for row in rows if row.line not in remarks]
    if name == "adjlist":
        return adjacency_listing([[cells[0].removesuffix(":"), *cells[1:]] for _, cells in rows])
    if name is None:
        refuse_adjacency_list(row.cells for row in rows)
    if name == "matrix" or (name is None and looks_like_matrix(first_rows(rows))):
        return matrix_of_rows(rows, False, notes)
    return edge_listing(rows, name is None, False, notes)


def _from_parquet(file: Parquet, name: str | None, notes: list[str]) -> Listing:
    """The column names are always a header. An index is used only if the ends need it."""
    limits.check_limit(file.n_rows, limits.MAX_EDGES, "rows")
    require_memory(500 * file.n_rows, f"a graph of {file.n_rows:,} rows", "use a smaller one")
    header, *rows = file.rows()
    pairs, width = named_ends(header.cells), len(header.cells)
    start = file.n_index if width - file.n_index > 1 else 0
    if name == "matrix" or (name is None and not pairs and _is_square(file, rows)):
        return matrix_of_rows(trimmed([header, *rows]), False, notes)
    if name == "adjlist":
        return adjacency_listing([row.cells[file.n_index :] for row in rows])
    has_weights_only = all(held == "numbers" for held in file.holds[start + 2 :])
    if not pairs and (width < 2 or start > 1 or not has_weights_only):
        raise ValueError(
            f"the columns are {listed(file.names)}; if they list edges, name those of "
            "the two ends source and target"
        )
    left, right = pairs[0] if pairs else (start, start + 1)
    if not pairs:
        notes.append(f"the ends of the edges are in the columns {listed(file.names[left:][:2])}")
    if len({*range(start, width)} - {left, right}):
        notes.append("only the two ends of each edge were read, and its other columns were ignored")
    # A row whose second end is null lists a vertex alone.
    ends = [Row(n, [c[left], c[right]] if c[right] or pairs else [c[left]]) for n, c in rows]
    return edges_between(ends, (0, 1), True, {}, notes, gaps=("",))


def _is_square(file: Parquet, rows: list[Row]) -> bool:
    """Whether it is a matrix: by labels that repeat the names, or else by its entries."""
    if file.n_rows not in (len(file.names), len(file.names) - 1):
        return False
    if sorted(row.cells[0] for row in rows) == sorted(file.names[1:]):
        return True
    entries = [Row(line, cells[-file.n_rows :]) for line, cells in rows]
    return all(map(is_number, entries[0].cells)) and looks_like_matrix(entries)
