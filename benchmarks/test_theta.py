"""Lovász theta beside CSDP, at its largest sizes, and kernel by kernel."""

import functools
import multiprocessing
import re
import resource
import shutil
import statistics
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import pytest
from measuring import best_seconds

from hullcert import Status
from hullcert._kernels import boundary_point, graph_reduction
from hullcert.core import DTYPES, Budget
from hullcert.io import read_graph
from hullcert.theta import dense, lovasz_theta, shannon_capacity_bounds
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import EdgeForm
from hullcert.theta.projection import Projection, pack

BESIDE_CSDP = {
    "theta2.dat-s": False,
    "theta4.dat-s": False,
    "theta6.dat-s": False,
    "1dc.128.txt": False,
    "anna.col": False,
    "keller4.clq": True,
    "brock200_1.clq": True,
}  # whether to take the complement

both_precisions = pytest.mark.parametrize("dtype", DTYPES.values(), ids=DTYPES)


def solve(graph, **options):
    result = lovasz_theta(graph, **options)
    assert result.status is Status.SOLVED
    return result


def random_adjacency(n, density):
    upper = np.triu(np.random.default_rng(0).random((n, n)) < density, 1)
    return upper | upper.T


def run_csdp(graph, folder):
    """Its seconds and its value."""
    edges = nx.convert_node_labels_to_integers(graph, first_label=1).edges
    lines = [len(graph), len(edges), *(f"{k} {l}" for k, l in edges)]
    (folder / "graph").write_text("\n".join(map(str, lines)) + "\n")
    # CSDP reads this file from its folder. Without it, it would go on to 1e-8.
    (folder / "param.csdp").write_text("axtol=1.0e-7\natytol=1.0e-7\nobjtol=1.0e-7\n")
    started = time.perf_counter()
    run = subprocess.run(["csdp-theta", "graph"], cwd=folder, capture_output=True, text=True)
    seconds = time.perf_counter() - started
    return seconds, float(re.search(r"Theta Number is (\S+)", run.stdout)[1])


@pytest.mark.skipif(
    not shutil.which("csdp-theta"), reason="apt-get install coinor-csdp libopenblas0-pthread"
)
def test_beside_csdp(benchmark, figure, public_data, tmp_path):
    graphs, ratios = {}, []
    for name, complement in BESIDE_CSDP.items():
        graph = read_graph(public_data / "graphs" / name)
        graph = graphs[name] = nx.complement(graph) if complement else graph
        peer, value = run_csdp(graph, tmp_path)
        assert solve(graph).value == pytest.approx(value, rel=1e-6)
        ratios.append(peer / best_seconds(functools.partial(solve, graph)))
        figure(f"{name}: CSDP seconds", peer)
        figure(f"{name}: CSDP / ours", ratios[-1], at_least=1)
    benchmark.pedantic(lambda: [solve(graph) for graph in graphs.values()], rounds=1)
    figure("geometric mean", statistics.geometric_mean(ratios), at_least=4)


@pytest.mark.parametrize(
    ("graph", "seconds"),
    [(nx.mycielski_graph(4), 0.25), (nx.dodecahedral_graph(), 20)],
    ids=["Grotzsch", "dodecahedron"],
)
def test_ellipsoid_method(benchmark, figure, graph, seconds):
    benchmark.pedantic(solve, (graph,), {"method": "ellipsoid", "tol": 1e-8}, rounds=3)
    figure("seconds", benchmark.stats["min"], at_most=seconds)


def seconds_and_gigabytes(graph, tol):
    seconds = best_seconds(lambda: solve(graph, tol=tol), rounds=1)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


@pytest.mark.parametrize(
    ("make_graph", "tol", "goal"),
    [
        (lambda: nx.paley_graph(401).to_undirected(), 1e-7, 30),
        (lambda: random_adjacency(1000, 0.5), 1e-5, 120),
    ],
    ids=["Paley(401)", "G(1000, 1/2)"],
)
def test_large_graphs(benchmark, figure, make_graph, tol, goal):
    graph = make_graph()
    # A process of its own, so that the peak memory is this solve's.
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        seconds, gigabytes = benchmark.pedantic(
            lambda: pool.submit(seconds_and_gigabytes, graph, tol).result(), rounds=1
        )
    figure("seconds", seconds, at_most=goal)
    figure("peak GB", gigabytes, at_most=1)


def test_verify_at_300_vertices(benchmark, figure):
    result = solve(random_adjacency(300, 0.5))
    assert benchmark.pedantic(result.verify, rounds=2).ok
    figure("seconds", benchmark.stats["min"], at_most=10)


def test_smallest_call(benchmark):
    benchmark(solve, nx.cycle_graph(5))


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
    operands = (matrix,) if operation == "inverse" else (matrix, matrix)
    benchmark(getattr(dense, operation), *operands, Budget())


@both_precisions
def test_step_length_kernel(benchmark, dtype):
    matrix = np.eye(200, dtype=dtype) + 0.5
    benchmark(dense.longest_step, matrix, -matrix, np.linspace(0, 1.1, 32), Budget())


@pytest.mark.parametrize("rough", [False, True], ids=["double", "single"])
def test_projection_kernel(benchmark, rough):
    point = pack(random_adjacency(300, 0.5) / 1000)
    benchmark(Projection, point, Budget(), rough=rough)


def test_residual_kernel(benchmark):
    on_edges = random_adjacency(300, 0.5).ravel().view(np.uint8)
    point, primal, objective, out = np.ones((4, len(on_edges)))
    benchmark(boundary_point.assemble_residual, point, primal, objective, on_edges, 0.5, out)


def test_splitting_kernels(benchmark):
    adjacency, weights = random_adjacency(1000, 0.003).view(np.uint8), np.ones(1000)
    benchmark(
        lambda: (
            graph_reduction.remove_dominated(adjacency, weights),
            graph_reduction.label_components(adjacency, 1),
        )
    )


def test_code_search_kernel(benchmark):
    result = benchmark.pedantic(
        shannon_capacity_bounds, (nx.cycle_graph(7),), {"max_power": 3}, rounds=3
    )
    assert len(result.code) == 33
