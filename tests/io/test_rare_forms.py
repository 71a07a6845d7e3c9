"""Forms of files that few programs write, each of which has a rule of its own."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from hullcert.io import read_correlation, read_graph, read_table
from hullcert.io.tables import read_factors
from hullcert.io.tables.published import read_published
from hullcert.io.tables.whole import read_whole

PATH = [(1, 2), (2, 3)]
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph>{}</graph></graphml>'
MARKET = "%%MatrixMarket matrix coordinate pattern symmetric\n"


def sheet(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def parquet(**columns):
    return io.BytesIO(pd.DataFrame(columns).to_parquet())


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("sep=:\n1:2\n2:3\n", PATH),
        ("3\np edge 3 2\ne 1 2\ne 2 3\n", PATH),  # begins as binary DIMACS does
        ('"from" "to"\n2 1 5\n2 3 7\n', PATH),  # the column without a name is a weight
    ],
)
def test_graphs(text, edges):
    assert sorted(tuple(sorted(edge)) for edge in read_graph(io.StringIO(text)).edges) == edges


def test_an_adjacency_list_in_cells():
    files = sheet([["1:", 2], ["2:", 1, 3]]), parquet(vertex=[1, 2], neighbour=[2, 3])
    assert [list(read_graph(file, format="adjlist").edges) for file in files] == [PATH, PATH]


def test_graphml_with_an_undeclared_vertex():
    graph = read_graph(io.StringIO(GRAPHML.format('<node id="a"/><edge source="a" target="b"/>')))
    assert (list(graph), "no <node> declares" in graph.graph["notes"][0]) == (["a", "b"], True)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ("3 1\n2 3\n1 3\n1 2\n", "metis", "calls for 1 edge"),
        ("0 1 1\n1 0 inf\n1 1 0\n", "matrix", "line 2, column 3: 'inf' is not a number"),
        ("a,b,c\n0,1,0\n1,0,1\nNA,1,0\n", "auto", "line 4, column 1: 'NA' is not a number"),
        ("a,b,c\nNA,1,0\n1,0,1\n0,1,0\n", "auto", "line 2, column 1: 'NA' is not a number"),
        (MARKET + "2 3 1\n1 2\n", "auto", "'N N ENTRIES' of a square matrix"),
        (MARKET + "2 2 1\n1\n", "auto", "line 3: expected a row, a column"),
        (GRAPHML.format('<node id="a"><data key="k">1</data></node>'), "auto", "malformed"),
    ],
)
def test_bad_graphs(text, name, words):
    with pytest.raises(ValueError, match=words):
        read_graph(io.StringIO(text), format=name)


@pytest.mark.parametrize(
    ("text", "columns", "values"),
    [
        ("a b\nx 1 2\ny 3 5\n", ("a", "b"), [[1, 2], [3, 5]]),  # R's row names
        ("My title\n7 1 2\n4 3 5\n", ("V1", "V2", "V3"), [[7, 1, 2], [4, 3, 5]]),
    ],
)
def test_a_first_line_that_is_one_word_short(text, columns, values):
    table = read_table(io.StringIO(text))
    assert (table.columns, table.values.tolist()) == (columns, values)


def test_without_a_header_the_first_row_is_data():
    with pytest.raises(ValueError, match=r"'a' \(line 1, column V1\) is not a number"):
        read_table(io.StringIO("a,b\n1,2\n3,4\n"), header=False)
    table = read_factors(io.StringIO("hot,wet\ncold,dry\n"), header=False)
    assert table.labels == {"V1": ("hot", "cold"), "V2": ("wet", "dry")}


def test_columns_from_an_iterator():
    table = read_table(io.StringIO("a,b\n1,2\n3,4\n"), iter(["b"]))
    assert (repr(table), table.values.tolist()) == ("Table(2 rows of b)", [[2], [4]])


def test_a_byte_outside_the_stated_encoding():
    with pytest.raises(ValueError, match="line 3 is not valid ascii"):
        read_table(io.BytesIO(b"a\n1\n\xe9\n"), encoding="ascii")


def test_a_matrix_that_lacks_its_first_entry():
    matrix = read_correlation(io.StringIO("a,b,c\n,.3,.2\n.3,1,.1\n.2,.1,1\n"))
    assert (matrix.columns, matrix.values[0].tolist()) == (("a", "b", "c"), [1, 0.3, 0.2])


def test_stars_in_a_sheet():
    matrix = read_correlation(sheet([[None, "a", "b"], ["a", 1, None], ["b", ".30**", 1]]))
    assert matrix.values.tolist() == [[1, 0.3], [0.3, 1]]
    assert matrix.notes == ("ignored the significance marks of 1 entry",)


def test_flags_in_an_old_workbook():
    book, stream = xlwt.Workbook(), io.BytesIO()
    cells = book.add_sheet("data")
    for line, row in enumerate([("n", "ok"), (3, True), (5, False)]):
        for k, cell in enumerate(row):
            cells.write(line, k, cell)
    book.save(stream)
    assert read_whole(io.BytesIO(stream.getvalue()))[0].columns[1].dtype == "bool"


def test_long_text_and_ordered_numbers_in_parquet():
    table = read_table(parquet(n=np.arange(150) % 7, name=[f"item {k}" for k in range(150)]))
    assert (table.columns, table.notes) == (("n",), ("left out 1 column of text: name",))
    doses = pd.Categorical(["10", "5", "10"], ["5", "10"], ordered=True)
    assert read_table(parquet(dose=doses), ["dose"]).values.tolist() == [[10], [5], [10]]


@pytest.mark.parametrize(
    ("cells", "labels", "present"),
    [
        (["true", "2", "false"], ("2", "false", "true"), [True] * 3),
        (["a", '" a"', "b"], (" a", "a", "b"), [True] * 3),
        (["NaT"] * 3, None, [False] * 3),
    ],
)
def test_a_whole_column_of_odd_labels(cells, labels, present):
    text = "n,x\n" + "".join(f"{3 * k},{cell}\n" for k, cell in enumerate(cells))
    column = read_whole(io.StringIO(text))[0].columns[1]
    assert (column.labels, column.present.tolist()) == (labels, present)


@pytest.mark.parametrize(
    "file",
    [
        lambda: parquet(sex=["f", "m"], count=[3, 5]),
        lambda: io.StringIO("sex,\nf,3\nm,5\n"),  # a Series without a name
        lambda: io.StringIO("sex,count,share\nother,,\nf,3,0.4\nm,5,0.6\n"),
    ],
)
def test_published_tables(file):
    table = read_published(file(), [])
    assert ([axis.key for axis in table.axes], table.values[-2:].tolist()) == (["sex"], [3, 5])


@pytest.mark.parametrize(
    ("cells", "words"),
    [(("3", "many", "4"), "line 3 has 'many'"), (("1.5", "2,5", "4"), "another decimal mark")],
)
def test_bad_counts_in_a_published_table(cells, words):
    text = "age;count\n" + "".join(f"from {k};{cell}\n" for k, cell in enumerate(cells))
    with pytest.raises(ValueError, match=words):
        read_published(io.StringIO(text), [])
