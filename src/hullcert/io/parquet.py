"""Reads a Parquet file, or a folder of its parts, by its schema."""

import functools
import json
import re
import urllib.parse
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.core.packages import import_optional
from hullcert.core.phrases import counted, listed
from hullcert.io import limits
from hullcert.io.cells import clean_name
from hullcert.io.libraries import reading
from hullcert.io.rows import Row, Verbatim
from hullcert.marginals.columns import Column, read_column

MAGIC = b"PAR1\x15"
FIRST_LINE = 2  # the names count as line 1, as in the table's CSV

_KIND = "Parquet file"
_UNNAMED = "__index_level_"
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_VALUE_BYTES, _SPELLED_BYTES = 40, 200  # of memory for a cell, until the table is built
_HOLDS = {  # by the start of Arrow's name for a type
    "numbers": "u?int\\d|float|double|halffloat|decimal|null",
    "flags": "bool",
    "text": "(large_)?string",
    "dates": "date|time",
    "durations": "duration",
    "periods": "pandas.period",
    "intervals": "pandas.interval",
    "bytes": "(large_|fixed_size_)?binary|arrow.uuid",
}


def parts_of(folder: Path) -> list[Path]:
    """The files of a table that Spark, Dask or pandas wrote in parts, or [] if none is Parquet."""
    parts = _visible_files(folder)
    for part in parts:
        with part.open("rb") as stream:
            if stream.read(4) == MAGIC[:4]:
                break
    else:
        return []
    if (folder / "_delta_log").exists():  # whose parts include rows that were deleted
        raise ValueError(f"{folder}: this is a Delta Lake table; save it as plain Parquet")
    return parts


