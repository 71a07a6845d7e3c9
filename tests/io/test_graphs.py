"""read_graph on every format."""

import gzip
import io
import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.io

from hullcert.io import limits, read_graph

PATH = {frozenset((1, 2)), frozenset((2, 3)), frozenset((3, 4))}
DIMACS = "c a path\np edge 4 3\ne 1 2\ne 2 3\ne 3 4\n"
SDPA = (
    '"a path"\n4 = m\n1\n4\n{1.0, 0.0, 0.0, 0.0}\n'
    + "".join(f"0 1 {i} {j} 1.0\n" for i in range(1, 5) for j in range(i, 5))
    + "".join(f"1 1 {i} {i} 1.0\n" for i in range(1, 5))
    + "".join(f"{i + 1} 1 {i} {i + 1} 0.5\n" for i in range(1, 4))
)
GRAPHML = "\n".join(nx.generate_graphml(nx.path_graph("abé")))


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_graph(io.BytesIO(content), **options)


def edges(graph):
    return set(map(frozenset, graph.edges))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (DIMACS, None),
        (DIMACS.replace("\n", "\r\n").encode("utf-16"), None),
        (gzip.compress(DIMACS.encode(), mtime=0), None),
        (DIMACS.replace("p edge 4 3", "p  col\t4  3\t"), None),
        (DIMACS.replace("4 3", "4 6") + "e 2 1\ne 3 2\ne 4 3\n", None),
        (DIMACS.replace("4 3", "4 6"), "twice the 3 edges"),
        (DIMACS.replace("4 3", "4 2"), "all 3 listed were read"),
        (DIMACS.replace("4 3", "4 4") + "e 2 2\n", "dropped 1 self-loop, the first at vertex 2"),
        ("A path\n" + DIMACS, "skipped as a title"),
        (SDPA, None),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n4 3\n", None),
        ("1 2\n2\t3\n3 4\n", None),
        ("# a path\n1,2\n\n2,3 # the middle\n3,4\n", None),
        ("1 2 {}\n2 3 {'weight': 2, 'k': 1}\n3 4 {}\n", None),
        ("1.000e+00 2.000e+00\n2.0 3.0\n3 4\n", None),
        ("1 2E+00\n2 3e+00\n3.00E+00 4\n", None),
        ("Source;Target\n1;2\n2;3\n3;4\n", None),
        (",from,,to\n,1,,2\n,2,,3\n,3,,4\n", None),
        ("id,target,kind,source\n7,1,x,2\n8,2,x,3\n9,3,y,4\n", "other columns were ignored"),
        ('"","V1","V2"\n"7",1,2\n"8",2,3\n"9",3,4\n', "other columns were ignored"),
        ("1 2 0.5\n2 3 1.5\n3 4 2\n", "other columns were ignored"),
        ("A path\nu v\n1 2\n2 3\n3 4\n", "skipped 2 lines above the edges"),
        ("4 3\n1 2 1\n2 3 1\n3 4 -1\n", "numbers of vertices and edges"),
        ("4\n3\n1 2\n2 3\n3 4\n", "line 1 and line 2 as the numbers of vertices and edges"),
        ("1 -- 2\n2 -- 3\n3 -> 4\n", None),
        ("01 02\n02 03\n03 04\n", None),
        ("0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n", None),
        (",0,1,0,0\n,1,0,1,0\n,0,1,0,1\n,0,0,1,0\n", None),
        (",1,2,3,4\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,1\n4,0,0,1,0\n", None),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n", "directions were dropped"),
    ],
)
def test_a_path_in_every_form(content, note):
    graph = read(content)
    assert (sorted(graph), edges(graph)) == ([1, 2, 3, 4], PATH)
    assert note in "\n".join(graph.graph["notes"]) if note else graph.graph["notes"] == ()


def test_isolated_vertices_and_weights_are_kept():
    graph = read("p edge 3 1\nn 1 2.5\nn 3 4\ne 1 2\n")
    assert dict(graph.nodes(data="weight")) == {1: 2.5, 2: None, 3: 4}
    assert list(read("a b\nb c\nd\n")) == ["a", "b", "c", "d"]
    assert len(read("p edge 0 0\n")) == 0


def test_what_may_be_a_lost_vertex_is_noted():
    assert "2 numbers from 1 to 5 never appear" in read("1 2\n2 5\n").graph["notes"][0]
    assert "such as '#tag b'" in read("a b\n#tag b\n").graph["notes"][0]
    assert list(read("{1} {2}\n")) == ["{1}", "{2}"]


def test_text_labels():
    graph = read("who,whom\nAnn Lee,Bob\nBob,Zoë\nZoë,Ann Lee\n")
    assert graph.has_edge("Ann Lee", "Zoë")
    assert "read as an edge, not a header" in graph.graph["notes"][0]
    assert edges(read("e 1\ne 2\np 1\n")) == edges(nx.Graph([("e", 1), ("e", 2), ("p", 1)]))


