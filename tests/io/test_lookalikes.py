"""Data that looks like a rule, a comment, a footer, a key or another format."""

import io
import itertools

import networkx as nx
import numpy as np
import pytest

from hullcert.io import read_correlation, read_graph, read_table
from hullcert.io.tables import read_factors
from hullcert.io.tables.whole import read_whole

ABC = [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]]
LONG = 1_700_000_000_000_000_001


def read(text, *columns, **options):
    return read_table(io.StringIO(text), *columns, **options)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", "|"])
@pytest.mark.parametrize("n_factors", [3, 4])
@pytest.mark.parametrize("signs", ["-+", "+-"])
def test_patterns_of_signs_are_no_rules(delimiter, n_factors, signs):
    runs = [["".join(run), *run] for run in itertools.product(signs, repeat=n_factors)]
    rows = [["pattern", *"ABCD"[:n_factors]], *runs]
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    table = read_factors(io.StringIO(text), delimiter=delimiter)
    assert table.labels["pattern"] == tuple(run[0] for run in runs)
    assert len(read_whole(io.StringIO(text), delimiter=delimiter)[0].columns[0].entries) == len(
        runs
    )


@pytest.mark.parametrize(("header", "last"), [("", ""), ("y", ""), ("y", "4.5")])
def test_runs_that_await_their_response_are_no_prose(header, last):
    text = f"pattern,A,B,C,{header}\n---,-,-,-,{last}\n--+,-,-,+,{last}\n-+-,-,+,-,\n+++,+,+,+,\n"
    assert read_factors(io.StringIO(text), ["A", "B", "C"]).values.shape == (4, 3)


def test_a_rule_above_patterns_is_still_one():
    text = "| run | x | y |\n|---|---|---|\n| --- | 1 | 5 |\n| -+- | 2 | 3 |\n"
    assert read(text).values.tolist() == [[1, 5], [2, 3]]
    assert len(read_factors(io.StringIO("run\n---\n--+\n+++\n")).values) == 3


@pytest.mark.parametrize(
    "rows",
    [
        "min,1,5 min,2,5 mean,3,5 max,4,5 max,5,5",
        "min,1,2 min,3,4 mean,2,3 max,1,2 max,3,4",
        "min,10,1 mean,20,1 max,30,1",
        "min,10,1 min,10,2 mean,20,1.5 max,30,1",
        "low,10,1 low,10,2 mean,20,1",
        "low,10,7 high,30,7 mean,25,7",
        "mean,1,2 low,3,4 mean,2,3",
    ],
)
def test_levels_named_like_statistics_are_no_footer(rows):
    text = "level,x,y\n" + rows.replace(" ", "\n")
    assert (
        len(read(text).values) == len(read_factors(io.StringIO(text)).values) == len(rows.split())
    )


def test_percent_signs_on_some_numbers_are_noted():
    text = "p,q\n12%,1%\n15,2%\n30%,3%\n"
    (note,) = read(text).notes
    assert note.startswith("column p has numbers with and without %")
    assert note in read_whole(io.StringIO(text))[1]
    assert read(text, ["q"]).notes == ()


@pytest.mark.parametrize("form", ["{}", "-{}", '"{:,}"', " {} "])
def test_integers_that_would_merge_are_refused(form):
    text = f"t,x\n{form.format(LONG)},1\n{form.format(LONG + 1)},2\n"
    with pytest.raises(ValueError, match=f"{LONG}.* in column t .* the columns option"):
        read(text)
    assert read(text, ["x"]).values.tolist() == [[1], [2]]


def test_long_integers_that_stay_apart_are_read():
    values = [LONG, LONG, 2 * LONG]
    assert read("t\n" + "\n".join(map(str, values))).values[:, 0].tolist() == [*map(float, values)]


def test_long_integers_in_an_array(tmp_path):
    np.save(path := tmp_path / "t.npy", np.array([[LONG, 1], [LONG + 1, 2]]))
    with pytest.raises(ValueError, match=f"{LONG} and {LONG + 1} in column V1"):
        read_table(path)
    assert read_table(path, ["2"]).values.tolist() == [[1], [2]]
    assert read_whole(path)[0].columns[0].entries.tolist() == [LONG, LONG + 1]