class Parquet:
    """A table whose columns are read on request. Any index of pandas comes first, as in CSV.

    `keys` has the column names as stored, and `names` the same after `clean_name`. `holds` says
    what each column holds: a key of `_HOLDS`, or "nested values". The first `n_index` are the
    index.
    """

    def __init__(self, parts: Sequence[bytes | Path], folder: Path = Path()) -> None:
        self._arrow = import_optional("pyarrow", "reading Parquet")
        self._parts = list(parts)
        self._metadata = [self._open(part).metadata for part in parts]
        with reading(_KIND):
            schemas = [own.schema.to_arrow_schema() for own in self._metadata]
            index = {name for own in schemas for name in _index_names(own)}
            self._folders = self._partition_keys(folder, schemas[0].names)
            fields = [*self._unified(schemas), *self._folders.schema]
        self._fields = sorted(fields, key=lambda field: field.name not in index)
        self.n_index = sum(field.name in index for field in fields)
        self.n_rows: int = sum(own.num_rows for own in self._metadata)
        self.keys = ["" if own.name.startswith(_UNNAMED) else own.name for own in self._fields]
        self.names = list(map(clean_name, self.keys))
        self.holds = list(map(_holds, self._fields))
        limits.check_limit(len(fields), limits.MAX_COLUMNS, "columns")
        if not (self.n_rows and fields):
            raise ValueError("there is a header, but no row below it")

    def columns(self, chosen: Sequence[int], spelled: Collection[int] = ()) -> list[Column]:
        """The `chosen` columns with their types, but those in `spelled` converted to text."""
        arrays = self._read(chosen, _VALUE_BYTES)
        with reading(_KIND):
            return [
                self._column(self._text(k, own) if k in spelled else own, k)
                for k, own in zip(chosen, arrays, strict=True)
            ]

    def rows(self, places: Array | None = None) -> list[Row]:
        """The names, then the rows at `places` or all of them, with every cell as text."""
        every, columns = range(len(self.names)), []
        arrays = self._read(every, _SPELLED_BYTES if places is None else _VALUE_BYTES)
        with reading(_KIND):
            for k, array in enumerate(arrays):
                own = self._column(
                    self._text(k, array if places is None else array.take(places)), k
                )
                words = np.array([*map(Verbatim, own.labels or ()), ""], object)
                codes = np.full(len(own.present), -1)
                codes[own.present] = own.entries
                columns.append(words[codes])
        lines = FIRST_LINE + (np.arange(self.n_rows) if places is None else places)
        body = map(Row, lines.tolist(), np.column_stack(columns).tolist())
        return [Row(1, list(map(Verbatim, self.names))), *body]

    def require_room(self, n_columns: int, cell_bytes: int = _VALUE_BYTES, more: int = 0) -> None:
        """Refuse what memory cannot hold. A few bytes of a file can stand for a billion rows."""
        size = f"a table of {counted(self.n_rows, 'row')} and {counted(n_columns, 'column')}"
        n_bytes = cell_bytes * self.n_rows * (n_columns + 1) + more  # one is for the lines
        # Arrow's first allocation reserves much address space, which ulimit -v counts.
        self._arrow.allocate_buffer(1)
        require_memory(n_bytes, size, "use fewer rows or columns")

    def _open(self, part: bytes | Path, **options: Any) -> Any:
        parquet = import_optional("pyarrow.parquet", "reading Parquet")
        source = self._arrow.BufferReader(part) if isinstance(part, bytes) else str(part)
        with reading(_KIND if isinstance(part, bytes) else f"folder's part {part.name}"):
            return parquet.ParquetFile(source, **options)

    def _unified(self, schemas: list[Any]) -> Any:
        """The schema of all the parts, which must have the same columns."""
        if len(schemas) == 1:
            return schemas[0]
        names = [{name for name in own.names if _UNNAMED not in name} for own in schemas]
        for part, own in zip(self._parts, names, strict=True):
            if odd := sorted(own ^ names[0]):
                raise ValueError(f"{part!s} and the first part differ in the columns {listed(odd)}")
        return self._arrow.unify_schemas(schemas, promote_options="permissive")

    def _partition_keys(self, folder: Path, stored: list[str]) -> Any:
        """A row for each part, with the values that folders such as year=2020 give its rows."""
        keys = [_folder_keys(part, folder) for part in self._parts if isinstance(part, Path)]
        columns: dict[str, list[Any]] = {}
        for name in dict.fromkeys(name for own in keys for name in own if name not in stored):
            cells = [own.get(name) for own in keys]
            are_whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", cell or "0") for cell in cells)
            columns[name] = [int(cell) if cell and are_whole else cell for cell in cells]
        return self._arrow.table(columns)

    def _read(self, chosen: Sequence[int], cell_bytes: int) -> list[Any]:
        """The `chosen` columns in Arrow. Text is dictionary-encoded, so repeats take no memory."""
        names = [self._fields[k].name for k in chosen]
        self.require_room(len(chosen), cell_bytes, self._unpacked_bytes(set(names)))
        coded = {self._fields[k].name for k in chosen if self.holds[k] in ("text", "bytes")}
        tables = []
        for place, (part, metadata) in enumerate(zip(self._parts, self._metadata, strict=True)):
            leaves = [metadata.schema.column(k).path for k in range(metadata.num_columns)]
            as_codes = [k for k, path in enumerate(leaves) if path in coded]
            with self._open(part, read_dictionary=as_codes) as file, reading(_KIND):
                table = file.read(list(dict.fromkeys(names)), use_threads=False)
                for name in set(names) & set(self._folders.column_names):
                    values = self._arrow.repeat(self._folders[name][place], metadata.num_rows)
                    table = table.append_column(name, values)
            tables.append(table)
        with reading(_KIND):
            if len(tables) > 1:
                table = self._arrow.concat_tables(tables, promote_options="permissive")
            if table.num_rows != self.n_rows:
                raise ValueError(f"it states {self.n_rows:,} rows, but has {table.num_rows:,}")
            return [table.column(self._position(table, k)) for k in chosen]

    def _position(self, table: Any, k: int) -> int:
        """Where column `k` is in `table`, which may have several columns of that name."""
        places: list[int] = table.schema.get_all_field_indices(name := self._fields[k].name)
        return places[sum(own.name == name for own in self._fields[:k]) if places[1:] else 0]

    def _unpacked_bytes(self, names: set[str]) -> int:
        """The memory that strings and lists in these columns need beyond one cell a row."""
        groups = (own.row_group(k) for own in self._metadata for k in range(own.num_row_groups))
        chunks = ((own.num_rows, own.column(k)) for own in groups for k in range(own.num_columns))
        return sum(
            _VALUE_BYTES * (chunk.num_values - n_rows)
            + 3 * chunk.total_uncompressed_size * (chunk.physical_type == "BYTE_ARRAY")
            for n_rows, chunk in chunks
            if {chunk.path_in_schema, chunk.path_in_schema.partition(".")[0]} & names
        )

    def _text(self, k: int, array: Any) -> Any:
        """`array`, which is column `k`, converted to strings."""
        if self.holds[k] == "text":
            return array
        if self.holds[k] not in ("numbers", "flags", "dates"):
            cells = array.to_pylist()
            if self.holds[k] == "periods":  # which are stored as counts since 1970
                pandas = import_optional("pandas", "reading periods")
                period = functools.partial(pandas.Period, freq=_frequency(self._fields[k]))
                cells = [c if c is None else period(ordinal=c) for c in cells]
            return self._arrow.chunked_array([[c if c is None else str(c) for c in cells]], "str")
        is_real = self._arrow.types.is_floating(array.type)
        return (array.cast("double") if is_real else array).cast("str")

    def _column(self, array: Any, k: int) -> Column:
        """`array` as a `Column`. Of a dictionary, only the distinct values are converted."""
        arrow, stated = self._arrow, self._fields[k].type
        if not arrow.types.is_dictionary(array.type) or array.null_count == len(array):
            is_half = arrow.types.is_float16(array.type)
            return read_column(array.cast("float") if is_half else array, self.names[k])
        values, places, start = [chunk.dictionary for chunk in array.chunks], [], 0
        for chunk in array.chunks:  # each has a dictionary of its own
            indices = chunk.indices.cast("int64").fill_null(-1).to_numpy()
            places.append(np.where(indices < 0, -1, indices + start))
            start += len(chunk.dictionary)
        # A categorical column, and not text that `_read` encoded.
        if arrow.types.is_dictionary(stated):
            # An older polars marks an Enum in the field's metadata alone.
            is_enum = any(key.startswith(b"_PL_ENUM") for key in self._fields[k].metadata or ())
            ordered = stated.ordered or is_enum
            coded = functools.partial(arrow.DictionaryArray.from_arrays, ordered=ordered)
            values = [coded(np.arange(len(own)), own) for own in values]
        own, every = read_column(arrow.chunked_array(values), self.names[k]), np.concatenate(places)
        present = np.append(own.present, False)[every]
        entries = own.entries[(np.cumsum(own.present) - 1)[every[present]]]
        return Column(entries, present, own.labels, own.dtype)


