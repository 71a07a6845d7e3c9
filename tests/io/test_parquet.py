"""Parquet is read by its schema."""

import datetime
import decimal
import io
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hullcert.core import memory
from hullcert.io import read_correlation, read_graph, read_table
from hullcert.io.tables import read_factors
from hullcert.io.tables.whole import read_whole

FRAME = pd.DataFrame({"a": [1.5, 2.5, 0.25, 4], "b": [7, 4, 5, 9]})
VALUES = FRAME.to_numpy().tolist()
MONTHS = pd.period_range("2020", periods=4, freq="M")


def saved(table, **options):
    stream = io.BytesIO()
    if isinstance(table, pl.DataFrame):
        table.write_parquet(stream)
    else:
        pq.write_table(pa.table(table), stream, **options)
    return io.BytesIO(stream.getvalue())


def test_numbers_flags_and_gaps():
    frame = pd.DataFrame({"2020": np.float32([0.1, np.nan, 3]), "n": [3, 1, 7]}, index=[9, 2, 5])
    frame = frame.assign(ok=[True, True, False], kind=pd.Categorical(list("aba")), tags=[[1]] * 3)
    table = read_table(saved(frame))
    assert (table.columns, table.lines.tolist()) == (("2020", "n", "ok"), [2, 4])
    assert table.values.tolist() == [[float(np.float32(0.1)), 3, 1], [3, 7, 0]]
    assert "dropped 1 of 3" in read_table(saved({"x": [1, None, 2]})).notes[0]
    prices = [decimal.Decimal("1.234"), decimal.Decimal(5)]
    table = read_table(saved({"price": prices, "half": np.float16([0.5, 2]), "none": [None] * 2}))
    assert table.values.tolist() == [[1.234, 0.5], [5, 2]]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([17, 5, 99, 3], name="customer"),
        pd.Index([0.5, 0.25, 3, 1], name="customer"),
        pd.MultiIndex.from_arrays([[17, 5, 99, 3], [*"uvuv"]], names=["customer", None]),
    ],
)
def test_an_index_is_no_variable_unless_it_is_named(index):
    frame = FRAME.set_axis(index)
    for table in (read_table(saved(frame)), read_factors(saved(frame))):
        assert (table.columns, table.values.tolist()) == (("a", "b"), VALUES)
        assert "of identifiers: customer" in table.notes[0]
    assert read_whole(saved(frame))[0].keys == ["a", "b"]
    named = read_table(saved(frame), ["customer"]).values[:, 0]
    assert named.tolist() == index.get_level_values(0).tolist()


@pytest.mark.parametrize(
    "levels", [["low", "high"], ["None", "some", "unused", "all"], ["10", "5", "1"]]
)
def test_an_ordered_category_keeps_its_order(levels):
    codes = [len(levels) - 1, 0, 1, 0]
    cells = [levels[code] for code in codes]
    frame = FRAME.assign(grade=pd.Categorical(cells, levels, ordered=True))
    enum = pl.DataFrame({"grade": pl.Series(cells, dtype=pl.Enum(levels))})
    for file in (saved(frame), saved(frame, row_group_size=1), saved(enum)):
        table = read_table(file, ["grade"])
        assert (table.values[:, 0].tolist(), table.labels) == (codes, {"grade": tuple(levels)})
    turned = read_table(saved(frame), ["grade"], order={"grade": levels[::-1]})
    assert turned.values[:, 0].tolist() == [len(levels) - 1 - code for code in codes]


def test_text_is_never_layout():
    tags = ["# one", "tag", '"\n1,2,3\n', "---"]
    table = read_table(saved(FRAME.assign(tag=tags)[["tag", "a", "b"]]))
    assert (table.values.tolist(), table.lines.tolist()) == (VALUES, [2, 3, 4, 5])
    assert read_table(saved({"# kids": [1, 3, 2, 6], "1": [2, 1, 5, 8]})).values.shape == (4, 2)


def test_a_pivot_table_loses_its_total():
    frame = FRAME.set_axis([*"NESW"])
    frame.loc["Total"] = frame.sum()
    assert read_table(saved(frame)).values.tolist() == VALUES


def test_numbers_stored_as_text():
    texts = {"a": ["1.5", " 2.5", "25%", "NA"], "n": ["1,234", "7", "8", "9"], "x": [1.234] * 4}
    assert read_table(saved(texts)).values[:, :2].tolist() == [[1.5, 1234], [2.5, 7], [0.25, 8]]
    assert read_table(saved(texts), ["n", "x"], decimal=",").values[0].tolist() == [1.234, 1.234]
    many = np.arange(2500) / 8
    assert np.array_equal(read_table(saved({"x": many.astype(str)})).values[:, 0], many)
    with pytest.raises(ValueError, match=r"'1O' \(line 3, column x\) is not a number"):
        read_table(saved({"x": ["1", "1O", "2"]}))


@pytest.mark.parametrize(
    ("holds", "column"),
    [
        ("periods", MONTHS),
        ("dates", MONTHS.to_timestamp()),
        ("durations", pd.to_timedelta([1, 2, 3, 5], "s")),
        ("intervals", pd.interval_range(0, 4)),
        ("bytes", [b"1", b"2", b"3", b"4"]),
        ("nested values", [[1]] * 4),
    ],
)
def test_other_types_are_noted_and_left_out(holds, column):
    frame = FRAME.assign(other=column)
    table = read_table(saved(frame))
    assert (table.values.tolist(), table.notes) == (
        VALUES,
        (f"left out 1 column of {holds}: other",),
    )
    with pytest.raises(ValueError, match="column other"):
        read_table(saved(frame), ["a", "other"])


