"""What every solver shares: errors, limits, progress, plain results, threads and odd input."""

import json
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog

from hullcert import Status
from hullcert.cutting import find_point, maximize, minimize_convex
from hullcert.oracles import Intersection, LinearMatrixInequality, Polytope, SpanningTree

BALL = {"center": [0, 0], "radius": 3}
HALF_PLANE = Polytope([[1, 1]], [1])
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"c": [1, np.nan]}, ValueError, r"c\[1\] is nan"),
        ({"c": [1, 2, 3]}, ValueError, "c has length 3"),
        ({"c": None}, TypeError, "c must be a vector"),
        ({"c": [1e305, 0]}, ValueError, "overflow"),
        ({"c": [10**400, 0]}, ValueError, "c has an entry too large"),
        ({"oracle": None}, TypeError, "oracle must be callable"),
        ({"center": None}, TypeError, "center is needed"),
        ({"radius": None}, TypeError, "radius is needed"),
        ({"center": [0, 0, 0]}, ValueError, "the oracle has 2 variables"),
        ({"c": [], "center": [], "oracle": print}, ValueError, "at least one variable"),
        ({"radius": 0}, ValueError, "radius must be finite and positive"),
        ({"radius": 1e200}, ValueError, "rescale x"),
        ({"tol": -1}, ValueError, "tol must be"),
        ({"cuts": "shallow"}, ValueError, "cuts must be one of"),
        ({"method": "simplex"}, ValueError, "method must be one of"),
        ({"precision": "single"}, ValueError, "precision must be one of"),
        ({"precision": "exact", "method": "hybrid"}, ValueError, "alone"),
        ({"inner_radius": 4}, ValueError, "more than the radius"),
        ({"equalities": np.eye(2)}, TypeError, "a pair"),
        ({"equalities": ([[1, 1, 1]], [1])}, ValueError, "E has shape"),
    ],
)
def test_bad_arguments(changes, error, text):
    with pytest.raises(error, match=text):
        maximize(**{"c": [1, 1], "oracle": HALF_PLANE, **BALL, **changes})


def test_jobs_out_of_reach_are_refused():
    with pytest.raises(MemoryError, match="fewer variables"):
        find_point(print, center=np.zeros(10**6), radius=1)
    with pytest.raises(ValueError, match="out of reach"):
        find_point(print, center=np.zeros(60), radius=1, precision="exact", inner_radius=0.1)


@pytest.mark.parametrize(
    ("build", "error", "text"),
    [
        (lambda: Polytope([[1, 2]], [1, 2]), ValueError, "A has 1 rows"),
        (lambda: Polytope([[1, np.inf]], [1]), ValueError, r"A\[0, 1\]"),
        (lambda: HALF_PLANE([1, 2, 3]), ValueError, "x has length 3"),
        (lambda: LinearMatrixInequality(np.eye(2), [np.tri(2)]), ValueError, r"F\[0\] is not sym"),
        (lambda: LinearMatrixInequality(np.eye(2), [np.eye(3)]), ValueError, r"F\[0\] has shape"),
        (lambda: LinearMatrixInequality(np.eye(2), 1), TypeError, "sequence of matrices"),
        (lambda: SpanningTree(np.eye(2)), TypeError, "NetworkX graph"),
        (lambda: SpanningTree(nx.DiGraph([(0, 1)])), ValueError, "directed"),
        (lambda: SpanningTree(nx.empty_graph(2)), ValueError, "no edges"),
        (lambda: Intersection(HALF_PLANE, 1), TypeError, r"oracles\[1\]"),
        (lambda: Intersection(HALF_PLANE, Polytope([[1]], [1])), ValueError, "numbers of var"),
        (lambda: minimize_convex(1, **BALL), TypeError, "f must be callable"),
        (lambda: minimize_convex(lambda x: 1, **BALL), TypeError, "value, subgradient"),
        (lambda: minimize_convex(lambda x: (np.nan, x), **BALL), ValueError, "f's value is nan"),
        (lambda: minimize_convex(lambda x: (1, x[:1]), **BALL), ValueError, "has length 1"),
    ],
)
def test_bad_oracles_and_functions(build, error, text):
    with pytest.raises(error, match=text):
        build()


