import itertools

import numpy as np
import pytest
from calibration_problems import symmetric
from scipy.optimize import nnls

from hullcert._kernels import gameboard, quantiles
from hullcert._kernels.latent_descent import LatentDescent
from hullcert._kernels.splitting import greedy_splits
from hullcert.calibration.columns.master import reweigh
from hullcert.calibration.columns.space import CellPool, CellSpace
from hullcert.calibration.extreme.design import DesignPool, design_degree
from hullcert.core import Budget
from hullcert.joint.copulas.sign_table import SignTable

DTYPES = pytest.mark.parametrize("dtype", [np.float64, np.longdouble])


@DTYPES
def test_the_thesis_gameboard(dtype):
    board = np.zeros((6, 6), dtype)
    board[np.triu_indices(6, 1)] = 8, 6, 10, 5, 10, 2, -11, 1, 4, 7, -13, 4, 4, 1, 6
    board += board.T
    signs = np.ones((1, 6), np.int8)
    assert gameboard.flip_search(board, signs, 100) == [-60]
    assert signs[0].tolist() == gameboard.least_signs(board).tolist() == [1, -1, 1, -1, 1, -1]


@DTYPES
@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_no_move_of_the_width_improves_a_search(dtype, width):
    rng = np.random.default_rng(width)
    board = (symmetric(rng.normal(size=(10, 10))) - np.eye(10)).astype(dtype)
    every = np.array(list(itertools.product([1, -1], repeat=10)))
    sums = ((every @ board) * every).sum(axis=1) / 2
    signs = rng.choice(np.array([1, -1], np.int8), (40, 10))
    for found, total in zip(signs, gameboard.flip_search(board, signs, 100, width), strict=True):
        assert total == pytest.approx(sums[(every != found).sum(axis=1) <= width].min())
    best = gameboard.least_signs(board)
    assert best @ board @ best / 2 == pytest.approx(sums.min())


@DTYPES
@pytest.mark.parametrize(("n", "d"), [(1, 1), (3, 2), (700, 23), (70_000, 15), (5000, 460)])
def test_table_products_agree_with_numpy(dtype, n, d):
    rng = np.random.default_rng(n)
    signs = rng.choice(np.array([1, -1], np.int8), (n, d))
    upper, weights = np.triu(rng.normal(size=(d, d)), 1), rng.random(n) / n
    table = SignTable(signs)
    assert np.allclose(table.energies(upper.astype(dtype)), ((signs @ upper) * signs).sum(axis=1))
    assert np.allclose(
        np.triu(table.moments(weights.astype(dtype))), np.triu(signs.T * weights @ signs)
    )


