"""`d_optimal_runs` against brute force, known optima and the weights' bound."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

from hullcert import Status, d_optimal_design, d_optimal_runs
from hullcert._kernels import exchange
from hullcert.core import Budget
from hullcert.designs.search.descent import Ending
from hullcert.designs.search.listed import finish, read_options
from hullcert.designs.search.problem import Coordinates, read_problem

LEVELS = np.linspace(-1, 1, 21)
LINE = np.column_stack([LEVELS**0, LEVELS])


def linear(levels, factors):
    return np.array(list(itertools.product([1.0], *[levels] * factors)))


def quadratic(grid):
    k, l = np.triu_indices(grid.shape[1])
    return grid[:, k] * grid[:, l]


CUBE = quadratic(linear((-1, 0, 1), 3))
SQUARE = quadratic(linear((-1, 0, 1), 2))


def solved(*arguments, **options):
    plan = d_optimal_runs(*arguments, **options)
    assert plan.status is Status.SOLVED
    assert plan.verify().reason is None
    return plan


def log_det(rows):
    return np.linalg.slogdet(np.swapaxes(rows, -1, -2) @ rows)[1]


def test_a_line():
    assert solved(LINE, 10).rows.tolist() == [0] * 5 + [20] * 5
    distinct = solved(LINE, 10, replicates=False)
    assert distinct.rows.tolist() == [0, 1, 2, 3, 4, 16, 17, 18, 19, 20]
    after = solved(LINE, 4, existing=[[1, -1]] * 4)
    assert after.rows.tolist() == [20] * 4
    assert after.log_det == pytest.approx(math.log(64))
    assert 1 - 1e-8 < min(distinct.efficiency, after.efficiency) <= 1


@pytest.mark.parametrize("made", [0, 2])
@pytest.mark.parametrize("replicates", [True, False])
def test_small_problems_agree_with_brute_force(replicates, made):
    choose = itertools.combinations_with_replacement if replicates else itertools.combinations
    for seed in range(15):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 5))
        runs = max(1, size - made + int(rng.integers(3)))
        candidates, existing = np.split(rng.normal(size=(9 + made, size)), [9])
        if seed % 3 == 0:  # copies and negatives
            candidates[:3] = candidates[3:6] * [[1], [-1], [1]]
        plans = candidates[np.array(list(choose(range(9), runs)))]
        best = log_det(
            np.hstack([plans, np.broadcast_to(existing, (len(plans), made, size))])
        ).max()
        plan = solved(candidates, runs, replicates=replicates, existing=existing)
        assert plan.log_det == pytest.approx(best, abs=1e-9)
        assert log_det(np.vstack([candidates[plan.rows], existing])) == pytest.approx(
            best, abs=1e-9
        )


@pytest.mark.parametrize(
    ("candidates", "runs", "peers"),
    [
        (CUBE, 14, 0.4630447),
        (quadratic(linear(range(-2, 3), 3)), 15, 3.6759188),
        (quadratic(linear((-1, 0, 1), 6)), 40, 0.4932719),
        (np.unique(quadratic(linear((-1, 1), 7)), axis=1), 34, 0.9223281),
    ],
    ids=["3^3", "5^3", "3^6", "2^7"],
)
def test_it_is_as_good_as_other_packages(candidates, runs, peers):
    plan = solved(np.random.default_rng(0).permutation(candidates), runs)
    assert round(math.exp(plan.log_det / candidates.shape[1]) / runs, 7) >= peers


@pytest.mark.parametrize(("order", "largest"), [(7, 576), (11, 327_680), (12, 2_985_984)])
def test_maximal_determinants(order, largest):
    signs = linear((-1, 1), order - 1)
    assert round(abs(np.linalg.det(signs[solved(signs, order).rows]))) == largest


def test_a_latin_square_is_found_and_proved_the_best():
    cells = np.array(list(itertools.product(range(5), repeat=3)))
    dummies = np.eye(5)[cells][:, :, 1:].reshape(125, -1)
    plan = solved(np.column_stack([np.ones(125), dummies]), 25)
    for pair in itertools.combinations(range(3), 2):
        assert len(np.unique(cells[plan.rows][:, pair], axis=0)) == 25
    assert plan.efficiency > 1 - 1e-8


def test_scheffes_lattice_is_found_for_a_mixture():
    shares = np.array([(a, b, 10 - a - b) for a in range(11) for b in range(11 - a)]) / 10
    model = np.column_stack([shares, shares * np.roll(shares, 1, axis=1)])
    assert set(shares[solved(model, 6).rows].ravel()) == {0, 0.5, 1}
    with pytest.raises(ValueError, match=r"lacks full rank.* column 3 "):
        d_optimal_runs(np.column_stack([np.ones(len(model)), model]), 8)


def test_the_bound_is_that_of_the_optimal_weights():
    plan, weights = solved(CUBE, 14), d_optimal_design(CUBE, tol=1e-9)
    expected = math.exp((plan.log_det - weights.log_det) / 10) / 14
    assert plan.efficiency == pytest.approx(expected, rel=1e-7)


def test_the_bound_keeps_the_limit_on_replicates_and_the_existing_runs():
    candidates, existing = np.split(np.random.default_rng(0).normal(size=(15, 3)), [12])
    relaxed = scipy.optimize.minimize(
        lambda w: -np.linalg.slogdet(candidates.T * w @ candidates + existing.T @ existing)[1],
        np.full(12, 0.5),
        bounds=[(0, 1)] * 12,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 6},
        tol=1e-12,
    )
    plan = solved(candidates, 6, replicates=False, existing=existing)
    assert plan.efficiency == pytest.approx(math.exp((plan.log_det + relaxed.fun) / 3), rel=1e-6)


@pytest.mark.parametrize("center", [350, 2020, 300_000])
def test_natural_units_give_the_design_of_coded_ones(center):
    coded = linear((-1, 0, 1), 2)
    natural = coded * [1, 5, 1 / 4096] + [0, center, 0]
    plan, expected = solved(quadratic(natural), 8), solved(SQUARE, 8)
    assert log_det(SQUARE[plan.rows]) == pytest.approx(expected.log_det)
    assert plan.log_det == pytest.approx(expected.log_det + 8 * math.log(5 / 4096), abs=1e-9)
    assert plan.efficiency == pytest.approx(expected.efficiency, rel=1e-7)


def test_columns_of_any_scale():
    plan = solved(SQUARE * np.logspace(-305, 305, 6), 8)
    assert plan.log_det == pytest.approx(solved(SQUARE, 8).log_det, abs=1e-9)


def test_copies_of_the_candidates_hide_nothing():
    copies = np.vstack([CUBE] * 20 + [-CUBE] * 20 + [0 * CUBE])
    expected = solved(CUBE, 14).log_det
    assert solved(copies, 14).log_det == pytest.approx(expected)
    assert solved(copies, 14, replicates=False).log_det == pytest.approx(expected)


def test_existing_runs_may_be_singular_or_supply_a_column():
    edge = SQUARE[[0, 1, 2, 2]]
    assert (
        np.linalg.matrix_rank(np.vstack([edge, SQUARE[solved(SQUARE, 3, existing=edge).rows]])) == 6
    )
    with pytest.raises(ValueError, match=r"runs is 2, fewer than the 3 .* rank 3 of 6"):
        d_optimal_runs(SQUARE, 2, existing=edge)
    second_day = solved(np.column_stack([LINE, np.zeros(21)]), 2, existing=[[1, 0, 1]])
    assert second_day.rows.tolist() == [0, 20]


def test_existing_columns_are_matched_by_name():
    frame = pd.DataFrame(LINE, columns=["one", "x"])
    assert solved(frame, 2, existing=frame[["x", "one"]].iloc[[0, 0]]).rows.tolist() == [20, 20]
    with pytest.raises(ValueError, match="existing has the columns"):
        d_optimal_runs(frame, 2, existing=frame.rename(columns={"x": "y"}))


def test_many_runs():
    parabola = np.vander(LEVELS, 3)
    counts = np.bincount(solved(parabola, 300_001).rows)
    assert sorted(counts[[0, 10, 20]]) == [100_000, 100_000, 100_001]
    levels = np.linspace(-1, 1, 3001)
    chosen = solved(np.vander(levels, 2), 1000, replicates=False).rows
    assert chosen.tolist() == [*range(500), *range(2501, 3001)]
    assert solved(LINE, 21, replicates=False).rows.tolist() == list(range(21))


def test_many_candidates():
    levels = np.linspace(-1, 1, 20_001)
    chosen = levels[solved(np.vander(levels, 4), 4, max_iter=3000).rows]
    np.testing.assert_allclose(chosen, [-1, -(5**-0.5), 5**-0.5, 1], atol=1e-4)  # Legendre's


def test_a_fine_grid_gives_box_and_drapers_six_runs():
    grid = linear(np.linspace(-1, 1, 81), 2)
    a = 0.1315  # Box and Draper (1971), for the full quadratic on the square
    known = [(-1, -1), (1, -1), (-1, 1), (-a, -a), (1, 3 * a), (3 * a, 1)]
    best = log_det(quadratic(np.column_stack([np.ones(6), known])))
    assert best - 1e-3 < solved(quadratic(grid), 6, max_iter=3000).log_det < best + 1e-6


def test_blocks_of_two_form_a_balanced_design():
    pairs = list(itertools.combinations(np.eye(5), 2))
    contrasts = np.array([(first - second)[1:] for first, second in pairs])
    plan = solved(contrasts, 10)
    assert plan.rows.tolist() == list(range(10))
    assert plan.log_det == pytest.approx(math.log(5**3))  # Cayley's count of spanning trees


def test_a_limit_buys_a_longer_search():
    candidates = np.random.default_rng(0).normal(size=(40, 6))
    default = solved(candidates, 8)
    longer = solved(candidates, 8, max_iter=3 * default.iterations)
    assert 2 * default.iterations < longer.iterations <= 3 * default.iterations
    assert longer.log_det >= default.log_det
    assert solved(LINE, 10, time_limit=1000).iterations < 1000  # it is proved the best


def test_a_limit_leaves_a_list_of_runs():
    plan = d_optimal_runs(np.random.default_rng(0).normal(size=(500, 12)), 15, max_iter=1)
    assert (plan.status, len(plan.rows), plan.iterations) == (Status.LIMIT_REACHED, 15, 1)
    assert "max_iter=1" in plan.message
    assert "exchange_factor" not in plan.verify().proved


def test_a_tie_is_beyond_floating_point_for_a_tiny_tol():
    stalled = d_optimal_runs(LINE, 3, tol=1e-30)
    assert stalled.status is Status.STALLED
    assert stalled.verify()
    assert solved(LINE, 3, tol=1e-30, precision="exact").verify().exchange_factor == 1


@pytest.mark.parametrize("order", [1, -1])
def test_exact_arithmetic_sees_what_doubles_cannot(order):
    longer = 1 + Fraction(1, 10**25)
    candidates = [[1, 0], [0, 1], [longer, 0]][::order]
    plan = solved(candidates, 2, tol=1e-30, precision="exact")
    assert [longer, 0] in [candidates[row] for row in plan.rows]


def test_the_input_is_copied():
    candidates = LINE.copy()
    plan = solved(candidates, 4)
    candidates[:] = 0
    assert plan.verify()


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((CUBE, 9), {}, ValueError, "runs is 9, fewer than the 10 parameters"),
        ((LINE, 22), {"replicates": False}, ValueError, "22, more than the 21 candidates"),
        ((LINE, 0), {"existing": LINE}, ValueError, "runs must be at least 1"),
        ((LINE, 2.5), {}, TypeError, "runs must be an integer"),
        ((LINE, 10**15), {}, MemoryError, "d_optimal_design"),
        ((LINE, 4), {"replicates": "no"}, TypeError, "replicates"),
        ((LEVELS, 4), {}, ValueError, "candidates must be a matrix"),
        ((LINE[:0], 4), {}, ValueError, "candidates must be a matrix"),
        (([["a", "b"]], 4), {}, TypeError, "candidates must hold real numbers"),
        (([[1, 0], [1, np.nan]], 4), {}, ValueError, r"candidates\[1, 1\] is nan"),
        (([[1, 0], [1, 10**400]], 4), {}, ValueError, "candidates has an entry too large"),
        ((LINE, 4), {"existing": [[1, 2, 3]]}, ValueError, "existing must be a matrix"),
        ((LINE, 4), {"existing": [[1, np.inf]]}, ValueError, r"existing\[0, 1\] is inf"),
        ((LINE[:1], 4), {}, ValueError, "column 1 is zero or"),
        ((0 * LINE, 4), {}, ValueError, "column 0 is zero or"),
        ((pd.DataFrame({"a": [1, 2], "b": [0.1, 0.2]}), 4), {}, ValueError, "column 'b'"),
    ],
)
def test_bad_input_is_named(arguments, options, error, message):
    with pytest.raises(error, match=message):
        d_optimal_runs(*arguments, **options)


def test_a_difference_of_large_columns_is_seen_to_be_dependent():
    small, large = np.random.default_rng(0).random((2, 30)) * [[1], [1e6]]
    with pytest.raises(ValueError, match="column 2 "):
        d_optimal_runs(np.column_stack([large, large + small, small]), 5)


def terms(points, weights):
    inverse = np.linalg.inv(points * weights @ points.T)
    return inverse, (inverse @ points * points).sum(axis=0)


def walk(points, runs, steps):
    counts = np.bincount(runs, minlength=points.shape[1])
    inverse, excess = terms(points, counts)
    best, cross = runs.copy(), points[:, runs].T @ inverse @ points
    state = inverse, excess, cross, runs, best, 1 - counts, 0 * counts
    taken, gain = exchange.tabu_search(
        points, *state, 0, steps, 0, 2, 1, 0, np.array([0, len(counts)])
    )
    assert taken == steps
    return excess, best, gain


@pytest.mark.parametrize("count", [15, 37])
def test_a_step_of_the_kernel_is_the_best_exchange(count):
    points, runs = np.random.default_rng(0).normal(size=(4, count)), np.arange(6)
    plans = [np.where(runs == x, y, runs) for x in runs for y in range(6, count)]
    walk(points, runs, 1)
    assert runs.tolist() == max(plans, key=lambda plan: log_det(points.T[plan])).tolist()


@pytest.mark.parametrize("runs", [8, 12], ids=["saturated", "spare"])
def test_the_updates_of_the_kernel_do_not_drift(runs):
    points, held = np.random.default_rng(0).normal(size=(8, 70)), np.arange(runs)
    excess, best, gain = walk(points, held, 2000)
    assert len(set(held)) == runs
    np.testing.assert_allclose(excess, terms(points, np.bincount(held, minlength=70))[1], rtol=1e-8)
    assert gain == pytest.approx(log_det(points.T[best]) - log_det(points.T[:runs]))


def test_transfers_of_weight_reach_the_conditions_for_an_optimum():
    points, weights = np.random.default_rng(0).normal(size=(4, 30)), np.full(30, 0.3)
    limits = np.ones(30), 1e-9, 10**4, np.array([0, 30])
    exchange.transfer_weights(points, *terms(points, weights), weights, *limits)
    excess = terms(points, weights)[1]
    assert (weights.min(), weights.max(), weights.sum()) == (0, 1, pytest.approx(9))
    assert excess[weights < 1].max() < excess[weights > 0].min() + 1e-8


def test_the_kernel_prices_every_candidate():
    white = np.random.default_rng(0).normal(size=(3, 21)).astype(np.float32) / 3
    excess, cross, gains = (white**2).sum(axis=0), white[:, :5].T @ white, np.empty(21, np.float32)
    exchange.best_gains(np.vstack([white, cross]), excess[:5], gains)
    factors = np.outer(1 - excess[:5], 1 + excess) + cross**2
    np.testing.assert_allclose(gains, factors.max(axis=0) - 1, atol=1e-6)


@pytest.mark.parametrize("replicates", [True, False])
def test_a_short_time_limit_searches_a_share_and_bounds_against_all(replicates):
    """Three candidates alone carry the last parameter."""
    rng = np.random.default_rng(0)
    candidates = np.column_stack(
        [np.ones(300_000), rng.normal(size=(300_000, 3)), np.zeros(300_000)]
    )
    candidates[[7, 1000, 299_999], 4] = 1
    plan = d_optimal_runs(candidates, 12, replicates=replicates, time_limit=0.01)
    assert (plan.status, plan.verify().reason) == (Status.LIMIT_REACHED, None)
    assert "a share of the candidates" in plan.message
    made = candidates[plan.rows]
    assert plan.log_det == pytest.approx(np.linalg.slogdet(made.T @ made)[1])
    best = d_optimal_runs(candidates, 12, replicates=replicates, max_iter=200)
    assert 0.1 < plan.efficiency <= math.exp((plan.log_det - best.log_det) / 5)


@pytest.mark.parametrize("precision", ["double", "exact"])
def test_the_last_exchanges_keep_to_max_iter(precision):
    candidates = np.random.default_rng(0).normal(size=(300, 20))
    plan = d_optimal_runs(candidates, 40, max_iter=10, precision=precision)
    assert (plan.status, plan.iterations, plan.verify().ok) == (Status.LIMIT_REACHED, 10, True)


@pytest.mark.parametrize("precision", ["double", "exact"])
def test_the_last_exchanges_give_up_long_after_the_time_limit(precision):
    late = Budget(time_limit=0)
    late.reserve(60)
    options = read_options(precision=precision)._replace(budget=late)
    counts = np.bincount([9, 11], minlength=21)
    coordinates = Coordinates(read_problem(LINE, 2, True, None))
    assert finish(coordinates, counts, options)[1] is Ending.LIMIT
    assert counts.nonzero()[0].tolist() == [9, 11]


def test_a_short_time_limit_keeps_all_candidates_if_the_runs_need_many():
    candidates = np.random.default_rng(0).normal(size=(35_000, 30))
    plan = d_optimal_runs(candidates, 2500, time_limit=0)
    assert (len(plan.rows), "a share of the candidates" in plan.message) == (2500, False)
