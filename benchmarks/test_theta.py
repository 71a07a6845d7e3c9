"""Lovász theta on standard and hard graphs, at its largest sizes, and kernel by kernel."""

import pickle
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from measuring import best_seconds, least_in_turn

from hullcert import Status
from hullcert._kernels import boundary_point, graph_reduction
from hullcert.core import DTYPES, Budget
from hullcert.io import read_graph
from hullcert.theta import dense, lovasz_theta, shannon_capacity_bounds
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import EdgeForm
from hullcert.theta.graph import as_weighted_graph
from hullcert.theta.projection import Projection, pack
from hullcert.theta.symmetry import Symmetry, find_symmetry

STANDARD_GRAPHS = {
    "theta2.dat-s": False,
    "theta4.dat-s": False,
    "theta6.dat-s": False,
    "1dc.128.txt": False,
    "anna.col": False,
    "keller4.clq": True,
    "brock200_1.clq": True,
}  # whether to take the complement

HARD_GRAPHS = {
    "1dc.512.txt": (15, 53.0307),
    "1dc.1024.txt": (90, 95.9847),
    "1zc.1024.txt": (10, 128.667),
    "keller5.clq": (10, 31),
    "G51.txt": (40, 349),
    "G32.txt": (1, 1000),
}  # the goal in seconds, and theta


def shuffled(graph):
    nodes = list(graph)
    other = nx.empty_graph(nodes[k] for k in np.random.default_rng(0).permutation(len(nodes)))
    other.add_edges_from(graph.edges)
    return other


both_orders = pytest.mark.parametrize("order", [nx.Graph, shuffled], ids=["given", "shuffled"])
both_precisions = pytest.mark.parametrize("dtype", DTYPES.values(), ids=DTYPES)


def solve(graph, **options):
    result = lovasz_theta(graph, **options)
    assert result.status is Status.SOLVED
    return result


def solve_and_verify(graph, **options):
    result = solve(graph, **options)
    assert result.verify().ok
    return result


def random_adjacency(n, density):
    upper = np.triu(np.random.default_rng(0).random((n, n)) < density, 1)
    return upper | upper.T


@pytest.mark.parametrize("name", STANDARD_GRAPHS)
def test_standard_graphs(benchmark, figure, public_data, name):
    graph = read_graph(public_data / "graphs" / name)
    benchmark.pedantic(solve, (nx.complement(graph) if STANDARD_GRAPHS[name] else graph,), rounds=3)
    figure("seconds", benchmark.stats["min"])


@pytest.mark.parametrize(
    ("graph", "seconds"),
    [(nx.mycielski_graph(4), 0.25), (nx.dodecahedral_graph(), 20)],
    ids=["Grotzsch", "dodecahedron"],
)
def test_ellipsoid_method(benchmark, figure, graph, seconds):
    benchmark.pedantic(solve, (graph,), {"method": "ellipsoid", "tol": 1e-8}, rounds=3)
    figure("seconds", benchmark.stats["min"], at_most=seconds)


@pytest.mark.parametrize("name", ["keller4.clq", "brock200_1.clq"])
def test_schrijver_beside_lovasz(benchmark, figure, public_data, name):
    graph = nx.complement(read_graph(public_data / "graphs" / name))
    timings = [
        partial(best_seconds, partial(solve, graph, variant=variant), 1)
        for variant in ("lovasz", "schrijver")
    ]
    lovasz, schrijver = benchmark.pedantic(least_in_turn, (timings, 7), rounds=1)
    figure("seconds", schrijver)
    figure("over Lovász's", schrijver / lovasz, at_most=3)


def schrijver_by_scs(graph, weights):
    cp = pytest.importorskip("cvxpy")
    primal, roots = cp.Variable((len(graph),) * 2, PSD=True), np.sqrt(weights)
    on_edges = cp.multiply(nx.to_numpy_array(graph), primal)
    rules = [cp.trace(primal) == 1, primal >= 0, on_edges == 0]
    return cp.Problem(cp.Maximize(roots @ primal @ roots), rules).solve("SCS", eps=1e-7)


