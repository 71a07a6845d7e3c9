"""Targets that are out of reach, by rounding or by far."""

import dataclasses
import itertools

import numpy as np
import pytest
from calibration_problems import all_pairs, own_problem, sparse_counts, symmetric, table_problem
from scipy import stats
from scipy.optimize import linprog

from hullcert import Marginal, Status, calibrate
from hullcert.io import read_correlation


def least_error(marginals, target):
    """By HiGHS on all cells."""
    levels = np.array(list(itertools.product(*(range(len(m.values)) for m in marginals)))).T
    z = np.array([((m.values - m.mean) / m.std)[i] for m, i in zip(marginals, levels, strict=True)])
    k, l = np.triu_indices(len(marginals), 1)
    slack = np.full((len(k), 1), -1)
    return linprog(
        np.append(np.zeros(z.shape[1]), 1),
        A_ub=np.block([[z[k] * z[l], slack], [-z[k] * z[l], slack]]),
        b_ub=np.append(target[k, l], -target[k, l]),
        A_eq=np.array([np.append(i == a, 0) for i in levels for a in range(i.max() + 1)], float),
        b_eq=np.concatenate([m.probabilities for m in marginals]),
    ).fun


@pytest.mark.parametrize("seed", range(6))
def test_the_closest_is_near_that_of_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, 4 + seed % 3)
    marginals = [
        Marginal(rng.choice(9, n, replace=False), rng.dirichlet(np.full(n, 2))) for n in sizes
    ]
    target = symmetric(rng.uniform(-0.9, -0.3, (len(sizes),) * 2))
    least = least_error(marginals, target)
    fit = calibrate(marginals, target)
    assert fit.status is Status.INFEASIBLE
    assert fit.verify().distance <= least + 1e-9 <= fit.error + 2e-9 < 1.05 * least
    assert calibrate(marginals, target, tol=1.01 * least).status is Status.SOLVED
    tight = calibrate(marginals, target, tol=0.99 * least)
    assert (tight.status, tight.verify().ok) == (Status.INFEASIBLE, True)


def test_the_closest_among_too_many_cells_to_list():
    """The sum of d standard scores has no negative variance, so the pairs average -1 / (d - 1)."""
    fit = calibrate([stats.poisson(20)] * 12, all_pairs(12, -0.3))
    assert fit.status is Status.INFEASIBLE
    assert 0.3 - 1 / 11 <= fit.error < 1.1 * (0.3 - 1 / 11)
    assert len(np.unique(fit.distribution.sample(2000, rng=0), axis=0)) > 1000


@pytest.mark.parametrize("places", [2, 4])
@pytest.mark.parametrize("seed", range(4))
def test_a_rounded_target_is_solved_within_tol(seed, places):
    marginals, exact = own_problem(sparse_counts(12, 16, seed))
    rounded = symmetric(exact.round(places))
    assert np.linalg.eigvalsh(rounded)[0] < 0
    fit = calibrate(marginals, rounded, tol=0.01)
    assert fit.status is Status.SOLVED
    assert fit.verify()


def test_a_rounded_public_table(public_data):
    marginals, exact = table_problem(public_data, "dune")
    assert calibrate(marginals, symmetric(exact.round(2)), tol=0.01).status is Status.SOLVED


def test_a_rounded_set_of_dummies():
    rng = np.random.default_rng(0)
    group = rng.integers(5, size=500)
    table = np.column_stack([group[:, None] == np.arange(5), rng.poisson(2 + group, (3, 500)).T])
    marginals, exact = own_problem(table)
    rounded = symmetric(exact.round(3))
    assert calibrate(marginals, rounded).status is Status.INFEASIBLE
    assert calibrate(marginals, rounded, tol=1e-3).status is Status.SOLVED


def test_pairs_that_rounding_took_off_their_bounds():
    rng = np.random.default_rng(0)
    x, y = rng.lognormal(size=(2, 300))
    marginals, exact = own_problem(np.column_stack([x, np.log(x), x > 1, y, y**2, x + y > 3]))
    assert calibrate(marginals, symmetric(exact.round(4)), tol=1e-4).status is Status.SOLVED


@pytest.mark.parametrize("family", ["auto", "gaussian", "cells", "extreme"])
def test_no_family_calls_a_target_within_tol_infeasible(family):
    coins, target = [stats.bernoulli(0.5)] * 3, all_pairs(3, -0.34)
    assert calibrate(coins, target, family=family, tol=0.01).status is Status.SOLVED
    fit = calibrate(coins, target, family=family, tol=0.005)
    assert fit.status is Status.INFEASIBLE
    assert 0.005 < fit.verify().distance <= 0.34 - 1 / 3 + 1e-12
    assert "within tol" in dataclasses.replace(fit, tol=0.01).verify().reason


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("earthquake_SI", 0.0398),
        ("windstorm_DK", 0.0852),
        ("flood_BE", 0.2558),
        ("hail_AT", 0.0975),
    ],
)
def test_for_normals_the_closest_is_gaussian(public_data, name, least):
    """The least largest changes are those of the semidefinite program, by SCS."""
    target = read_correlation(public_data / "matrices" / f"{name}.csv").values
    normals = [stats.norm()] * len(target)
    fit = calibrate(normals, target)
    assert (fit.status, fit.family, fit.verify().ok) == (Status.INFEASIBLE, "gaussian", True)
    assert least - 1e-4 < fit.error < 1.01 * least
    tight = calibrate(normals, target, tol=0.97 * least)
    assert tight.status is Status.INFEASIBLE
    assert 0.97 * least < tight.verify().distance < least + 1e-4


def test_a_sum_of_directions_proves_what_no_single_one_does():
    target = symmetric(np.random.default_rng(0).uniform(-1, 1, (12, 12)))
    fit = calibrate([stats.norm()] * 12, target)
    tight = calibrate(fit.marginals, target, tol=0.97 * fit.error)
    assert (tight.status, tight.verify().ok) == (Status.INFEASIBLE, True)
    (b,) = tight.certificate.witness
    assert len(b) > 1
    forged = dataclasses.replace(tight.certificate, witness=(b[1:],))
    assert not dataclasses.replace(tight, certificate=forged).verify()


def test_a_tol_just_above_the_proved_distance_is_never_refuted():
    """Four scores average -1/3 at least, so no error is below 0.4 - 1/3."""
    fit = calibrate([stats.poisson(5)] * 4, -0.4, tol=0.06667, method="swaps")
    assert (fit.status, fit.verify().ok) == (Status.STALLED, True)
    assert fit.stages[-1].name == "swaps within tol"
    assert "The exact target is out of reach" in fit.message
    assert fit.error < 1.05 * (0.4 - 1 / 3)


def test_intervals_out_of_reach_are_approached_from_a_new_aim():
    """Five signs never sum to zero, so their pairs average -0.2 at least."""
    fit = calibrate([stats.bernoulli(0.5)] * 5, (-0.24, -0.21), method="swaps")
    assert "new aim" in [stage.name for stage in fit.stages]
    assert 0.01 <= fit.verify().error < 0.0105


def test_a_cycle_that_no_three_variables_refute():
    pairs = {(0, 1): 0.9, (1, 2): 0.9, (2, 3): 0.9, (0, 3): -0.9, (3, 4): 0.1, (4, 5): 0.1}
    fit = calibrate([stats.norm()] * 6, pairs)
    assert (fit.certificate.variables, fit.verify().ok) == ((0, 1, 2, 3), True)
