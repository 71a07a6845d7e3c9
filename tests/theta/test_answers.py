"""A result's independent set, its vectors, and its JSON, which the manual's program checks."""

import json
import pickle
import re
import runpy
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from hullcert.theta import lovasz_theta

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "theta.md"
CODES = nx.convert_node_labels_to_integers(nx.power(nx.hypercube_graph(5), 2))


def in_pieces():
    """A union with a join and a path, and a vertex that another dominates."""
    join = nx.full_join(nx.cycle_graph(5), nx.cycle_graph(7), rename=("a", "b"))
    graph = nx.disjoint_union_all([CODES, join, nx.path_graph(4)])
    graph.add_edges_from(("twin", other) for other in [0, *CODES[0], 31])
    return graph


PROBLEMS = {
    "nothing": (nx.Graph(), {}),
    "one vertex": (nx.empty_graph(1), {}),
    "no weight": (nx.cycle_graph(5), {"weights": [0] * 5}),
    "weightless path": (nx.path_graph(4), {"weights": [0] * 4}),
    "some weight": (nx.cycle_graph(7), {"weights": [0, 1, 2, 0, 3, 3, 1], "method": "interior"}),
    "thirds": (nx.cycle_graph(5), {"weights": [Fraction(k, 3) for k in range(4, 9)]}),
    "tiny": (nx.petersen_graph(), {"weights": [1e-270] * 9 + [5e-324]}),
    "huge": (nx.cycle_graph(7), {"weights": [1e270] * 7}),
    "grid": (nx.grid_2d_graph(3, 4), {}),
    "codes": (CODES, {}),
    "pieces": (in_pieces(), {}),
    "weighted pieces": (in_pieces(), {"weights": np.linspace(1.1, 1, 49)}),
    "unfinished": (nx.gnp_random_graph(20, 0.4, seed=0), {"max_iter": 2, "method": "admm"}),
    "not begun": (in_pieces(), {"max_iter": 0}),
}


@pytest.fixture(scope="module", params=["lovasz", "schrijver"])
def variant(request):
    return request.param


@pytest.fixture(scope="module", params=PROBLEMS)
def solved(request, variant):
    graph, options = PROBLEMS[request.param]
    return graph, options, lovasz_theta(graph, variant=variant, **options)


def weights_of(graph, options):
    return np.array(options.get("weights", np.ones(len(graph))), float)


def test_the_set_is_independent_and_maximal(solved):
    graph, options, result = solved
    chosen = result.independent_set()
    assert chosen == tuple(node for node in graph if node in chosen)
    assert all(graph[node].keys().isdisjoint(chosen) == (node in chosen) for node in graph)
    assert weights_of(graph, options) @ [node in chosen for node in graph] <= result.upper


@pytest.mark.parametrize("seed", range(15))
def test_the_set_is_the_heaviest_on_small_graphs(seed, variant):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(25, rng.uniform(0.08, 0.6), seed=seed)
    weights = rng.integers(1, 9 if seed % 2 else 2, 25)
    chosen = lovasz_theta(graph, weights=weights, variant=variant).independent_set()
    heaviest = max(weights[clique].sum() for clique in nx.find_cliques(nx.complement(graph)))
    assert not graph.subgraph(chosen).edges
    assert weights[list(chosen)].sum() == heaviest


def test_the_set_of_a_large_graph_needs_no_dense_matrix():
    result = lovasz_theta(nx.disjoint_union(nx.grid_2d_graph(60, 60), nx.cycle_graph(5)))
    assert len(result.independent_set()) == 1802
    assert result._unbuilt() == ("primal", "dual")


def test_the_representation_is_orthonormal_and_reaches_lovaszs_theta(solved):
    graph, options, result = solved
    handle, vectors = pickle.loads(pickle.dumps(result)).orthonormal_representation()
    products = (vectors @ vectors.T - np.eye(len(graph)))[nx.to_numpy_array(graph) == 0]
    assert np.abs(products).max(initial=0) < 1e-12
    assert handle @ handle == 1
    theta, weights = lovasz_theta(graph, **options).upper, weights_of(graph, options)
    assert theta * (vectors @ handle) ** 2 == pytest.approx(weights, abs=1e-12 * theta)


def test_the_pentagon_gets_an_umbrella_in_three_dimensions():
    vectors = lovasz_theta(nx.cycle_graph(5)).orthonormal_representation()[1]
    assert np.linalg.norm(vectors[:, :3], axis=1) == pytest.approx(np.ones(5))


@pytest.fixture
def program(tmp_path):
    (text,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    (tmp_path / "check.py").write_text(text, "utf-8")
    return str(tmp_path / "check.py")


@pytest.fixture
def check(program, tmp_path, monkeypatch, capsys):
    """What the manual's program says of these fields."""

    def run(fields):
        (tmp_path / "result.json").write_text(json.dumps(fields, allow_nan=False))
        monkeypatch.setattr(sys, "argv", [program, str(tmp_path / "result.json")])
        try:
            runpy.run_path(program)
        except SystemExit as refusal:
            return refusal.code
        return capsys.readouterr().out

    return run


def test_the_json_holds_the_problem_and_its_proof(solved, check):
    graph, options, result = solved
    fields, nodes = result.to_dict(), list(graph)
    named = [frozenset((nodes[i], nodes[j])) for i, j in fields["edges"]]
    assert (len(named), set(named)) == (len(graph.edges), set(map(frozenset, graph.edges)))
    assert fields["weights"] == weights_of(graph, options).tolist()
    assert (
        check(fields) == f"proved: {result.lower} <= theta ({result.variant}) <= {result.upper}\n"
    )


def test_the_program_needs_only_python_and_the_commands_output(program, tmp_path):
    nx.write_graph6(CODES, tmp_path / "codes.g6")
    solve = [sys.executable, "-m", "hullcert", "theta", "codes.g6", "--variant", "schrijver"]
    output = subprocess.check_output([*solve, "--json"], cwd=tmp_path, text=True)
    for text, status in ((output, 0), (output.replace("schrijver", "lovasz"), 1)):
        (tmp_path / "result.json").write_text(text)
        bare = [sys.executable, "-I", "-S", program, "result.json"]
        assert subprocess.run(bare, cwd=tmp_path, capture_output=True).returncode == status


def test_the_program_rejects_a_tampered_file(variant, check):
    fields = lovasz_theta(in_pieces(), variant=variant).to_dict()

    def changed(name, change, *places):
        matrix = np.array(fields[name])
        for place in places:
            matrix[place] += change
        return {name: matrix.tolist()}

    other = {"lovasz": ("signs", "schrijver"), "schrijver": ("upper", "lovasz")}[variant]
    for claim, forgery in [
        ("lower", {"lower": fields["lower"] + 1e-5}),
        ("upper", {"upper": fields["upper"] - 1e-5}),
        ("upper", {"edges": fields["edges"][40:]}),
        ("zeros on edges", {"edges": [*fields["edges"], [0, 37]]}),
        ("upper", changed("weights", 0.01, 5)),
        ("lower", changed("weights", -0.01, 5)),
        ("symmetry", changed("primal", 1e-18, (0, 1))),
        ("zeros on edges", changed("primal", 1e-300, (0, 1), (1, 0))),
        ("primal", changed("primal", 1e-9, (0, 0))),
        ("primal", changed("primal", 0.1, (0, 37), (37, 0))),
        ("upper", changed("dual", 50, (0, 1), (1, 0))),
        (other[0], {"variant": other[1]}),
    ]:
        assert re.match(f"not proved: .*{claim}", check(fields | forgery)), forgery.keys()