@pytest.mark.parametrize("name", ["id", "plot_id", "date"])
@pytest.mark.parametrize(("n_values", "is_data"), [(2, True), (3, True), (30, False)])
def test_a_key_that_cycles(name, n_values, is_data):
    rows = (f"{k % n_values + 1},{k % 7},{k % 5}\n" for k in range(2 * n_values))
    assert (name in read(f"{name},a,b\n" + "".join(rows)).columns) == is_data


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("# of kids,age", ("# of kids", "age")),
        ("# made today\n# of kids,age", ("# of kids", "age")),
        ("# kids,# pets", ("# kids", "# pets")),
        ("# kids,age", ("kids", "age")),
    ],
)
def test_a_number_sign_in_the_header(header, names):
    table = read(f"{header}\n2,31\n0,45\n")
    assert (table.columns, table.values.tolist()) == (names, [[2, 31], [0, 45]])
    asked = header.splitlines()[-1].split(",")[0]
    assert read(f"{header}\n2,31\n0,45\n", [asked]).values.tolist() == [[2], [0]]


@pytest.mark.parametrize("labels", ["# 1,x,y", "# 1,# 2,# 3", "x,# one,y", "x,y,## z"])
@pytest.mark.parametrize("top", ["tag,a,b\n", "# rate,100,50\ntag,a,b\n", ""])
def test_a_label_that_begins_like_a_comment(labels, top):
    rows = zip(labels.split(","), ("1,5", "2,3", "7,4"), strict=True)
    text = top + "".join(f"{label},{rest}\n" for label, rest in rows) + "# made by A, B, and C\n"
    table = read(text)
    assert table.values.tolist() == [[1, 5], [2, 3], [7, 4]]
    assert "so it is no comment" in "\n".join(table.notes)


def test_number_signs_in_a_table_of_labels():
    table = read_factors(io.StringIO("# of ovens,line\n# 1,u\n# 2,v\n# 1,v\n"))
    assert table.labels == {"# of ovens": ("# 1", "# 2"), "line": ("u", "v")}


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (",# kids,b\n# kids,1,.3\nb,.3,1\n", "# kids"),
        ("# of kids,b\n1,.3\n.3,1\n", "# of kids"),
        ("# 1,1,.3\nb,.3,1\n", "# 1"),
        ("# 1,.9\n1,.3\n.3,1\n", "V1"),
    ],
)
def test_number_signs_in_a_matrix(text, first):
    matrix = read_correlation(io.StringIO(text))
    assert (matrix.columns[0], matrix.values.tolist()) == (first, [[1, 0.3], [0.3, 1]])


@pytest.mark.parametrize("stem", ["# ", "Room # "])
def test_number_signs_in_edges(stem):
    edges = [(f"{stem}{k}", f"{stem}{k + 1}") for k in range(3)]
    text = "# a path\nsource,target\n" + "\n".join(map(",".join, edges))
    assert list(read_graph(io.StringIO(text)).edges) == edges
    commented = read_graph(io.StringIO("a,b # 1\n# 5,6\nb,c\n"))
    assert list(commented.edges) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize("cell", ["late\n\n", "\n\n", "a\n\nb\n\n\n"])
@pytest.mark.parametrize("rest", ["", "3,4,x\n"])
def test_a_quoted_cell_may_end_in_a_blank_line(cell, rest):
    table = read(f'a,b,note\n5,6,y\n1,2,"{cell}"\n{rest}')
    assert table.values.tolist() == [[5, 6], [1, 2]] + [[3, 4]] * bool(rest)


@pytest.mark.parametrize("error", ["#NAME?", "#SPILL!", "#CALC!", "#WERT!", "#¡VALOR!", "Err:502"])
def test_every_error_of_a_spreadsheet_is_missing(error):
    text = f"a,b,c\n1,2,x\n{error},3,{error}\n4,5,y\n"
    assert read(text).values.tolist() == [[1, 2], [4, 5]]
    assert read_whole(io.StringIO(text))[0].columns[2].labels == ("x", "y")


