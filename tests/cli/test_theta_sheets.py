"""hullcert theta on a workbook with several graphs."""

import json

import networkx as nx
import pytest


def test_the_sheet_flag_chooses_the_graph(command):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, graph in {"ring": nx.cycle_graph(6), "Petersen": nx.petersen_graph()}.items():
        sheet = book.create_sheet(name)
        for row in nx.to_numpy_array(graph, dtype=int).tolist():
            sheet.append(row)
    book.save("graphs.xlsx")
    refusal = command("theta graphs.xlsx")
    assert refusal.status == 2
    assert "--sheet" in refusal.err
    for name, theta in {"ring": 3, "Petersen": 4}.items():
        assert json.loads(command(f"theta graphs.xlsx --json --sheet {name}").out)["value"] == theta