def test_an_edge_at_a_vertex_named_p_is_no_dimacs_header():
    graph = nx.Graph([("p", "q", {"weight": 1}), ("q", "r", {"weight": 2})])
    assert edges(read("\n".join(nx.generate_edgelist(graph)))) == edges(graph)


def test_a_matrix_with_named_columns_and_numbered_rows():
    graph = read('"","a","b","c"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n')
    assert edges(graph) == edges(nx.path_graph("abc"))


def test_graphml_with_directions_weights_and_a_code_page():
    graph = nx.MultiDiGraph([("a", "é"), ("é", "a"), ("a", "a")])
    graph.add_node("a", weight=2.0)
    stream = io.BytesIO()
    nx.write_graphml(graph, stream, encoding="iso-8859-1")
    found = read(stream.getvalue())
    assert (list(found.edges), found.nodes["a"]["weight"]) == ([("a", "é")], 2)
    assert ["directions" in found.graph["notes"][0], "loop" in found.graph["notes"][1]] == [1, 1]


def test_npy(tmp_path):
    np.save(tmp_path / "g.npy", nx.to_numpy_array(nx.path_graph(4), dtype=bool))
    assert edges(read_graph(tmp_path / "g.npy")) == PATH


def test_the_format_settles_a_doubtful_first_line():
    with pytest.raises(ValueError, match="may be an edge or the numbers"):
        read("4 3\n1 2\n2 3\n1 4\n")
    assert read("4 3\n1 2\n2 3\n1 4\n", format="edgelist").number_of_edges() == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DIMACS.removesuffix("e 3 4\n"), "line 2 calls for 3 edges, but the file lists 2"),
        (DIMACS.replace("e 3 4", "e 3 5"), "line 5: vertex 5 is not between 1 and 4"),
        (DIMACS.replace("e 1 2", "e 0 2"), "vertex 0"),
        (DIMACS.replace("e 3 4", "e 3"), "line 5: expected an edge"),
        (DIMACS + DIMACS, "second 'p' line"),
        ("e 1 2\ne 2 3\n", "before any 'p edge"),
        ("p cnf 3 1\n1 -2 0\n", "expected 'p edge"),
        (SDPA.replace("0 1 1 2 1.0", "0 1 1 2 3.0"), "line 7: this is not a theta problem"),
        (SDPA.replace("0 1 1 2 1.0\n", ""), "not a theta problem"),
        (SDPA.removesuffix("4 1 3 4 0.5\n"), "calls for 3 edges"),
        ("Dhc\nDhc\n", "2 graph6 lines"),
        ("Dh\n", "not a whole graph6 line"),
        (GRAPHML[:-20], "XML is malformed"),
        (GRAPHML.replace(' target="b"', ""), "an edge an end"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>' + GRAPHML, "entities"),
        ("1 2\n2 3 4 5\n3 4\n", "line 2 has 4 columns"),
        ("1,2\n,3\n3,4\n", "line 2 lacks a vertex"),
        ("a b c\nb c d\n", "not two vertices and a weight"),
        ("source,target\n", "no edge"),
        ("(0, 1)\n(1, 2)\n(2, 0)\n", r"line 1 begins an edge with '\(0'"),
        ("1: 2 3\n2: 1 3\n3: 1 2\n", "line 1 begins an edge with '1:'"),
        ("011 101\n101 11\n", "'011' and '11' may be one vertex or two"),
        ("0 1 0 0\n1 0 1\n0 1 0 1\n0 0 1 0\n", "line 2 has 3 entries"),
        ("\n".join(nx.generate_gml(nx.path_graph(3))), "GML"),
        ("0 1 0\n1 0 1\n0 1 0\n1 0 1\n", "the adjacency matrix has 4 rows"),
        ("id,source,target\n1,a,b\n2,b\n", "line 3 lacks a vertex"),
        ("graph G {\n a -- b\n}\n", "DOT"),
        ("p edge 1000000000 0\n", "1,000,000,000 vertices; the limit is 100,000"),
        ("p edge 10 1000000000000\n", "edges; the limit is 10,000,000"),
        (SDPA.replace("\n1\n4\n", "\n1\n1000000000\n"), "vertices; the limit"),
        ("%%MatrixMarket matrix coordinate\n1000000000 1000000000 0\n", "vertices; the limit"),
        (":~~~~~~~~\n", "vertices; the limit"),
        ("1000000000 1\n1 2 1\n", "vertices; the limit"),
    ],
)
def test_refused_with_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_limit_on_edges_without_a_header():
    n = 4489  # its pairs fill whole bytes of graph6
    size = bytes(63 + (n >> shift & 63) for shift in (12, 6, 0))
    with pytest.raises(ValueError, match="10,073,316 edges; the limit is 10,000,000"):
        read(b"~" + size + b"~" * (n * (n - 1) // 12))


@pytest.mark.parametrize(
    ("top", "edge"), [("", "x,y,z,w\n"), ("p edge 2 1\n", "e x y\n"), ("<graphml>\n", "<edge \n")]
)
def test_too_many_edges_are_refused_before_any_is_parsed(top, edge):
    with pytest.raises(ValueError, match=r"10,001,000 (lines of )?edges; the limit is 10,000,000"):
        read(top + edge * (limits.MAX_EDGES + 1000))


def binary_dimacs(graph, preamble=""):
    top = f"c made up\np edge {len(graph)} {graph.number_of_edges()}\n{preamble}".encode()
    rows = np.tril(nx.to_numpy_array(graph, dtype=bool))
    bits = b"".join(np.packbits(row[: k + 1]).tobytes() for k, row in enumerate(rows))
    return b"%d\n%s%s" % (len(top), top, bits)


def lifted_sdpa(graph):
    n, m = len(graph), graph.number_of_edges()
    lines = [f"{n + 1 + m}\n1\n{n + 1}\n" + "1.0 " * (n + 1 + m)]
    lines += [f"0 1 {i} {i} 0.5\n0 1 {i} {n + 1} 0.25" for i in range(1, n + 1)]
    lines += [f"{i} 1 {i} {i} 1" for i in range(1, n + 2)]
    for k, (u, v) in enumerate(graph.edges, start=n + 2):
        places = itertools.combinations_with_replacement((u + 1, v + 1, n + 1), 2)
        lines += [f"{k} 1 {i} {j} 1" for i, j in places]
    return "\n".join(lines)


def market_array(graph, symmetry):
    stream = io.BytesIO()
    scipy.io.mmwrite(stream, nx.to_numpy_array(graph), symmetry=symmetry)
    return stream.getvalue()


def metis(graph):
    lists = (" ".join(["7", *(f"{v + 1} 9" for v in graph[u])]) for u in graph)
    return f"% made up\n{len(graph)} {graph.number_of_edges()} 11\n" + "\n".join(lists)


@pytest.mark.parametrize(
    ("write", "form"),
    [
        (binary_dimacs, "auto"),
        (lifted_sdpa, "auto"),
        (lambda graph: market_array(graph, "general"), "auto"),
        (lambda graph: market_array(graph, "symmetric"), "auto"),
        (metis, "metis"),
        (lambda g: "\n".join(nx.generate_adjlist(nx.relabel_nodes(g, lambda v: v + 1))), "adjlist"),
    ],
)
@pytest.mark.parametrize("size", [3, 8, 9, 26])
def test_numbered_formats(write, form, size):
    graph = nx.gnp_random_graph(size, 0.3, seed=size)
    found = nx.relabel_nodes(read(write(graph), format=form), lambda vertex: vertex - 1)
    assert (list(found), edges(found)) == (list(graph), edges(graph))


def test_weights_and_damage_in_numbered_formats():
    graph = nx.cycle_graph(9)
    assert read(binary_dimacs(graph, "n 2 5\n")).nodes[2] == {"weight": 5}
    assert read(metis(graph), format="metis").nodes[2] == {"weight": 7}
    for content, form, message in [
        (
            binary_dimacs(graph)[:-1],
            "auto",
            "10 bytes of edges for 9 vertices, but this file has 9",
        ),
        (lifted_sdpa(graph).replace("0.25", "0.3", 1), "auto", "not a theta problem"),
        (lifted_sdpa(graph)[:-1] + "2", "auto", "not a theta problem"),
        (market_array(graph, "symmetric") + b"1\n", "auto", "calls for 45 entries"),
        (metis(graph).replace("7 2 9", "7 3 9", 1), "metis", "each listed from both ends"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(content, format=form)


@pytest.mark.parametrize(
    "content",
    [
        '"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 4\n',
        '"V1" "V2"\n"9" 1 2\n"4" 2 3\n"7" 3 4\n',
        '"from","to","weight"\n"1",1,2,5\n"2",2,3,5\n"3",3,4,5\n',
        "from to\n1 2 0.5\n2 3 0.1\n3 4 0.2\n",
    ],
)
def test_a_header_that_is_short_by_one(content):
    assert edges(read(content)) == PATH


@pytest.mark.parametrize(
    ("content", "option"),
    [("from to\n1 2 5\n2 3 7\n3 4 1\n", "edgelist"), ("0 1 2\n1\n2\n", "adjlist")],
)
def test_two_readings_are_refused(content, option):
    with pytest.raises(ValueError, match=f"format option to {option}"):
        read(content)