@pytest.mark.parametrize(
    "text",
    [
        ",Mean,SD,,a,b,c\na,3.2,1.1,a,1,.3,.2\nb,2.5,.9,b,.3,1,.1\nc,4,1.2,c,.2,.1,1\n",
        "Mean,SD,Variable,a,b,c\n.2,.1,a,1\n.5,.9,b,.3,1\n.4,.2,c,.2,.1,1\n",
        "Variable M SD a b c\na 3.2 1.1 a 1\nb 2.5 .9 b .3 1\nc 4 1.2 c .2 .1 1\n",
        ",Mean,Std. Deviation,a,b,c\na,.2,.1,1\nb,.5,.9,.3,1\nc,.4,.2,.2,.1,1\n",
        ",M,SD,A,B,C\na,3.2,1.1,1\nb,2.5,.9,.3,1\nc,4,1.2,.2,.1,1\n",
        "Variable,M (SD),a,b,c\na,3.2 (1.1),1\nb,2.5 (.9),.3,1\nc,4 (1.2),.2,.1,1\n",
        "Variable,Avg,Dev,1,2,3\n1. a,3.2,1.1,1\n2. b,2.5,.9,.3,1\n3. c,4,1.2,.2,.1,1\n",
    ],
)
def test_statistics_left_of_a_matrix(text):
    matrix = read_correlation(io.StringIO(text))
    assert (matrix.columns, matrix.values.tolist()) == (("a", "b", "c"), ABC)
    assert matrix.notes[0].startswith("left out the columns beside the matrix")


def test_statistics_that_no_diagonal_sets_apart_are_named():
    with pytest.raises(ValueError, match=r"remove the columns .* Mittel, Streuung"):
        read_correlation(io.StringIO(",Mittel,Streuung,a,b\na,.2,.1\nb,.5,.9,.3\nc,.4,.2,.2,.1\n"))
    with pytest.raises(ValueError, match="remove those that are no part of it, among M, SD"):
        read_correlation(io.StringIO("M,SD,a,b\n3,2,1,.3\n5,1,.3,1\n"))


@pytest.mark.parametrize("size", [2, 3, 4, 5, 30])
@pytest.mark.parametrize("corner", [",", "year,", "", None])
@pytest.mark.parametrize("weight", [1, 7])
def test_an_adjacency_matrix_labelled_by_years(size, corner, weight):
    path = nx.path_graph(range(2019, 2019 + size))
    rows = (weight * nx.to_numpy_array(path, dtype=int)).tolist()
    if corner is not None:
        rows = [[year, *row] for year, row in zip(path, rows, strict=True)]
    text = (corner or "") + "\n".join(",".join(map(str, row)) for row in [path, *rows])
    if size == 2 and corner is None:
        with pytest.raises(ValueError, match="format option to edgelist or matrix"):
            read_graph(io.StringIO(text))
    else:
        assert nx.utils.graphs_equal(nx.Graph(read_graph(io.StringIO(text)).edges), path)
    assert list(read_graph(io.StringIO(text), format="matrix").edges) == list(path.edges)


def test_years_spelled_otherwise_or_above_no_square():
    text = "year,2019,2020,2021\n2019.0,0,1,0\n2020.0,1,0,1\n2021.0,0,1,0\n"
    assert list(read_graph(io.StringIO(text)).edges) == [(2019, 2020), (2020, 2021)]
    rows = "\n2019,0,1\n2020,1,0\n2021,0,1\n"
    for wrong in (text + "Total,1,2,1\n", "year,2019,2020" + rows, "year,2019,2020,2021" + rows):
        with pytest.raises(ValueError, match="matrix"):
            read_graph(io.StringIO(wrong))


def test_a_correlation_matrix_under_years():
    matrix = read_correlation(io.StringIO("2019,2020,2021\n1,.3,.2\n.3,1,.1\n.2,.1,1\n"))
    assert (matrix.columns, matrix.values.tolist()) == (("2019", "2020", "2021"), ABC)


@pytest.mark.parametrize("start", ["[[", "[{", "graph[", "digraph{", "{\\rtf"])
def test_graph6_that_begins_like_another_format(start):
    size = ord(start[0]) - 63
    line = start.ljust(1 + -(-size * (size - 1) // 12), "?")
    assert set(read_graph(io.StringIO(line)).edges) == set(
        nx.from_graph6_bytes(line.encode()).edges
    )


@pytest.mark.parametrize(("domain", "weight"), [('for="all"', 2), ("", 2), ("for='edge'", None)])
def test_a_default_weight_in_graphml(domain, weight):
    text = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
    <key id="w" {domain} attr.name="weight" attr.type="double"><default>2</default></key>
    <graph edgedefault="undirected"><node id="a"/><node id="b"><data key="w">5</data></node>
    <edge source="a" target="b"/></graph></graphml>"""
    assert dict(read_graph(io.StringIO(text)).nodes(data="weight")) == {"a": weight, "b": 5}


def test_a_byte_order_mark_outranks_the_encoding_option():
    assert read_table(io.BytesIO("вес\n1\n".encode("utf-8-sig")), encoding="cp1251").columns == (
        "вес",
    )
