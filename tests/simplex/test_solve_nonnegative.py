import dataclasses
import itertools
import json
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.optimize import linprog

from hullcert import Status, solve_nonnegative
from hullcert.core import Budget
from hullcert.simplex import Tableau

THESIS_A = np.array(
    [[1, 1, 1, 1, -1, -1, -1, -1], [-1, -1, 1, 1, -1, -1, 1, 1], [1, -1] * 4, [1] * 8]
)
THESIS_B = [Fraction(3, 20), Fraction(3, 10), Fraction(1, 5), 1]
METHODS = pytest.mark.parametrize("method", ["truncated", "full"])
PRECISIONS = pytest.mark.parametrize("precision", ["double", "longdouble", "exact"])


@METHODS
@PRECISIONS
def test_the_thesis_example(method, precision):
    result = solve_nonnegative(THESIS_A, THESIS_B, method=method, precision=precision)
    assert result.x.astype(float) == pytest.approx([0.2625, 0, 0, 0.3125, 0, 0.0875, 0.3375, 0])
    assert (result.status, result.method) == (Status.SOLVED, method)
    assert result.verify().error <= (0 if precision == "exact" else 1e-15)


@METHODS
@pytest.mark.parametrize("precision", ["auto", "longdouble", "exact"])
def test_feasibility_agrees_with_highs(method, precision):
    outcomes = set()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        A, b = rng.normal(size=(8, 16)), rng.normal(size=8)
        result = solve_nonnegative(A, b, method=method, precision=precision)
        feasible = linprog(np.zeros(16), A_eq=A, b_eq=b).success
        assert result.status is (Status.SOLVED if feasible else Status.INFEASIBLE)
        assert result.verify()
        outcomes.add(feasible)
    assert outcomes == {True, False}


@METHODS
def test_large_systems_get_a_certificate_in_floats(method):
    rng = np.random.default_rng(0)
    result = solve_nonnegative(rng.normal(size=(150, 220)), rng.normal(size=150), method=method)
    assert (result.status, result.precision) == (Status.INFEASIBLE, "double")
    assert result.verify()


@pytest.mark.parametrize("shape", [(6, 4), (120, 8)])
def test_free_variables_need_an_exact_certificate(shape):
    rng = np.random.default_rng(1)
    half = rng.normal(size=shape)
    result = solve_nonnegative(np.hstack([half, -half]), rng.normal(size=len(half)))
    assert (result.status, result.precision) == (Status.INFEASIBLE, "exact")
    assert result.verify()


@METHODS
@PRECISIONS
def test_degenerate_and_redundant_rows(method, precision):
    signs = np.array([(1, *s) for s in itertools.product([1, -1], repeat=5)])
    pairs = [signs[:, k] * signs[:, l] for k, l in itertools.combinations(range(6), 2)]
    A = np.array([*pairs, *pairs, np.ones(32)])
    result = solve_nonnegative(A, np.eye(31)[-1], method=method, precision=precision)
    assert result.status is Status.SOLVED
    assert result.verify()


def test_a_sparse_network_takes_few_pivots():
    A = np.vstack([np.repeat(np.eye(50), 50, axis=1), np.tile(np.eye(50), 50)])
    result = solve_nonnegative(A, A @ np.random.default_rng(0).random(2500))
    assert (result.status, result.iterations < 4 * len(A)) == (Status.SOLVED, True)
    assert result.verify()


def cube_corner(y):
    corner = (*(1 if entry > 0 else -1 for entry in y[:-1]), 1)
    return corner, corner


@PRECISIONS
@pytest.mark.parametrize(("reach", "status"), [(0.9, Status.SOLVED), (1.1, Status.INFEASIBLE)])
def test_an_oracle_over_the_corners_of_a_cube(precision, reach, status):
    b = np.append(np.linspace(-0.5, reach, 30), 1)
    result = solve_nonnegative(lambda y: cube_corner(y), b, precision=precision)
    assert result.status is status
    assert pickle.loads(pickle.dumps(result)).verify()
    if status is Status.SOLVED:
        assert result.x.astype(float) @ np.array(result.keys) == pytest.approx(b)
        assert not dataclasses.replace(result, keys=("other", *result.keys[1:])).verify()
    else:
        assert not dataclasses.replace(result, certificate=np.eye(31)[29]).verify()