def test_schrijver_agrees_with_scs(benchmark, figure):
    """Every other graph has weights. On many the two variants differ, or it would show little."""

    def differences(seed):
        rng = np.random.default_rng(seed)
        graph = nx.gnp_random_graph(int(rng.integers(20, 50)), rng.uniform(0.15, 0.7), seed=seed)
        weights = rng.integers(1, 4, len(graph)) if seed % 2 else np.ones(len(graph))
        ours = solve_and_verify(graph, weights=weights, variant="schrijver").value
        others = schrijver_by_scs(graph, weights), solve(graph, weights=weights).value
        return [abs(other / ours - 1) for other in others]

    from_scs, from_lovasz = np.transpose(
        benchmark.pedantic(lambda: [differences(seed) for seed in range(50)], rounds=1)
    )
    figure("largest relative difference", from_scs.max(), at_most=1e-5)
    figure("graphs below Lovász's", np.count_nonzero(from_lovasz > 1e-4))
    assert from_scs.max() < 1e-5


SOLVE_AND_REPORT = """
import pickle, sys, time, hullcert
graph, tol = pickle.load(sys.stdin.buffer)
started = time.perf_counter()
result = hullcert.lovasz_theta(graph, tol=tol)
assert result.status is hullcert.Status.SOLVED and result.verify()
print(time.perf_counter() - started, open("/proc/self/status").read())
"""


def peak_gigabytes(status):
    """From a process's status file, since ``ru_maxrss`` would count what its parent held."""
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e9


def seconds_and_gigabytes(graph, tol=1e-7):
    """To solve and verify, in a process of its own."""
    command = [sys.executable, "-c", SOLVE_AND_REPORT]
    report = subprocess.check_output(command, input=pickle.dumps((graph, tol))).decode()
    return float(report.split()[0]), peak_gigabytes(report)


@pytest.mark.parametrize(
    ("make_graph", "tol", "goal"),
    [
        (lambda: nx.paley_graph(401).to_undirected(), 1e-7, 30),
        (lambda: random_adjacency(1000, 0.5), 1e-5, 120),
    ],
    ids=["Paley(401)", "G(1000, 1/2)"],
)
def test_large_graphs(benchmark, figure, make_graph, tol, goal):
    seconds, gigabytes = benchmark.pedantic(seconds_and_gigabytes, (make_graph(), tol), rounds=1)
    figure("seconds, verified", seconds, at_most=goal)
    figure("peak GB", gigabytes, at_most=1)


@both_orders
@pytest.mark.parametrize("name", HARD_GRAPHS)
def test_hard_graphs(benchmark, figure, public_data, name, order):
    graph, (goal, theta) = read_graph(public_data / "graphs" / name), HARD_GRAPHS[name]
    graph = order(nx.complement(graph) if name.endswith(".clq") else graph)
    result = benchmark.pedantic(solve_and_verify, (graph,), rounds=1)
    assert result.value == pytest.approx(theta, rel=1e-5)
    figure("seconds, verified", benchmark.stats["min"], at_most=goal)


@both_orders
def test_g70(benchmark, figure, public_data, order):
    graph = order(read_graph(public_data / "graphs" / "G70.txt"))
    seconds, gigabytes = benchmark.pedantic(seconds_and_gigabytes, (graph,), rounds=1)
    figure("seconds, verified", seconds, at_most=5)
    figure("peak MB", 1000 * gigabytes, at_most=500)


@both_orders
def test_tree_of_100000_vertices(benchmark, figure, order):
    tree = order(nx.random_labeled_tree(100_000, seed=0))
    benchmark.pedantic(solve_and_verify, (tree,), rounds=1)
    figure("seconds, verified", benchmark.stats["min"], at_most=10)


def test_newton_finish(benchmark, figure, public_data):
    """A degenerate graph, on which the first-order steps alone crawl."""
    graph = read_graph(public_data / "graphs" / "1dc.128.txt")
    benchmark.pedantic(solve, (graph,), {"method": "admm"}, rounds=1)
    figure("seconds", benchmark.stats["min"])


def test_cost_of_finding_no_symmetry(benchmark, figure):
    adjacency = random_adjacency(300, 0.5)
    benchmark(find_symmetry, adjacency, np.ones(300), Budget())
    figure("share of the solve", benchmark.stats["min"] / best_seconds(lambda: solve(adjacency)))


