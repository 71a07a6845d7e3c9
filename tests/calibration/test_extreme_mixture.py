import dataclasses
import itertools
import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from calibration_problems import (
    all_pairs,
    between,
    decaying,
    hidden_triangle,
    mixed_products,
    symmetric,
    thesis_problem,
)
from references import CASES
from scipy import stats
from scipy.optimize import linprog

from hullcert import Status, calibrate, correlation_bounds, extreme_mixture
from hullcert.calibration.extreme.problem import SignProblem
from hullcert.calibration.extreme.tableau import SignTableau
from hullcert.core import DTYPES, Budget
from hullcert.simplex import Tableau

METHODS = pytest.mark.parametrize("method", ["auto", "entropy", "tableau"])


def assert_solved(problem, **options):
    low, high, target = problem
    mix = extreme_mixture(*problem, **options)
    assert mix.status is Status.SOLVED
    assert mix.verify()
    achieved = between(low, high, mix.signs.T * mix.weights.astype(float) @ mix.signs)
    assert np.abs(achieved - target).max() <= mix.tol + 1e-15
    assert np.all(mix.signs[:, 0] == 1)
    return mix


def reach(direction):
    """How far from the centre a ray stays within the cut polytope, by HiGHS on all columns."""
    d = len(direction)
    signs = np.array([(1, *s) for s in itertools.product([1, -1], repeat=d - 1)])
    k, l = np.triu_indices(d, 1)
    rows = np.vstack(
        [np.column_stack([(signs[:, k] * signs[:, l]).T, -direction[k, l]]), [1] * len(signs) + [0]]
    )
    return linprog(-np.eye(len(signs) + 1)[-1], A_eq=rows, b_eq=np.eye(len(rows))[-1]).x[-1]


@METHODS
@pytest.mark.parametrize("d", range(2, 11))
def test_feasibility_agrees_with_highs_on_both_sides(method, d):
    for seed in range(4):
        rng = np.random.default_rng([d, seed])
        direction = symmetric(rng.normal(size=(d, d)) - seed % 2 * 3)
        edge = reach(direction)
        for factor in (0.9, 1 - 1e-6, 1 + 1e-6, 1.1):
            problem = thesis_problem(d, seed, symmetric(factor * edge * direction))
            mix = extreme_mixture(*problem, method=method)
            assert mix.status is (Status.SOLVED if factor < 1 else Status.INFEASIBLE)
            assert mix.verify()
            assert method in ("auto", mix.method)


@pytest.mark.parametrize(
    ("d", "thesis", "repeats"), [(20, 358.5, 5), (30, 1023.7, 3), (52, 4124.5, 1)]
)
def test_rounded_pricing_takes_the_thesis_pivots(d, thesis, repeats):
    problems = [thesis_problem(d, seed) for seed in range(repeats)]
    pivots = [assert_solved(p, method="tableau", pricing="rounded").iterations for p in problems]
    assert np.mean(pivots) <= 1.15 * thesis


@pytest.mark.parametrize("precision", ["double", "longdouble"])
@pytest.mark.parametrize("pricing", ["flip", "rounded", "advanced", "random"])
def test_every_pricing_rule_gives_a_basic_solution(pricing, precision):
    mix = assert_solved(thesis_problem(13), method="tableau", pricing=pricing, precision=precision)
    assert len(mix.weights) <= 13 * 12 // 2 + 1


HARD_PRODUCTS = {
    "identity": np.eye(30),
    "decaying": decaying(30, 0.7),
    "halves": all_pairs(24, 0.5),
    "ones": all_pairs(9, 1),
    "balanced": all_pairs(12, -1 / 11),
    "triangles tight": all_pairs(4, -1 / 3),
    "ten columns": mixed_products(20, 10, np.random.default_rng(0)),
    "ties": np.kron(decaying(5, 0.6), [[1, -1], [-1, 1]]),
    "one": np.eye(1),
}


@METHODS
@pytest.mark.parametrize("name", HARD_PRODUCTS)
def test_degenerate_and_boundary_targets(method, name):
    assert_solved(thesis_problem(len(HARD_PRODUCTS[name]), 0, HARD_PRODUCTS[name]), method=method)


@pytest.mark.parametrize(
    "products",
    [
        decaying(52, 0.9),
        all_pairs(52, 0.9),
        *(mixed_products(52, k, np.random.default_rng(k)) for k in (10, 30)),
    ],
)
def test_large_targets_far_from_the_centre(products):
    assert_solved(thesis_problem(52, 0, products))


def test_more_variables_than_an_integer_index_holds():
    assert_solved(thesis_problem(70))


@METHODS
def test_a_hidden_triangle_is_named(method):
    mix = extreme_mixture(*thesis_problem(60, 0, hidden_triangle(60, [7, 23, 41])), method=method)
    assert (mix.status, mix.certificate.variables) == (Status.INFEASIBLE, (7, 23, 41))
    assert "variables 7, 23 and 41" in mix.message
    assert mix.verify()


