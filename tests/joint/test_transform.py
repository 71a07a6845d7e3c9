"""Draws from points of the unit cube."""

import itertools

import numpy as np
import pytest
from drawing_examples import DISTRIBUTIONS, LAWS, imitation, same_law
from scipy import stats

from hullcert import calibrate


@pytest.mark.parametrize("name", [*DISTRIBUTIONS, "imitation"])
def test_uniform_points_give_the_distribution(name):
    own, first = (DISTRIBUTIONS[name], 0) if name in DISTRIBUTIONS else (imitation(), 1)
    u = np.random.default_rng(0).random((30_000, own.n_uniforms))
    drawn = own.transform(u)
    assert drawn.dtype == own.sample(1).dtype
    same_law(*(np.nan_to_num(x[:, first:], nan=-1) for x in (drawn, own.sample(30_000, 1))))
    assert np.allclose(own.transform(u[7:20])[:, first:], drawn[7:20, first:], equal_nan=True)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_cube_s_corners_and_no_points(name):
    own = DISTRIBUTIONS[name]
    assert np.isfinite(own.transform(np.outer([0, 0.5, 1], np.ones(own.n_uniforms)))).all()
    assert own.transform(np.zeros((0, own.n_uniforms))).shape == (0, 4)


@pytest.mark.parametrize("family", ["cells", "blend"])
def test_a_grid_gives_only_rows_that_occur(family):
    dummies = calibrate([stats.bernoulli(1 / 3)] * 3, 1.5 * np.eye(3) - 0.5, family=family)
    grid = list(itertools.product([0, 1 / 3, 0.5, 1], repeat=dummies.n_uniforms))
    assert set(dummies.transform(grid).sum(axis=1)) == {1}


@pytest.mark.parametrize("family", ["gaussian", "t", "cells", "extreme"])
@pytest.mark.parametrize("p", [0.5, 0.25])
def test_opposites_stay_opposite_on_a_step(family, p):
    laws, df = [stats.bernoulli(p), stats.bernoulli(1 - p)], {"df": 4} if family == "t" else {}
    fit = calibrate(laws, [[1, -1], [-1, 1]], family=family, **df)
    grid = list(itertools.product([0, 0.25, 0.5, 0.75, 1], repeat=fit.n_uniforms))
    assert set(fit.transform(grid).sum(axis=1)) == {1}


def test_an_imitation_keeps_its_gaps_in_place_on_the_cube_s_faces():
    u = np.random.default_rng(0).random((2000, imitation().n_uniforms))
    u[:, :-1] = u[:, :-1].round()
    owner, loan = imitation().transform(u).T[4:6]
    assert np.array_equal(np.isnan(loan), owner == 0)


def test_independent_variables_take_their_own_quantiles():
    fit, u = calibrate(LAWS, np.eye(4)), np.random.default_rng(0).random((100, 4))
    quantiles = [marginal.quantile(own) for marginal, own in zip(fit.marginals, u.T, strict=True)]
    assert fit.transform(u) == pytest.approx(np.transpose(quantiles))


def test_sobol_points_beat_random_ones():
    own = DISTRIBUTIONS["gaussian"]
    z, loss = own.transform(stats.qmc.Sobol(own.n_uniforms, seed=0).random(2**14)).T[:2]
    assert np.mean(z * np.log(loss)) == pytest.approx(0.6, abs=1e-3)  # a tenth of a standard error


@pytest.mark.parametrize(
    ("u", "words"),
    [
        ([[0.5] * 3], "n_uniforms is 4"),
        ([[0.5, 0.5, 0.5, 1.1]], "between 0 and 1"),
        ([[np.nan] * 4], r"u\[0, 0\] is nan"),
    ],
)
def test_bad_points(u, words):
    with pytest.raises(ValueError, match=words):
        DISTRIBUTIONS["gaussian"].transform(u)
