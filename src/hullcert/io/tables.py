"""The one reader of tables of numbers."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hullcert.core import Array, Frozen, as_real_array, check_choice, read_only, require_memory
from hullcert.io.arrays import as_matrix, read_array_or_bytes
from hullcert.io.cells import Kind, is_text
from hullcert.io.columns import Column, settle_decimal_mark
from hullcert.io.labels import label_columns, layout_by_names
from hullcert.io.layout import Layout, data_rows, find_layout
from hullcert.io.rows import ONE_COLUMN, Row, choose_delimiter, sample_rows, split_rows, usual_width
from hullcert.io.selection import counts_rows, is_identifier, select_columns
from hullcert.io.text import Source, counted, decode, listed, naming, shorten

_BLOCK_CELLS = 10_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Table(Frozen):
    """Numbers read from a file. A solver takes it as it takes an array, and keeps its names.

    Attributes
    ----------
    values : ndarray, shape (n, d)
        Finite doubles, read-only.
    columns : tuple of str
        A column that the file does not name is V1, V2, ... by its position in the file.
    lines : ndarray, shape (n,)
        The line of the file that each row came from, or its row in a .npy file, counted from 1.
    notes : tuple of str
        Everything that was left out or assumed.
    labels : dict of str to tuple of str
        For each column that was text, what its values 0, 1, 2, ... stand for.
    """

    values: Array
    columns: tuple[str, ...]
    lines: Array
    notes: tuple[str, ...]
    labels: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)

    def __array__(
        self, dtype: "np.typing.DTypeLike | None" = None, copy: bool | None = None
    ) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"Table({counted(len(self.values), 'row')} of {listed(self.columns)})"


def read_table(
    path: Source,
    columns: Iterable[str] | None = None,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: Sequence[float] = (),
    encoding: str | None = None,
    order: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """Read the complete rows of a table of numbers: delimited text or a .npy file.

    Parameters
    ----------
    path : path or open file
        It may be compressed with gzip, bzip2 or xz.
    columns : list of str, optional
        Names, or positions such as ``"1"`` for the first; ``"..."`` stands for the columns
        between its neighbours. By default, all but those of text and of identifiers.
    header : bool, optional
        Whether the file has a row of names.
    delimiter : str, optional
        One character. A space stands for any run of white space.
    decimal : {".", ","}, optional
    missing : list of float, optional
        Codes such as -99 that stand for a missing value, as an empty cell and NA always do.
    encoding : str, optional
        Like `header`, `delimiter` and `decimal`, it is found from the content by default.
    order : dict of str to list of str, optional
        The labels of columns of text, from low to high. They are read as 0, 1, 2, ... With any
        `order`, even an empty one, so is a column of two labels that `columns` names.

    Returns
    -------
    Table
        The rows that have a number in every chosen column. Its ``notes`` tell what was left out.

    Raises
    ------
    ValueError
        If the file is malformed or ambiguous. The message names the line and the column.

    Examples
    --------
    >>> import io
    >>> table = read_table(io.StringIO("site;depth;count\\nA;1,5;3\\nB;2,25;NA\\nC;4;7\\n"))
    >>> table.columns, table.values.tolist()
    (('depth', 'count'), [[1.5, 3.0], [4.0, 7.0]])
    >>> print(*table.notes, sep="\\n")
    left out 1 column of text: site
    dropped 1 of 3 rows for missing values (the first is line 3, column count)
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if header is not None and not isinstance(header, bool):
        raise TypeError(f"header must be True, False or None, not {header!r}")
    if order is not None and not isinstance(order, Mapping):
        raise TypeError(f"order must map names of columns to lists of labels, not {order!r}")
    codes = as_real_array("missing", missing, 1)
    notes: list[str] = []
    with naming(path):
        content = read_array_or_bytes(path)
        if isinstance(content, bytes):
            text = decode(content, encoding, notes)
            del content
            table = _from_text(text, columns, header, delimiter, decimal, order, notes)
            return _complete_rows(table, "line", codes, notes)
        if order:
            raise ValueError("an array holds no text, so its columns take no order")
        values, given = as_matrix(content)
        names = fill_names(given, values.shape[1])
        if columns is not None:
            chosen = select_columns(names, columns)
            values, names = values[:, chosen], [names[k] for k in chosen]
        table = Table(values, tuple(names), np.arange(1, len(values) + 1), ())
        return _complete_rows(table, "row", codes, notes)


def fill_names(names: Sequence[str] | None, width: int) -> list[str]:
    """`names`, with V1, V2, ... for those that are absent."""
    return [name or f"V{k + 1}" for k, name in enumerate(names or [""] * width)]