def test_periods_are_known_without_pandas(tmp_path):
    FRAME.assign(month=MONTHS).to_parquet(path := tmp_path / "t.parquet")
    table, notes = read_whole(path)
    assert (table.keys, notes) == (["a", "b"], ["left out 1 column of periods: month"])
    code = "import sys, hullcert.io; print(*hullcert.io.read_table(sys.argv[1]).notes)"
    assert "of periods" in subprocess.check_output([sys.executable, "-c", code, path], text=True)


def test_periods_in_a_given_order():
    months = ["2020-04", "2020-03", "2020-02", "2020-01"]
    table = read_table(saved(FRAME.assign(month=MONTHS)), order={"month": months})
    assert table.values[:, 2].tolist() == [3, 2, 1, 0]


def test_dates_and_numbers_as_labels():
    days = [datetime.date(2024, 5, day) for day in (2, 1, 2)]
    table = read_table(saved({"day": days, "n": [5, 1, 5]}), ["day", "n"], order={"n": ["5", "1"]})
    assert table.labels == {"day": ("2024-05-01", "2024-05-02"), "n": ("5", "1")}
    assert table.values.tolist() == [[1, 0], [0, 1], [1, 0]]


@pytest.mark.parametrize("kind", [int, str, decimal.Decimal])
def test_integers_that_would_merge_are_refused(kind):
    with pytest.raises(ValueError, match="1700000000000000001 and 1700000000000000002 in column t"):
        read_table(saved({"t": [kind(1700000000000000001), kind(1700000000000000002)]}))


def test_two_columns_of_one_name():
    table = pa.table([[1, 2], ["u", "v"], [3, 5]], names=["x", "y", "x"])
    assert read_table(saved(table)).values.tolist() == [[1, 3], [2, 5]]


@pytest.mark.parametrize("names", [["a", "b"], ["# kids", "b"], ["2019", "2020"], [0, 1]])
def test_matrices(names):
    matrix = FRAME.set_axis(names, axis=1).corr()
    path = pd.DataFrame([[0, 1], [1, 0]], names, names)
    for form in (lambda own: own, lambda own: own.reset_index(drop=True)):
        found = read_correlation(saved(form(matrix)))
        assert (found.columns, found.values.tolist()) == (
            (*map(str, names),),
            matrix.values.tolist(),
        )
        assert [[*map(str, edge)] for edge in read_graph(saved(form(path))).edges] == [
            [*map(str, names)]
        ]


@pytest.mark.parametrize("names", [["source", "target"], ["u", "v"], ["0", "1"]])
def test_edges(names):
    edges = [("# 1", "NA"), ("NA", "a, b"), ("a, b", "% c")]
    frame = pd.DataFrame(edges, [7, 3, 5], names).assign(weight=1.5)
    for form in (frame, frame.set_index(names), frame.iloc[:, :2].set_index(names[0])):
        assert list(read_graph(saved(form)).edges) == edges
    ring = pd.DataFrame(nx.cycle_graph(5).edges, columns=names)
    assert read_graph(saved(ring)).edges == nx.cycle_graph(5).edges


def test_a_folder_of_parts(tmp_path):
    frame = pd.DataFrame({"x": np.arange(12) / 2, "tag": [*"uvw"] * 4})
    for k in range(12):
        frame[k : k + 1].to_parquet(tmp_path / f"part.{k}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert read_table(tmp_path).values[:, 0].tolist() == frame.x.tolist()
    assert read_whole(str(tmp_path))[0].columns[1].labels == ("u", "v", "w")
    frame.assign(more=1).to_parquet(tmp_path / "part.12.parquet")
    with pytest.raises(ValueError, match=r"part\.12\.parquet and the first part differ .* more"):
        read_table(tmp_path)
    (tmp_path / "part.12.parquet").write_text("cut off")
    with pytest.raises(ValueError, match=r"part\.12\.parquet cannot be read"):
        read_table(tmp_path)


def test_a_partitioned_folder(tmp_path):
    frame = FRAME.assign(year=[2020, 2020, 2021, 2021], site=["a/b", "c", "a/b", "c"])
    frame.to_parquet(tmp_path / "t", partition_cols=["year", "site"])
    table = read_table(tmp_path / "t", ["a", "b", "year", "site"])
    assert table.values.tolist() == frame.assign(site=[0, 1, 0, 1]).to_numpy().tolist()
    assert table.labels == {"site": ("a/b", "c")}
    assert read_table(tmp_path / "t" / "year=2021").columns == ("a", "b")
    assert read_whole(tmp_path / "t", ["year"])[0].columns[0].entries.tolist() == [*frame.year]
    with pytest.raises(OSError, match=tmp_path.name):
        read_table(tmp_path)


@pytest.mark.parametrize("reader", [read_table, read_whole, read_correlation, read_graph])
def test_a_table_too_large_is_refused_with_its_size(reader, monkeypatch):
    file = saved({"a": np.zeros(10**6), "b": np.ones(10**6)})
    monkeypatch.setattr(memory, "usable_memory", lambda: 10**7)
    with pytest.raises(MemoryError, match=r"1,000,000 rows .*needs about"):
        reader(file)


def test_damage():
    with pytest.raises(ValueError, match="Parquet file cannot be read"):
        read_table(io.BytesIO(FRAME.to_parquet()[:-9]))
    with pytest.raises(ValueError, match="no row"):
        read_table(saved(FRAME[:0]))