@pytest.mark.parametrize("precision", ["double", "longdouble", "exact"])
@pytest.mark.parametrize(
    ("answer", "error", "text"),
    [
        (True, TypeError, "None or a pair"),
        ((np.array([1, np.nan]), -1.0), ValueError, r"a\[1\] is nan"),
        ((np.array([1, np.inf]), -1.0), ValueError, r"a\[1\] is inf"),
        ((np.ones(2), np.nan), ValueError, "b is nan"),
        ((np.ones(3), -1.0), ValueError, "length 3"),
        ((np.ones((2, 1)), -1.0), ValueError, "must be a vector"),
        ((np.ones(2, complex), -1.0), TypeError, "real numbers"),
        ((np.ones(2), 1.0), ValueError, "does not break"),
        ((np.zeros(2), 0.0), ValueError, "cuts nothing"),
    ],
)
def test_bad_answers(answer, error, text, precision):
    with pytest.raises(error, match=text):
        maximize([1, 1], lambda x: answer, **BALL, precision=precision, inner_radius=1)


@pytest.mark.parametrize("error", [KeyError("mine"), TypeError("mine"), KeyboardInterrupt()])
def test_an_oracles_exception_comes_through(error):
    def oracle(x):
        if x.any():
            raise error

    with pytest.raises(type(error)) as caught:
        maximize([1, 1], oracle, **BALL)
    assert caught.value is error


def test_an_oracle_is_called_at_most_once_a_step_and_may_keep_or_spoil_x(unit_ball):
    seen = []

    def oracle(x):
        answer = unit_ball(x)
        seen.append(x)
        x[:] = len(seen)
        return answer

    result = maximize([3, 4], oracle, **BALL)
    assert result.value == pytest.approx(5)
    assert [x[0] for x in seen] == list(range(1, len(seen) + 1))
    assert len(seen) <= result.iterations


@pytest.mark.parametrize("max_iter", [0, 1, 30, 300, 1000])
def test_max_iter_leaves_valid_bounds(program, unit_ball, max_iter):
    c, A, b, maximum = program(12)
    options = {"center": np.zeros(12), "radius": 100, "max_iter": max_iter}
    for result, best in (
        (maximize(c, Polytope(A, b), **options, method="ellipsoid"), maximum),
        (maximize(c, unit_ball, **options), np.linalg.norm(c)),
        (minimize_convex(lambda x: ((x - c) @ (x - c), 2 * (x - c)), **options), 0),
    ):
        assert (result.status, result.iterations) == (Status.LIMIT_REACHED, max_iter)
        assert min(result.value, result.bound) <= best <= max(result.value, result.bound)
        assert f"max_iter={max_iter}" in result.message
        assert result.verify()


def test_time_limit():
    result = maximize([3, 4], HALF_PLANE, **BALL, time_limit=0)
    assert (result.status, result.x, result.bound) == (Status.LIMIT_REACHED, None, 15)
    assert result.verify()