def _from_text(
    text: str,
    wanted: Iterable[str] | None,
    header: bool | None,
    given_delimiter: str | None,
    decimal: str | None,
    order: Mapping[str, Sequence[str]] | None,
    notes: list[str],
) -> Table:
    """With NaN for missing values."""
    delimiter, text = choose_delimiter(text, given_delimiter)
    sample = sample_rows(text, delimiter)
    if delimiter == "," and given_delimiter is None and _is_one_column(sample, decimal, header):
        delimiter, sample = ONE_COLUMN, sample_rows(text, ONE_COLUMN)
    found = None
    if order is not None and header is not False and usual_width(sample) == 0:
        wanted = wanted if wanted is None or isinstance(wanted, str) else list(wanted)
        mark = delimiter if given_delimiter else None
        found = layout_by_names(text, mark, order or list(map(str, wanted or ())), notes)
    delimiter, layout = found or (delimiter, find_layout(sample, header, delimiter, notes))
    names = fill_names(layout.names, layout.width)
    chosen = range(layout.width) if wanted is None else select_columns(names, wanted)
    n_cells = min(text.count("\n") * len(chosen), len(text))
    require_memory(len(text) + 32 * n_cells, "this table", "choose fewer columns or rows")
    texts = {} if order is None else label_columns(names, None if wanted is None else chosen, order)
    columns = {k: Column(names[k]) for k in chosen if k not in texts or not texts[k].is_ordered}

    def has_label(row: Row) -> bool:
        return len(row.cells) == layout.width and any(
            t.has_label(row.cells[k]) for k, t in texts.items()
        )

    rows = data_rows(split_rows(text, delimiter), layout, notes, has_label)
    lines = []
    while block := list(itertools.islice(rows, max(100, _BLOCK_CELLS // layout.width))):
        block_lines, block_cells = zip(*block, strict=True)
        lines.append(np.array(block_lines))
        for k, cells in enumerate(zip(*block_cells, strict=True)):
            if k in columns:
                columns[k].extend(cells, block_lines)
            if k in texts:
                texts[k].extend(cells, block_lines)
    if not lines:
        raise ValueError("there is a header, but no row below it")
    labelled = {k: read for k, column in texts.items() if (read := column.read())}
    used = {k: column for k, column in columns.items() if k not in labelled}
    if wanted is None:
        used = _measurements(used, layout, bool(labelled), notes)
    for column in used.values():
        if Kind.TEXT in column.examples:
            hint = "; if it is a label, list the labels in the order option" * (order is not None)
            raise ValueError(f"{column.describe(Kind.TEXT)} is not a number{hint}")
    settle_decimal_mark(list(used.values()), decimal, delimiter, notes)
    if logical := [column.label for column in used.values() if Kind.LOGICAL in column.examples]:
        notes.append(f"read true as 1 and false as 0 in {listed(logical)}")
    for k, (_, labels) in labelled.items():
        if not texts[k].is_ordered:
            notes.append(
                f"read {shorten(labels[1])} as 1 and {shorten(labels[0])} as 0 in {names[k]}"
            )
    kept = [k for k in chosen if k in used or k in labelled]
    values = np.column_stack([used[k].values() if k in used else labelled[k][0] for k in kept])
    by_name = {names[k]: labels for k, (_, labels) in labelled.items()}
    return Table(values, tuple(names[k] for k in kept), np.concatenate(lines), (), by_name)


def _is_one_column(rows: list[Row], decimal: str | None, header: bool | None) -> bool:
    """Whether rows that were split at commas are single numbers with decimal commas."""
    body = list(
        itertools.dropwhile(lambda row: len(row.cells) == 1 and is_text(row.cells[0]), rows)
    )
    if not body or any(len(row.cells) > 2 or is_text(",".join(row.cells)) for row in body):
        return False
    has_points = any("." in cell for row in body for cell in row.cells)
    if decimal is None and header is not False and len(body) < len(rows) and not has_points:
        raise ValueError(
            f"line {body[0].line} may be two columns or one with a decimal comma, and no header "
            "says which; set the decimal option to '.' or ','"
        )
    return decimal == ","


def _measurements(
    columns: dict[int, Column], layout: Layout, has_labels: bool, notes: list[str]
) -> dict[int, Column]:
    """The columns that hold data, where the caller chose none."""
    used = {}
    left_out: dict[str, list[str]] = {"of identifiers": [], "of text": [], "with no values": []}
    blank = {k for k, column in columns.items() if set(column.examples) == {Kind.MISSING}}
    names = layout.names or [""] * layout.width
    margin = next((k for k in columns if k not in blank or names[k]), 0)
    for k, column in columns.items():
        values = column.values()
        if k in blank:
            if names[k] or (k > margin and not layout.names):
                left_out["with no values"].append(column.label)
        elif column.n_texts > np.count_nonzero(~np.isnan(values)):
            left_out["of text"].append(column.label)
            if k == margin and column.total_line:
                notes.append(f"line {column.total_line} may be a total, but was read as data")
        elif layout.names and is_identifier(names[margin:], k - margin, values):
            left_out["of identifiers"].append(column.label if names[k] else "the row names")
        else:
            used[k] = column
            if k == margin and len(values) >= 5 and counts_rows(values):
                notes.append(f"column {column.label} counts the rows, but was kept as data")
    reports = [
        f"left out {counted(len(labels), 'column')} {why}: {listed(labels)}"
        for why, labels in left_out.items()
        if labels
    ]
    if not (used or has_labels):
        raise ValueError("; ".join(["no column of numbers was found", *reports]))
    notes.extend(reports)
    return used


def _complete_rows(table: Table, unit: str, codes: Array, notes: list[str]) -> Table:
    values, names, lines = table.values, table.columns, table.lines
    for row, k in np.argwhere(np.isinf(values))[:1]:
        raise ValueError(f"{unit} {lines[row]}, column {names[k]} is infinite or too large")
    absent = np.isnan(values) | (
        np.isin(values, codes) & [name not in table.labels for name in names]
    )
    dropped = absent.any(axis=1)
    if dropped.all():
        worst = absent.sum(axis=0).argmax()
        raise ValueError(
            f"no row is complete: column {names[worst]} lacks "
            f"{absent[:, worst].sum():,} of {counted(len(values), 'value')}"
        )
    if dropped.any():
        row = dropped.argmax()
        notes.append(
            f"dropped {dropped.sum():,} of {len(values):,} rows for missing values "
            f"(the first is {unit} {lines[row]}, column {names[absent[row].argmax()]})"
        )
        values, lines = values[~dropped], lines[~dropped]
    values = np.ascontiguousarray(values)
    return Table(read_only(values), names, read_only(lines), tuple(notes), table.labels)
