"""Every public file is read as it stands, and agrees with an independent reading."""

import numpy as np
import pandas as pd
import pytest

from hullcert.io import read_graph, read_table

# Vertices and distinct edges, as the collections publish them.
GRAPHS = {
    "theta1.dat-s": (50, 103),
    "theta2.dat-s": (100, 497),
    "theta4.dat-s": (200, 1948),
    "theta6.dat-s": (300, 4374),
    "thetaG11.dat-s": (800, 1600),
    "1et.64.txt": (64, 264),
    "1dc.128.txt": (128, 1471),
    "1dc.512.txt": (512, 9727),
    "keller4.clq": (171, 9435),
    "brock200_1.clq": (200, 14834),
    "hamming6-4.clq": (64, 704),
    "MANN_a9.clq": (45, 918),
    "c-fat200-1.clq": (200, 1534),
    "p_hat300-1.clq": (300, 10933),
    "anna.col": (138, 493),
    "queen8_8.col": (64, 728),
    "homer.col": (561, 1628),
    "DSJC125.5.col": (125, 3891),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_graph(public_data, name):
    path = public_data / "graphs" / name
    graph = read_graph(path)
    assert (len(graph), graph.number_of_edges()) == GRAPHS[name]
    rows = [line.split() for line in path.read_text().splitlines()]
    if name == "thetaG11.dat-s":
        listed = [row[2:4] for row in rows[4:] if int(row[0]) > 801 and row[3] != "801"]
    elif name.endswith(".dat-s"):
        listed = [row[2:4] for row in rows[4:] if int(row[0]) >= 2]
    else:
        listed = [row[1:] for row in rows if row[:1] == ["e"]]
    assert all(graph.has_edge(int(u), int(v)) for u, v in listed if u != v)
    assert any("self-loop" in note for note in graph.graph["notes"]) == (name == "homer.col")


# The columns that are not data, and the complete rows of the others.
TABLES = {
    "counts/bfi.csv": (["Variable"], 2236),
    "counts/ability.csv": ([], 1248),
    "counts/blot.csv": ([], 150),
    "counts/NMES1988.csv": ([], 4406),
    "counts/Seatbelts.csv": (["Unnamed: 0"], 192),
    "counts/mite.csv": (["sample"], 70),
    "counts/dune.csv": (["Sample"], 20),
    "points/quakes.csv": ([], 1000),
}


@pytest.mark.parametrize("name", TABLES)
def test_table(public_data, name):
    identifiers, n_rows = TABLES[name]
    frame = pd.read_csv(public_data / name)
    expected = frame.drop(columns=identifiers).select_dtypes("number").dropna()
    table = read_table(public_data / name)
    assert table.columns == tuple(expected.columns)
    np.testing.assert_allclose(table.values, expected, rtol=1e-14)
    assert len(table.values) == n_rows
    assert bool(table.notes) == (expected.shape != frame.shape)


def test_a_range_of_columns(public_data):
    table = read_table(public_data / "counts/bfi.csv", ["A1", "...", "O5"])
    assert table.values.shape == (2436, 25)