@METHODS
def test_a_hidden_facet_that_no_screen_knows_is_found(method):
    """A clique-web inequality on seven variables, which is not of the form (b @ s)**2 >= 1."""
    b = np.array([1, 1, 1, 1, 1, -1, -1])
    facet = np.outer(b, b) - np.eye(7)
    for k in range(5):
        facet[k, (k + 1) % 5] = facet[(k + 1) % 5, k] = 0
    signs = np.array(list(itertools.product([1, -1], repeat=7)))
    sums = ((signs @ facet) * signs).sum(axis=1)
    on_facet = signs[sums == sums.min()]
    products = np.eye(27)
    products[:7, :7] = symmetric(1.02 * on_facet.T @ on_facet / len(on_facet))
    mix = extreme_mixture(*thesis_problem(27, 0, products), method=method)
    assert (mix.status, mix.certificate.kind) == (Status.INFEASIBLE, "enumeration")
    assert mix.verify()


def test_exact_precision_has_no_error():
    ones = np.ones((6, 6), int)
    target = np.array([[Fraction(1, 3) ** abs(k - l) for k in range(6)] for l in range(6)])
    mix = extreme_mixture(-ones, ones, target, precision="exact", tol=1e-300)
    assert (mix.status, mix.precision, mix.verify().error) == (Status.SOLVED, "exact", 0)
    assert (mix.signs.T * mix.weights @ mix.signs == target).all()


@pytest.mark.parametrize("value", [-0.1, -0.22, -0.5])
def test_exact_precision_decides_both_ways(value):
    mix = extreme_mixture(*thesis_problem(5, 0, all_pairs(5, value)), precision="exact")
    assert mix.status is (Status.SOLVED if value > -0.2 else Status.INFEASIBLE)
    assert mix.verify()


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="long double is double here")
@METHODS
def test_auto_precision_moves_up_when_double_stalls(method):
    stalled = extreme_mixture(*thesis_problem(8), method=method, tol=2e-17, precision="double")
    assert stalled.status is Status.STALLED
    assert stalled.verify()
    assert assert_solved(thesis_problem(8), method=method, tol=2e-17).precision == "longdouble"


def test_a_drifted_tableau_is_refactorised(monkeypatch):
    rebuilt, refine, rebuild = [], Tableau.refine, Tableau.refactorise
    monkeypatch.setattr(Tableau, "refine", lambda *given: refine(*given) + 1)
    monkeypatch.setattr(Tableau, "refactorise", lambda *given: rebuilt.append(1) or rebuild(*given))
    assert_solved(thesis_problem(14), method="tableau")
    assert rebuilt


def test_the_tableau_alone_ends_on_an_infeasible_target():
    ones = np.ones((9, 9))
    problem = SignProblem(-ones, ones, all_pairs(9, -0.12), "abcdefghi")
    tableau = SignTableau(problem, np.float64, np.random.default_rng(0))
    tableau.run("flip", 1e-9, lambda *_: False, Budget())
    assert problem.refute(tableau.interactions, 1e-9).kind == "enumeration"


@METHODS
@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 3}, {"time_limit": 0}])
def test_limits_leave_a_valid_mixture(method, limit):
    mix = extreme_mixture(*thesis_problem(15), method=method, **limit)
    assert mix.status is Status.LIMIT_REACHED
    assert mix.iterations <= limit.get("max_iter", 0)
    assert pickle.loads(pickle.dumps(mix)).verify()
    assert not dataclasses.replace(mix, status=Status.SOLVED).verify()
    assert json.loads(json.dumps(mix.to_dict()))["error"] == mix.error


def test_tampering_is_caught():
    mix = extreme_mixture(*thesis_problem(5))
    broken = extreme_mixture(*thesis_problem(5, 0, all_pairs(5, -0.22)))
    assert broken.verify().violation > 0
    proof = broken.certificate
    for result, change in [
        (mix, {"weights": mix.weights[::-1]}),
        (mix, {"weights": mix.weights * 1.000001}),
        (mix, {"signs": mix.signs * 2}),
        (mix, {"signs": mix.signs[:, ::-1]}),
        (mix, {"signs": -mix.signs}),
        (mix, {"error": 0.0}),
        (mix, {"status": Status.INFEASIBLE}),
        (mix, {"status": Status.INFEASIBLE, "certificate": proof}),
        (broken, {"certificate": dataclasses.replace(proof, bound=proof.bound - 0.1)}),
        (broken, {"certificate": dataclasses.replace(proof, kind="direction")}),
        (broken, {"certificate": dataclasses.replace(proof, kind="enumeration", bound=1.9)}),
        (broken, {"certificate": dataclasses.replace(proof, scope="all")}),
        (broken, {"certificate": dataclasses.replace(proof, variables=(0, 0, 1, 2, 3))}),
    ]:
        assert not dataclasses.replace(result, **change).verify()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"low": np.ones((3, 3))}, r"low\[0, 1\] is 1.0, which is not below"),
        ({"high": np.ones((2, 2))}, "high has 2 rows"),
        ({"target": np.triu(np.ones((3, 3)))}, "target is not symmetric"),
        ({"target": all_pairs(3, 1e7)}, "which is no correlation"),
        ({"pricing": "best"}, "pricing must be one of"),
        ({"method": "entropy", "precision": "exact"}, "needs"),
    ],
)
def test_bad_input_is_named(change, words):
    given = {"low": -np.ones((3, 3)), "high": np.ones((3, 3)), "target": np.eye(3)}
    with pytest.raises(ValueError, match=words):
        extreme_mixture(**given | change)