@pytest.mark.parametrize(
    ("answer", "words"),
    [([1, 2], "must return"), (("a", [1]), "1 entries"), (("a", [np.nan, 1]), "finite")],
)
def test_a_faulty_oracle_is_named(answer, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve_nonnegative(lambda y: answer, [1, 2])


def test_tampering_is_caught():
    solved = solve_nonnegative(THESIS_A, THESIS_B)
    infeasible = solve_nonnegative(THESIS_A, [2, 0, 0, 1])
    stopped = solve_nonnegative(THESIS_A, THESIS_B, max_iter=1)
    assert stopped.status is Status.LIMIT_REACHED
    assert stopped.verify()
    assert json.dumps(infeasible.to_dict())
    for result, change in [
        (solved, {"x": solved.x * 1.001}),
        (
            solved,
            {"x": np.linalg.pinv(THESIS_A) @ np.array(THESIS_B, float) + THESIS_A[0] * THESIS_A[1]},
        ),
        (solved, {"status": Status.INFEASIBLE}),
        (solved, {"status": Status.INFEASIBLE, "certificate": infeasible.certificate}),
        (infeasible, {"certificate": np.array([1.0, 0, 0, 0])}),
        (stopped, {"status": Status.SOLVED}),
        (stopped, {"error": 0.0}),
    ]:
        assert not dataclasses.replace(result, **change).verify()


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.data(), st.integers(1, 4), st.integers(0, 6), st.sampled_from(["truncated", "full"]))
def test_any_small_system_is_decided_and_proved(data, m, n, method):
    entries = st.integers(-2, 2).map(float) | st.floats(allow_nan=False, allow_infinity=False)
    A = data.draw(arrays.arrays(float, (n, m), elements=entries)).T
    b = data.draw(arrays.arrays(float, 2 * m, elements=entries))[::2]
    result = solve_nonnegative(A, b, method=method)
    assert result.status in (Status.SOLVED, Status.INFEASIBLE)
    assert result.verify()


@pytest.mark.parametrize("dtype", [np.float64, np.longdouble])
def test_row_operations_invert_the_basis(dtype):
    rng = np.random.default_rng(0)
    tableau, basis = Tableau(np.ones(70, dtype), rng), np.eye(70, dtype=dtype)
    for _ in range(130):
        column = rng.random(70).astype(dtype)
        tableau.transform(column)
        basis[tableau.pivot(0)] = column
    probe = rng.random(70).astype(dtype)
    assert np.abs(tableau.transform(probe) @ basis - probe).max() < 1e4 * tableau.noise
    basis = basis[tableau.refactorise(basis.__getitem__, Budget())]
    assert np.abs(tableau.transform(probe) @ basis - probe).max() < 1e2 * tableau.noise
    assert np.abs(tableau.values @ basis - 1).max() < 1e2 * tableau.noise


@pytest.mark.parametrize("dtype", [np.float64, np.longdouble])
def test_a_shortcut_stands_for_its_vector_through_pivots_and_refactorisation(dtype):
    rng = np.random.default_rng(0)
    shortcuts, basis = rng.normal(size=(3, 60)).astype(dtype), np.eye(60, dtype=dtype)
    tableau = Tableau(np.ones(60, dtype), rng, shortcuts)
    multiples = tableau.state[2][3, 60:]
    for step in range(120):
        column, multiples[:] = rng.random(60).astype(dtype), (weights := rng.normal(size=3))
        found = tableau.transform(column - weights @ shortcuts)
        assert np.abs(found @ basis - column).max() < 1e4 * tableau.noise
        basis[tableau.pivot(0)] = column
        if step == 70:
            basis = basis[tableau.refactorise(basis.__getitem__, Budget())]
            costs = np.isin(range(60), tableau.real_rows, invert=True)
            assert np.abs(basis @ tableau.duals - costs).max() < 1e4 * tableau.noise