def _visible_files(folder: Path) -> list[Path]:
    """The files that are not hidden, with those in folders such as year=2020.

    They are sorted by their numbers, so that part.2 comes before part.10.
    """

    def numbered(path: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(30), path.name)

    files = []
    for path in sorted(folder.iterdir(), key=numbered):
        if "=" in path.name and path.is_dir():
            files += _visible_files(path)
        elif path.is_file() and path.name[0] not in "._":
            files.append(path)
    return files


def _folder_keys(part: Path, folder: Path) -> dict[str, str | None]:
    pairs = (
        map(urllib.parse.unquote, own.split("=", 1))
        for own in part.parent.relative_to(folder).parts
    )
    return {name: None if value == _NO_KEY else value for name, value in pairs}


def _index_names(schema: Any) -> list[str]:
    """The columns that hold pandas' index. A `RangeIndex` is not stored, so has none."""
    described = (schema.pandas_metadata or {}).get("index_columns", ())
    return [name for name in described if isinstance(name, str)]


def _frequency(field: Any) -> Any:
    """The frequency of a column of pandas' periods."""
    stated = (field.metadata or {}).get(b"ARROW:extension:metadata")
    return json.loads(stated)["freq"] if stated else field.type.freq


def _holds(field: Any) -> str:
    """What a column holds. Until pandas is imported, its types show only in the metadata."""
    kind = field.type.value_type if hasattr(field.type, "index_type") else field.type
    stated = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    names = (getattr(kind, "extension_name", stated), str(getattr(kind, "storage_type", kind)))
    found = (word for name in names for word, start in _HOLDS.items() if re.match(start, name))
    return next(found, "nested values")