@pytest.mark.parametrize("precision", ["double", "longdouble"])
def test_long_steps_keep_the_tableau_true_to_the_system(precision):
    low, high, target = thesis_problem(12)
    problem = SignProblem(low, high, target, "abcdefghijkl")
    search = SignTableau(problem, DTYPES[precision], np.random.default_rng(0))
    tableau = search._tableau
    search._pivot(40, 0, 0, Budget())
    assert (tableau.b < 0).any()
    assert tableau.refine(search._combine) < 1e-12
    duals = tableau.duals.copy()
    tableau.reward_columns(0)
    assert np.abs(tableau.duals - duals).max() < 1e-10


def least_error(low, high, target):
    """Of any mixture, by HiGHS on all columns."""
    signs = np.array([(1, *s) for s in itertools.product([1, -1], repeat=len(low) - 1)]).T
    k, l = np.triu_indices(len(low), 1)
    misses = np.where(signs[k] == signs[l], high[k, l, None], low[k, l, None]) - target[k, l, None]
    rows = np.column_stack([np.vstack([misses, -misses]), -np.ones(2 * len(k))])
    cost = np.append(np.zeros(signs.shape[1]), 1)
    return linprog(cost, rows, np.zeros(len(rows)), [1 - cost], [1]).fun


@pytest.mark.parametrize("d", [2, 3, 4, 6, 9, 11])
@pytest.mark.parametrize("seed", range(3))
def test_the_closest_mixture_agrees_with_highs(d, seed):
    rng = np.random.default_rng([d, seed])
    low, high = (symmetric(side * rng.uniform(0.01, 1, (d, d))) for side in (-1, 1))
    products = rng.uniform(-1, 0.5, (d, d)) if d > 4 else rng.uniform(-1.5, -1.1, (d, d))
    problem = low, high, between(low, high, symmetric(products))
    least, mix = least_error(*problem), extreme_mixture(*problem)
    assert (mix.status, mix.verify().ok) == (Status.INFEASIBLE, True)
    assert mix.error == pytest.approx(least, rel=1.1e-3)
    assert_solved(problem, tol=1.002 * least)
    tight = extreme_mixture(*problem, tol=0.998 * least)
    assert (tight.status, tight.verify().ok) == (Status.INFEASIBLE, True)


def test_calibrate_finds_the_closest_mixture():
    laws = [stats.lognorm(1.2), stats.gamma(9), stats.poisson(4)]
    target = np.array([[1, 0.4, 0.6], [0.4, 1, 0], [0.6, 0, 1]])
    fit = calibrate(laws, target, family="extreme")
    assert fit.error == pytest.approx(least_error(*correlation_bounds(laws), target), rel=1.1e-3)


@pytest.mark.parametrize("precision", ["auto", "longdouble"])
@pytest.mark.parametrize("seed", range(12))
def test_ranges_as_narrow_as_the_noise_in_the_target(seed, precision):
    rng = np.random.default_rng([7, seed])
    high = symmetric(10.0 ** -rng.choice([0, 0, 4, 8, 10], (7, 7)))
    target = between(-high, high, mixed_products(7, 3, rng))
    target += symmetric(rng.uniform(-5e-10, 5e-10, (7, 7)))
    mix = extreme_mixture(-high, high, target, precision=precision)
    assert mix.verify()
    assert precision != "auto" or mix.error < 1e-7


@pytest.mark.parametrize("d", [4, 12])
@pytest.mark.parametrize("options", [{}, {"method": "tableau"}, {"precision": "exact"}])
def test_every_method_ends_on_the_closest_mixture(d, options):
    problem = thesis_problem(d, 0, all_pairs(d, -0.4))
    assert extreme_mixture(*problem, **options).error == pytest.approx(
        least_error(*problem), rel=1.1e-3
    )


@pytest.mark.parametrize("seed", [536, 616, 908, 933, 1345])
def test_narrow_ranges_on_which_the_tableau_stalls(seed):
    mix, judge = CASES["mixture"](np.random.default_rng(seed))
    assert mix.status is Status.SOLVED
    judge(mix)
