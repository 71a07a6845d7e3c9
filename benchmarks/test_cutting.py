"""The ellipsoid method: its kernels, and whole solves beside ellalgo."""

import functools
import time

import networkx as nx
import numpy as np
import pytest
from compare.cutting import row_oracle
from measuring import best_seconds
from scipy.optimize import linprog

from hullcert import Status
from hullcert._kernels.cut_relaxation import Outcome
from hullcert.core import DTYPES
from hullcert.cutting import maximize
from hullcert.cutting.factored_ellipsoid import FactoredEllipsoid
from hullcert.cutting.relaxation import Relaxation
from hullcert.oracles import LinearMatrixInequality, Polytope, SpanningTree

RADIUS, TOL = 100, 1e-7

precisions = pytest.mark.parametrize("precision", DTYPES)


def random_program(n):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(5 * n, n))
    return rng.normal(size=n), A / np.linalg.norm(A, axis=1, keepdims=True), np.ones(5 * n)


@functools.cache
def ellalgo_seconds(n):
    """Until it first has a point within TOL. It has no bound, so we tell it when to stop."""
    ellalgo = pytest.importorskip("ellalgo")
    c, A, b = random_program(n)
    oracle, maximum = row_oracle(A, b), -linprog(-c, A, b, bounds=(None, None)).fun

    class Adapter:
        def assess_optim(self, x, best):
            cut = oracle(x)
            if cut is not None:
                return (cut[0], cut[0] @ x - cut[1]), None
            value = c @ x
            if maximum - value <= TOL * max(1, abs(value)):
                raise StopIteration
            return ((-c, 0.0), value) if value > best else ((-c, best - value), None)

    options, seconds = ellalgo.Options(max_iters=10**7, tolerance=0), []
    for _ in range(3):
        space, started = ellalgo.Ell(float(RADIUS**2), np.zeros(n)), time.perf_counter()
        with pytest.raises(StopIteration):
            ellalgo.cutting_plane_optim(Adapter(), space, -np.inf, options)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


@pytest.mark.parametrize("method", ["auto", "ellipsoid"])
@pytest.mark.parametrize(("oracle", "goal"), [(Polytope, 30), (row_oracle, 3)])
@pytest.mark.parametrize("n", [10, 30, 60])
def test_random_polytope(benchmark, figure, n, oracle, goal, method):
    c, A, b = random_program(n)

    def solve():
        return maximize(c, oracle(A, b), center=np.zeros(n), radius=RADIUS, tol=TOL, method=method)

    result = benchmark.pedantic(solve, rounds=240 // n)
    assert result.status is Status.SOLVED
    assert result.verify()
    peer = ellalgo_seconds(n)
    # The peer takes seconds, so time ours on both sides of it, or one busy spell would decide.
    ours = min(benchmark.stats.stats.min, best_seconds(solve, rounds=240 // n))
    figure("times as fast as ellalgo", peer / ours, at_least=goal)


def test_smallest_call(benchmark):
    result = benchmark(lambda: maximize([1], Polytope([[1]], [1]), center=[0], radius=2))
    assert result.status is Status.SOLVED


@precisions
@pytest.mark.parametrize("n", [10, 60, 200, 2000])
def test_ellipsoid_update(benchmark, figure, n, precision):
    """An update reads the triangular factor twice and writes it once, at 6 flops an entry."""
    dtype, count = DTYPES[precision], max(4, min(1000, 10**7 // n**2))
    normals = np.random.default_rng(0).normal(size=(count, n)).astype(dtype)
    ellipsoid = FactoredEllipsoid(np.zeros(n, dtype), 1)
    assert benchmark.pedantic(ellipsoid.cut, [normals], rounds=3) == count
    rate = count * n * (n + 1) / 2 / best_seconds(lambda: ellipsoid.cut(normals)) / 1e9
    figure("GFLOP/s", 6 * rate)
    figure("GB/s", 3 * normals.itemsize * rate)


@precisions
def test_relaxation(benchmark, precision):
    c, A, b = (part.astype(DTYPES[precision]) for part in random_program(60))

    def solve():
        return Relaxation(A, b, c, 0 * c, RADIUS).solve(len(b), 10**6)

    assert benchmark.pedantic(solve, rounds=5) == Outcome.OPTIMAL


def correlation_matrices(m):
    places = np.transpose(np.triu_indices(m, 1))
    F = np.zeros((len(places), m, m))
    for matrix, (i, j) in zip(F, places, strict=True):
        matrix[i, j] = matrix[j, i] = 1
    return LinearMatrixInequality(np.eye(m), F)


ORACLES = {
    "polytope": lambda: Polytope(*random_program(66)[1:]),
    "matrix": lambda: correlation_matrices(12),
    "tree": lambda: SpanningTree(nx.complete_graph(12)),
    "callback": lambda: row_oracle(*random_program(66)[1:]),
}


@precisions
@pytest.mark.parametrize("name", ORACLES)
def test_steps_with_each_oracle(benchmark, name, precision):
    c, oracle, steps = random_program(66)[0], ORACLES[name](), 5000
    options = {"center": np.zeros(66), "radius": 10, "method": "ellipsoid", "max_iter": steps}
    solve = functools.partial(maximize, c, oracle, **options, precision=precision)
    assert benchmark.pedantic(solve, rounds=3).iterations == steps