@pytest.mark.parametrize("precision", ["auto", "exact"])
@pytest.mark.parametrize("seed", range(12))
def test_the_certificate_of_an_oracle_that_rounds_holds_for_every_column(seed, precision):
    """A fractional colouring by fewer colours than a clique has."""
    graph = nx.gnp_random_graph(12, 0.5, seed=seed)
    graph.add_edges_from([(0, 1), (1, 2), (0, 2)])
    sets = [[*(v in found for v in graph), 1] for found in nx.find_cliques(nx.complement(graph))]
    columns = np.vstack([sets, np.eye(13)[12], -np.eye(13)[:12]])
    result = solve_nonnegative(
        lambda y: (k := int(np.argmax(columns @ y)), columns[k]),
        [1] * 12 + [2.75],
        precision=precision,
    )
    assert (result.status, result.verify().reason) == (Status.INFEASIBLE, None)
    y = [Fraction(*entry.as_integer_ratio()) for entry in result.certificate]
    assert (columns.astype(int).astype(object) @ y).max() <= 0


@PRECISIONS
@pytest.mark.parametrize("columns", [[], [(1, 0)]])
def test_an_oracle_may_answer_none(precision, columns):
    def oracle(y):
        return next(((column, column) for column in columns if y @ column > 0), None)

    result = solve_nonnegative(oracle, [1, 1], precision=precision)
    assert (result.status, result.verify().reason) == (Status.INFEASIBLE, None)


@pytest.mark.parametrize(("shape", "precision"), [((6, 4), "double"), ((130, 90), "auto")])
def test_free_variables_stall_without_exact_arithmetic(shape, precision):
    """The second system is too large for "auto" to go on to it."""
    rng = np.random.default_rng(1)
    half = rng.normal(size=shape)
    A, b = np.hstack([half, -half]), rng.normal(size=len(half))
    result = solve_nonnegative(A, b, precision=precision)
    assert (result.status, result.verify().reason) == (Status.STALLED, None)
    assert 'precision="exact" decides' in result.message


@METHODS
def test_an_ill_conditioned_basis_is_factorised_again(method):
    A = 1 / (1 + np.add.outer(np.arange(13), np.arange(26)))
    for seed in range(10):
        b = A @ np.random.default_rng(seed).random(26)
        result = solve_nonnegative(A, b, method=method, precision="double")
        assert (result.status, result.verify().reason) == (Status.SOLVED, None)


@PRECISIONS
def test_max_iter_is_kept_in_both_phases(precision):
    rng = np.random.default_rng(2)
    A, b = np.hstack([rng.normal(size=(6, 4)), np.eye(6)]), 1 + rng.random(6)
    options = {"cost": [9] * 4 + [1] * 6, "precision": precision}
    for limit in range(solve_nonnegative(A, b, **options).iterations):
        result = solve_nonnegative(A, b, max_iter=limit, **options)
        assert (result.status, result.iterations) == (Status.LIMIT_REACHED, limit)
        assert result.verify()


@pytest.mark.parametrize("seed", [1262, 1712])
def test_a_breakdown_in_the_search_for_a_certificate_leaves_an_honest_result(seed):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(4, 25))
    A = rng.normal(size=(m, 2 * m)) * 10.0 ** rng.integers(-150, 150, (m, 2 * m))
    assert solve_nonnegative(A, rng.normal(size=m), method="full", precision="double").verify()


def test_the_default_seed_is_zero():
    A = np.vstack([np.repeat(np.eye(40), 40, axis=1), np.tile(np.eye(40), 40)])
    default, again, *seeded = (
        solve_nonnegative(A, np.ones(80), rng=rng).to_dict() for rng in (None, None, *range(5))
    )
    assert default == again == seeded[0]
    assert any(other != default for other in seeded)
