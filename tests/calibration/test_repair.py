"""`nearest_correlation` against published values and a general solver."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from scipy.optimize import minimize

from hullcert import Status, calibrate, nearest_correlation
from hullcert.io import read_correlation

OPINION = np.array([[1, 0.9, 0.2], [0.9, 1, 0.9], [0.2, 0.9, 1]])


def assert_gaussian_has(matrix, laws=None, **options):
    fit = calibrate(
        laws or [stats.norm()] * len(matrix), matrix, **{"family": "gaussian"} | options
    )
    assert (fit.status, fit.verify().reason) == (Status.SOLVED, None)


def least_sum(d, loss):
    """Over all latent matrices, as products of unit rows, from a few starts."""

    def objective(flat):
        rows = flat.reshape(d, d) / np.linalg.norm(flat.reshape(d, d), axis=1, keepdims=True)
        return loss(rows @ rows.T)

    starts = np.random.default_rng(0).normal(size=(2, d * d))
    return min(minimize(objective, start, tol=1e-10).fun for start in starts)


def wild(seed, d=5):
    rng = np.random.default_rng(seed)
    matrix, weights = (
        np.triu(rng.uniform(-1, 1, (d, d)), 1),
        10 ** np.triu(rng.uniform(-2, 2, (d, d)), 1),
    )
    return matrix + matrix.T + np.eye(d), weights * weights.T


@pytest.mark.parametrize(
    ("name", "distance"),
    [
        ("earthquake_SI", 0.18815),
        ("windstorm_DK", 0.57957),
        ("flood_BE", 1.11037),
        ("hail_AT", 1.32798),
    ],
)
def test_published_matrices(public_data, name, distance):
    given = read_correlation(next((public_data / "matrices").glob(f"*{name}*")))
    nearest = nearest_correlation(given)
    assert nearest.columns == given.columns
    assert np.linalg.norm(nearest.values - given.values) == pytest.approx(distance, abs=1e-5)
    assert_gaussian_has(nearest.values)


@pytest.mark.parametrize("seed", range(6))
def test_weights_unknowns_and_intervals_agree_with_a_general_solver(seed):
    matrix, weights = wild(seed)
    low, high = matrix.copy(), matrix.copy()
    if seed % 2:
        low[0, 1] = low[1, 0] = -1
        high[0, 1] = high[1, 0] = 1
        high[2, 3] = high[3, 2] = min(matrix[2, 3] + 0.3, 1)

    def loss(reached):
        return (weights * (reached - np.clip(reached, low, high)) ** 2).sum()

    nearest = nearest_correlation((low, high), weights=weights)
    assert loss(nearest) == pytest.approx(least_sum(5, loss), rel=1e-5, abs=1e-9)
    assert_gaussian_has(nearest)


@pytest.mark.parametrize("seed", range(4))
def test_lognormal_laws_agree_with_their_closed_form(seed):
    (matrix, weights), shapes = wild(seed, 4), np.array([0.3, 0.6, 0.9, 1.2])
    laws, spreads = [*map(stats.lognorm, shapes)], np.sqrt(np.expm1(shapes**2))

    def loss(latent):
        reached = np.expm1(latent * np.outer(shapes, shapes)) / np.outer(spreads, spreads)
        return (weights * (reached - matrix) ** 2).sum()

    nearest = nearest_correlation(matrix, laws, weights=weights)
    assert (weights * (nearest - matrix) ** 2).sum() == pytest.approx(least_sum(4, loss), rel=1e-4)
    assert_gaussian_has(nearest, laws)


@pytest.mark.parametrize(
    "options", [{"measure": "spearman"}, {"measure": "kendall"}, {"measure": "spearman", "df": 4}]
)
def test_other_measures_and_the_t_copula(options):
    nearest = nearest_correlation(OPINION, **options)
    assert 0.05 < abs(nearest - OPINION).max() < 0.3
    assert_gaussian_has(nearest, family="t" if "df" in options else "gaussian", **options)


@pytest.mark.parametrize("seed", range(4))
def test_discrete_laws(seed):
    laws = [
        stats.bernoulli(0.1),
        stats.bernoulli(0.5),
        stats.poisson(1),
        stats.poisson(9),
        stats.expon(),
    ]
    assert_gaussian_has(nearest_correlation(wild(seed)[0], laws), laws)


def test_fixed_entries_stay():
    weights = np.where([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.inf, 1)
    nearest = nearest_correlation(OPINION, weights=weights)
    assert (nearest[0, 1], nearest[1, 2], nearest[0, 2]) == (0.9, 0.9, pytest.approx(0.62))
    assert_gaussian_has(nearest)
    with pytest.raises(ValueError, match="entries that are fixed"):
        nearest_correlation(OPINION, weights=np.full((3, 3), np.inf))
    with pytest.raises(ValueError, match="fixed outside their range"):
        nearest_correlation(OPINION, [stats.bernoulli(p) for p in (0.1, 0.5, 0.5)], weights=weights)


def test_a_large_matrix_of_blocks_is_repaired_block_by_block():
    weights = np.where([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.inf, 1)
    blocks, every = np.eye(70), np.ones((210, 210))
    for k in range(0, 210, 3):
        every[k : k + 3, k : k + 3] = weights
    nearest = nearest_correlation(np.kron(blocks, OPINION), weights=every)
    expected = np.kron(blocks, [[1, 0.9, 0.62], [0.9, 1, 0.9], [0.62, 0.9, 1]])
    assert nearest == pytest.approx(expected, abs=1e-6)


def test_a_fixed_copy_shares_its_correlations():
    matrix = np.array([[1, 1, 0.2], [1, 1, 0.6], [0.2, 0.6, 1]])
    nearest = nearest_correlation(matrix, weights=np.where(matrix == 1, np.inf, 1))
    assert nearest[0] == pytest.approx([1, 1, 0.4])
    assert_gaussian_has(nearest)


def test_what_needs_no_repair_is_unchanged_or_completed():
    sound = np.corrcoef(np.random.default_rng(0).normal(size=(6, 4)))
    sound = np.triu(sound, 1) + np.triu(sound, 1).T + np.eye(6)
    assert np.array_equal(nearest_correlation(sound), sound)
    assert nearest_correlation([[1], [0.6, 1], [None, 0.5, 1]])[0] == pytest.approx([1, 0.6, 0.3])
    assert nearest_correlation([[1, 1.2], [1.2, 1]])[0, 1] == 1


def test_labels_are_kept_and_matched():
    laws = {"c": stats.lognorm(1), "a": stats.norm(), "b": stats.expon()}
    trust = np.array([[1, 9, 1], [9, 1, 2], [1, 2, 1]])
    plain = nearest_correlation(OPINION, [laws[name] for name in "abc"], weights=trust)
    frame, weights = (pd.DataFrame(each, [*"abc"], [*"abc"]) for each in (OPINION, trust))
    nearest = nearest_correlation(
        frame.loc[[*"bca"]], laws, weights=weights.loc[[*"cba"], [*"cba"]]
    )
    expected = pd.DataFrame(plain, [*"abc"], [*"abc"]).loc[[*"bca"]]
    pd.testing.assert_frame_equal(nearest, expected)
    assert nearest_correlation(pl.from_pandas(frame)).columns == [*"abc"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": -np.ones((3, 3))}, "0 or more"),
        ({"weights": np.tri(3) + 1}, "symmetric"),
        ({"weights": np.ones(3)}, "shape"),
        ({"marginals": [stats.norm()] * 2}, "2 marginals"),
        ({"matrix": 2 * OPINION}, "covariance"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        nearest_correlation(**{"matrix": OPINION} | options)


def test_numbers_as_labels_are_matched_as_calibrate_matches_them():
    matrix = pd.DataFrame([[1, 0.1, 0.9], [0.1, 1, 0.1], [0.9, 0.1, 1]])
    laws = {1: stats.norm(), 2: stats.bernoulli(0.05), 0: stats.norm()}
    nearest = nearest_correlation(matrix, laws)
    assert nearest.loc[0, 2] < 0.5
    assert_gaussian_has(nearest, laws)
