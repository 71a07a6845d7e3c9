"""Small made-up files in users' formats, each with the reading that a person would give."""

import io
from pathlib import Path

import networkx as nx
import pytest

from hullcert.io import read_correlation, read_graph, read_table

FILES = Path(__file__).with_name("files")
ABC = [[1, 0.3, -0.2], [0.3, 1, 0.1], [-0.2, 0.1, 1]]
CARS = [[1, -0.4686, 0.5386], [-0.4686, 1, -0.8072], [0.5386, -0.8072, 1]]


def nameless(name):
    return io.BytesIO((FILES / name).read_bytes())


@pytest.mark.parametrize(
    ("name", "names", "values"),
    [
        ("stars_2x2.txt", "a b", [[1, 0.3], [0.3, 1]]),
        *((name, "a b c", ABC) for name in ("stars.csv", "spss.csv", "sas_outp.csv", "r_dist.txt")),
        *((name, "price mpg weight", CARS) for name in ("stata.txt", "stata_star.txt")),
    ],
)
def test_correlations(name, names, values):
    matrix = read_correlation(FILES / name)
    assert (list(matrix.columns), matrix.values.tolist()) == (names.split(), values)


@pytest.mark.parametrize(
    ("name", "columns", "n_rows", "last", "note"),
    [
        ("sorted_xyz.csv", "easting,northing,height", 25, [670, 127, 17], None),
        ("case_control.csv", "case,control", 3, [20, 22], "kept as data"),
        ("r_row_counter.csv", "a,b", 25, [5, 5], "the row names, X"),
        ("r_row_names.txt", "a,b", 4, [3, 4], "the row names"),
        ("label_all.csv", "a,b", 4, [4, 4], "text: type"),
        ("unlabelled_total.csv", "a,b", 3, [2, 5], "below the data (line 5"),
        (
            "qualtrics.csv",
            "Progress,Duration (in seconds),Finished,Q1,Q2",
            5,
            [100, 92, 1, 1, 0],
            "skipped 2 lines above the data",
        ),
    ],
)
def test_tables(name, columns, n_rows, last, note):
    table = read_table(FILES / name)
    assert (",".join(table.columns), len(table.values)) == (columns, n_rows)
    assert table.values[-1].tolist() == last
    assert note in "\n".join(table.notes) if note else table.notes == ()


def test_survey():
    table = read_table(FILES / "survey.csv", ["smoker", "age"])
    assert (table.labels, table.values[:, 0].tolist()) == ({"smoker": ("no", "yes")}, [1, 0, 0, 1])
    table = read_table(FILES / "survey.csv", order={"agree": ["Disagree", "Neutral", "Agree"]})
    assert (table.columns, table.values[:, 0].tolist()) == (("agree", "age", "kids"), [2, 0, 1, 2])


@pytest.mark.parametrize(
    ("reader", "name", "message"),
    [
        (read_table, "bad_first_row.csv", "line 2, 'refused dk'.*header option"),
        (read_table, "accounting.csv", r"'\(5\)' \(line 2, column a\).*minus sign"),
        (read_table, "mixed_ticket.csv", "line 2, column ticket.*columns option"),
        (read_table, "cloud.ply", "PLY"),
        (read_table, "cloud.pts", "PTS"),
        (read_table, "mesh.obj", "OBJ"),
        (read_graph, "c6.metis", "format option to metis"),
        (read_graph, "petersen_full.adj", "format option to adjlist"),
        (read_graph, "four_weighted_edges.txt", "format option to edgelist"),
        (read_graph, "geng.g6", "--all"),
    ],
)
def test_refusals(reader, name, message):
    with pytest.raises(ValueError, match=message):
        reader(nameless(name))


def test_the_named_option_settles_a_table():
    assert read_table(FILES / "mixed_ticket.csv", ["age", "kids"]).values.shape == (4, 2)
    assert read_table(FILES / "bad_first_row.csv", header=True).columns == ("refused", "dk")


@pytest.mark.parametrize(
    ("name", "form", "graph"),
    [
        ("r_edges.txt", "auto", nx.cycle_graph("abcde")),
        ("c5.clq.b", "auto", nx.cycle_graph(range(1, 6))),
        ("c6.metis", "auto", nx.cycle_graph(range(1, 7))),
        ("petersen_full.adj", "adjlist", nx.petersen_graph()),
        ("four_weighted_edges.txt", "edgelist", nx.cycle_graph(4)),
        ("optional_lines.col", "auto", nx.path_graph([1, 2, 3])),
    ],
)
def test_graphs(name, form, graph):
    found = read_graph(FILES / name, format=form)
    assert nx.to_dict_of_dicts(found) == nx.to_dict_of_dicts(graph)


def test_a_header_with_a_wrong_count_is_noted():
    (note,) = read_graph(FILES / "one_edge_short.txt").graph["notes"]
    assert note.startswith("line 1, '5 6', was read as an edge, but may be a header")