def test_progress(unit_ball, capsys):
    reports = []
    options = {"center": np.zeros(6), "radius": 9}
    result = maximize(np.ones(6), unit_ball, **options, progress=lambda *args: reports.append(args))
    iterations, gaps, _ = zip(*reports, strict=True)
    assert list(iterations) == sorted(iterations)
    assert iterations[-1] == result.iterations
    assert gaps[-1] < 1e-6 < gaps[0]
    assert not capsys.readouterr().err
    maximize(np.ones(6), unit_ball, **options, progress=True)
    assert "steps" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_run():
    n = 25
    F = np.zeros((n, n + 1, n + 1))
    F[range(n), range(n), n] = F[range(n), n, range(n)] = 1
    ball, peaks = LinearMatrixInequality(np.eye(n + 1), F), []
    for max_iter in 1000, 1000, 10_000:
        tracemalloc.start()
        options = {"cuts": "central", "tol": 1e-13, "max_iter": max_iter}
        result = maximize(np.arange(n), ball, center=np.ones(n), radius=1e6, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result.iterations == max_iter
        assert len(result.dual.b) <= n
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize("precision", ["double", "longdouble", "exact"])
def test_results_pickle_and_become_json(precision):
    options = {**BALL, "precision": precision, "inner_radius": 0.5, "tol": 1e-3}
    for result in (
        minimize_convex(lambda x: (x @ x, 2 * x), lambda x: None, **options),
        find_point(Polytope([[1, 0]], [-9]), **options),
    ):
        assert pickle.loads(pickle.dumps(result)).verify()
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["tol"] == 1e-3
        assert repr(result).startswith(f"CuttingResult({result.status.name}, value=")


def test_threads_and_processes_share_an_oracle_and_repeat_the_answer():
    solve = partial(maximize, oracle=SpanningTree(nx.complete_graph(7)), method="ellipsoid")
    objectives = np.random.default_rng(0).normal(size=(4, 21))
    alone = [solve(c).to_dict() for c in objectives]
    with ThreadPoolExecutor(2) as threads:
        assert [result.to_dict() for result in threads.map(solve, objectives)] == alone
    with multiprocessing.get_context("spawn").Pool(1) as processes:
        assert processes.apply(solve, [objectives[0]]).to_dict() == alone[0]


FORMS = [
    lambda array: array.tolist(),
    lambda array: array.astype(np.int8),
    lambda array: np.asfortranarray(array, np.float32),
    lambda array: np.flip(np.flip(array).astype(np.longdouble)),
    lambda array: array.astype(">f8"),
    lambda array: np.broadcast_to(array, array.shape),
    lambda array: array.astype(object),
    lambda array: pd.DataFrame(array) if array.ndim == 2 else pd.Series(array),
]


@seeded
@given(st.data(), st.integers(1, 5), st.integers(1, 8), st.sampled_from(FORMS), st.booleans())
def test_degenerate_programs_in_any_form(data, n, m, form, in_python):
    small = st.integers(-2, 2)
    c, rows = (
        data.draw(arrays(int, n, elements=small)),
        data.draw(arrays(int, (m, n), elements=small)),
    )
    A = np.vstack([rows, np.eye(n, dtype=int), -np.eye(n, dtype=int)])
    b = np.ones(len(A), int)

    def oracle(x):
        row = np.argmax(A @ x - b)
        return None if A[row] @ x <= b[row] else [form(A[row]), b[row]]

    chosen = oracle if in_python else Polytope(form(A), form(b))
    result = maximize(form(c), chosen, center=form(c), radius=20)
    assert result.status is Status.SOLVED
    assert result.verify()
    assert result.value == pytest.approx(-linprog(-c, A, b, bounds=(None, None)).fun, abs=1e-6)


@seeded
@given(st.data(), st.integers(1, 3), st.integers(0, 3))
def test_any_finite_data_gives_a_result_that_verifies(data, n, m):
    def draw(*shape):
        wild = st.floats(-1e100, 1e100) | st.sampled_from([0.0, 1.0, -1.0])
        return data.draw(arrays(float, shape, elements=wild))

    F = draw(n + 1, m, m)
    F = F + F.transpose(0, 2, 1)
    oracle = data.draw(
        st.sampled_from([Polytope(draw(m, n), draw(m)), LinearMatrixInequality(F[0], F[1:])])
    )
    c, k = draw(n), data.draw(st.integers(0, 2))
    E = data.draw(arrays(int, (k, n), elements=st.integers(-3, 3)))
    options = {"center": draw(n), "radius": data.draw(st.floats(1e-100, 1e100))}
    options["equalities"] = E, draw(k)
    assert maximize(c, oracle, **options).verify()
    assert find_point(oracle, **options).verify()
    assert minimize_convex(lambda x: (abs(x - c).sum(), np.sign(x - c)), oracle, **options).verify()


def test_the_message_says_when_x_beats_the_bound():
    def too_deep(x):
        return None if x[0] <= 1 else ([1, 0], -5)

    def concave(x):
        return x[0] - x @ x, [1, 0] - 2 * x

    box, ball = Polytope([[1, 0], [0, 1], [-1, 0], [0, -1]], [1] * 4), {**BALL, "radius": 10}
    assert "its cuts exclude" in maximize([1, 1], too_deep, **ball).message
    assert "not convex" in minimize_convex(concave, box, **ball).message
    assert "beats" not in maximize([1, 1], lambda x: box(x), **ball).message


def test_a_matrix_inequality_too_uneven_to_balance():
    oracle = LinearMatrixInequality(1e-200 * np.eye(2), [[[0, 1e200], [1e200, 0]]])
    result = maximize([1], oracle, center=[0], radius=1)
    assert (result.value, result.verify().ok) == (0, True)


def test_oracles_and_proofs_print_their_sizes():
    tree, disc = SpanningTree(nx.path_graph(3)), LinearMatrixInequality(np.eye(3), [np.eye(3)] * 2)
    assert repr(Intersection(HALF_PLANE, tree, disc)) == (
        "Intersection(<Polytope: 1 inequalities in 2 variables>, <SpanningTree: 3 vertices, "
        "2 edges>, <LinearMatrixInequality: 3 x 3 in 2 variables>)"
    )
    dual = maximize([1, 1], HALF_PLANE, **BALL).dual
    assert repr(dual) == "<CutCombination: 1 cuts, 0 equalities>"