@pytest.mark.parametrize(("n", "goal"), [(300, 1), (500, 1), (1000, 3)])
def test_verify(benchmark, figure, n, goal):
    result = solve(random_adjacency(n, 0.5), tol=1e-7 if n < 1000 else 1e-5)
    assert benchmark.pedantic(result.verify, rounds=2).ok
    figure("seconds", benchmark.stats["min"], at_most=goal)


@both_orders
def test_pentagon(benchmark, figure, order):
    pentagon = order(nx.cycle_graph(5))
    result = benchmark(solve, pentagon)
    figure("ms", 1000 * benchmark.stats["median"], at_most=0.5)
    figure("ms to verify", 1000 * best_seconds(result.verify, rounds=200))


def run_all(count, folder):
    """The seconds of ``hullcert theta --all`` on random graphs, and its main process's MB."""
    graphs = (nx.gnp_random_graph(9, 0.5, seed=seed) for seed in range(count))
    (folder / "all.g6").write_bytes(b"".join(nx.to_graph6_bytes(g, header=False) for g in graphs))
    command = [sys.executable, "-m", "hullcert", "theta", "all.g6", "--all"]
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        for number, row in enumerate(process.stdout):
            assert not number or row.endswith(",solved,true\n")
            if number == count - 500:
                peak = peak_gigabytes(Path(f"/proc/{process.pid}/status").read_text())
    assert (process.returncode, number) == (0, count)
    return time.perf_counter() - started, 1000 * peak


def test_stream_of_small_graphs(benchmark, figure, tmp_path):
    seconds, megabytes = benchmark.pedantic(run_all, (10_000, tmp_path), rounds=1)
    figure("seconds for 10,000", seconds, at_most=15)
    figure("memory over that for 3,000", megabytes / run_all(3000, tmp_path)[1], at_most=1.05)


@both_precisions
def test_assembly_kernel(benchmark, dtype):
    form = EdgeForm(Bounds(random_adjacency(100, 0.2), np.ones(100)))
    matrix, system = np.eye(100, dtype=dtype) + 0.5, np.zeros((form.size, form.size), dtype)
    benchmark(form.assemble, matrix, matrix, system, Budget())


@both_precisions
def test_cholesky_kernel(benchmark, dtype):
    matrix = np.eye(500, dtype=dtype) + 0.5
    assert benchmark(lambda: dense.factor(matrix.copy(), Budget()))


@both_precisions
@pytest.mark.parametrize("operation", ["inverse", "product"])
def test_matrix_kernels(benchmark, dtype, operation):
    matrix = np.eye(200, dtype=dtype) + 0.5
    if operation == "inverse":
        benchmark(Symmetry(len(matrix)).inverse, matrix, Budget())
    else:
        benchmark(dense.product, matrix, matrix, Budget())


@both_precisions
def test_step_length_kernel(benchmark, dtype):
    matrix = np.eye(200, dtype=dtype) + 0.5
    assert dense.factor(matrix, Budget())
    benchmark(dense.longest_step, matrix, -random_adjacency(200, 0.1).astype(dtype), 1.1, 0.01)


@pytest.mark.parametrize("rough", [False, True], ids=["double", "single"])
def test_projection_kernel(benchmark, rough):
    point = pack(random_adjacency(300, 0.5) / 1000)
    benchmark(Projection, point, Budget(), rough=rough)


def test_residual_kernel(benchmark):
    on_edges = random_adjacency(300, 0.5).ravel().view(np.uint8)
    point, primal, objective, out = np.ones((4, len(on_edges)))
    benchmark(boundary_point.assemble_residual, point, primal, objective, on_edges, 0.5, out)


def test_splitting_kernels(benchmark):
    piece = as_weighted_graph(random_adjacency(1000, 0.003)).rounded()
    benchmark(
        lambda: (
            piece.reduce(Budget()),
            graph_reduction.label_components(piece.starts, piece.neighbours, False),
        )
    )


def test_code_search_kernel(benchmark):
    result = benchmark.pedantic(
        shannon_capacity_bounds, (nx.cycle_graph(7),), {"max_power": 3}, rounds=3
    )
    assert len(result.code) == 33