@pytest.mark.parametrize("d", [13, 26, 52, 100, 200, 285, 500])
def test_a_design_has_orthogonal_products(d):
    degree = design_degree(np.eye(d))
    pool = DesignPool(degree, np.eye(d), 1)
    dual = np.random.default_rng(d).normal(size=d * (d - 1) // 2)
    energies = pool.surplus(dual)
    assert np.allclose(pool.residual(energies / 4**degree), -dual)
    if d <= 52:
        signs, (k, l) = pool.signs(), np.triu_indices(d, 1)
        assert np.allclose((signs[:, k] * signs[:, l]) @ dual, energies)


@pytest.mark.parametrize("columns", [10, 45])
def test_the_master_agrees_with_scipy(columns):
    rng = np.random.default_rng(columns)
    A, b = rng.normal(size=(30, columns)), rng.normal(size=30)
    weights = reweigh(A.T @ A, np.zeros(columns), A.T @ b, 1e-8, 1e-12, Budget())
    assert weights == pytest.approx(nnls(A, b)[0], abs=1e-4)


@pytest.fixture
def small_space():
    rng = np.random.default_rng(0)
    variables = [(rng.dirichlet(np.ones(n)), np.sort(rng.normal(size=n))) for n in (2, 3, 4)]
    space = CellSpace(variables, np.eye(3), level_weight=1)
    cells = np.array(list(itertools.product(range(2), range(2, 5), range(5, 9))), np.intc)
    dual = np.concatenate([symmetric(rng.normal(size=(3, 3))).ravel(), rng.normal(size=9)]) / 2
    return space, cells, dual, CellPool(space, cells).energies(dual)


def test_gibbs_moves_reach_the_right_law(small_space):
    space, cells, dual, energies = small_space
    chains = np.tile(cells[0], (40_000, 1))
    space.search.gibbs(*space.split(dual), chains, 40, 1)
    frequencies = (chains[:, None] == cells).all(axis=2).mean(axis=0)
    assert frequencies == pytest.approx(np.exp(energies) / np.exp(energies).sum(), abs=0.008)


def test_nudges_never_lose_energy(small_space):
    space, cells, dual, energies = small_space
    moved = cells.copy()
    space.search.nudge(*space.split(dual), moved, 2, 0)
    gains = CellPool(space, moved).energies(dual) - energies
    assert gains.min() >= 0 < gains.mean()


def test_a_tiling_can_carry_the_marginals(small_space):
    rng = np.random.default_rng(0)
    space = small_space[0]
    cells = space.tiling(rng.random((2, 3)), rng.random(2))
    assert len(cells) <= 2 + 9
    assert nnls(space.indicators(cells).toarray().T, space.masses)[1] < 1e-12


def test_pricing_ends_at_local_maxima(small_space):
    space, cells, dual, energies = small_space
    ratios, moved = energies / np.sqrt(space.gram(cells, cells).diagonal()), cells.copy()
    for cell, ratio in zip(
        moved, space.search.price(*space.split(dual), moved, 1, 30, 0), strict=True
    ):
        assert ratio == pytest.approx(ratios[(cells != cell).sum(axis=1) <= 1].max())


@pytest.mark.parametrize("span", [(0.0, 1.0), (-3.0, 3.0)])
def test_the_guided_look_up_is_a_sorted_search(span):
    rng = np.random.default_rng(0)
    ends = [[np.inf], [0.5, 0.5, 1], np.arange(1, 1025) / 1024, np.sort(rng.normal(size=5000) * 2)]
    edges, starts = np.concatenate(ends), np.cumsum([0, *map(len, ends)])
    column = np.concatenate([edges, np.nextafter(edges, -np.inf), rng.normal(size=999), [-np.inf]])
    points = np.repeat(column[:, None], len(ends), axis=1)
    guide, draws = quantiles.build_guide(edges, starts, *span), np.empty(points.shape, np.int64)
    quantiles.look_up(edges, starts, *span, guide, np.arange(len(edges)), points, draws)
    for k, own in enumerate(ends):
        assert np.array_equal(draws[:, k], starts[k] + np.searchsorted(own[:-1], column, "right"))


@pytest.mark.parametrize("d", [2, 7, 8, 19])
def test_the_latent_descent_lowers_the_loss_that_numpy_computes(d):
    rng = np.random.default_rng(d)
    terms, floor = rng.normal(size=(d, 6)) * 0.5 ** np.arange(1, 7), 0.05
    factors, low = rng.normal(size=(3, d, d)), np.full((d, d), 0.01)

    def misses(factors, shares):
        units = factors / np.linalg.norm(factors, axis=2, keepdims=True)
        powers = ((1 - floor) * units @ units.swapaxes(1, 2))[..., None] ** np.arange(1, 7)
        reached = np.einsum("j,jkln,kn,ln->kl", shares, powers, terms, terms)
        return (reached - np.clip(reached, low, low + 0.001)) * (1 - np.eye(d))

    descent = LatentDescent(terms, factors, np.array([0.2, 0.3, 0.5]), floor)
    descent.aim(low, low + 0.001)
    assert descent.misses == pytest.approx(misses(factors, [0.2, 0.3, 0.5]), abs=1e-14)
    losses = [descent.loss]
    while len(losses) < 200 and descent.run(1):
        losses.append(descent.loss)
    assert losses == sorted(losses, reverse=True)
    assert losses[-1] < losses[0] / 4
    assert descent.loss == pytest.approx((misses(descent.factors, descent.shares) ** 2).sum() / 4)
    values, slopes = descent.series(np.array([low + 0.5, low + 0.5 + 1e-7]))
    assert np.diff(values, axis=0)[0] / 1e-7 == pytest.approx(slopes[0], abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_each_split_is_the_best_there_is(seed):
    rng = np.random.default_rng(seed)
    masses, scores = rng.dirichlet(np.full(15, 0.5)), np.sort(rng.standard_t(3, 15))

    def lost(firsts):
        starts = np.sort(firsts)
        means = np.add.reduceat(masses * scores, starts) / np.add.reduceat(masses, starts)
        return masses @ (scores - means.repeat(np.diff(starts, append=15))) ** 2

    wide = masses.astype(np.longdouble), scores.astype(np.longdouble)
    firsts, losses = greedy_splits(*wide, 0, 0, 9)
    assert len(firsts) == 9
    for count in range(1, 9):
        made = firsts[:count].tolist()
        least = min(lost([*made, cut]) for cut in set(range(15)) - set(made))
        assert losses[count] == pytest.approx(least) == lost(firsts[: count + 1])
    assert np.add.reduceat(masses, np.sort(greedy_splits(*wide, 0.1, 0, 99)[0])).min() >= 0.1
