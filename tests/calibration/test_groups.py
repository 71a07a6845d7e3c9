"""Groups of variables that are uncorrelated with one another."""

import dataclasses

import numpy as np
import pytest
from calibration_problems import all_pairs, visits
from scipy import linalg, stats

from hullcert import JointDistribution, Status, calibrate

COIN, THIRD = stats.bernoulli(0.5), stats.bernoulli(1 / 3)
GROUPS = {
    "alone": ([COIN], np.eye(1)),
    "gaussian": ([COIN, THIRD], all_pairs(2, 0.4)),
    "blend": ([COIN] * 4, all_pairs(4, -0.3)),
    "with cells": visits(10, 0.403),
    "cells": ([stats.bernoulli(0.25)] * 4, all_pairs(4, -1 / 3)),
    "impossible": ([COIN] * 3, all_pairs(3, -0.4)),
    "impossible pair": ([stats.bernoulli(0.1), COIN], all_pairs(2, 0.5)),
}


def side_by_side(*names, **options):
    laws = [law for name in names for law in GROUPS[name][0]]
    return calibrate(laws, linalg.block_diag(*(GROUPS[name][1] for name in names)), **options)


@pytest.mark.parametrize(
    ("first", "second", "family"),
    [
        ("alone", "with cells", "blend"),
        ("alone", "cells", "cells"),
        ("gaussian", "cells", "blend"),
        ("blend", "blend", "blend"),
        ("blend", "with cells", "blend"),
        ("cells", "cells", "cells"),
    ],
)
def test_they_are_independent(tmp_path, first, second, family):
    fit, cut = side_by_side(first, second), len(GROUPS[first][0])
    assert (fit.status, fit.family, fit.verify().ok) == (Status.SOLVED, family, True)
    assert "2 independent groups" in fit.message
    draws = fit.sample(200_000, rng=0)
    assert np.corrcoef(draws.T) == pytest.approx(fit.target, abs=0.01)
    codes = [
        part[:, -4:] @ 2 ** np.arange(min(part.shape[1], 4))
        for part in np.split(draws, [cut], axis=1)
    ]
    assert stats.chi2_contingency(stats.contingency.crosstab(*codes).count).pvalue > 1e-3
    joint = fit.distribution
    assert joint.pairwise_pmf(0, -1)[1, 1] == pytest.approx(
        draws[:, [0, -1]].all(axis=1).mean(), abs=0.004
    )
    assert joint.pairwise_pmf(-2, -1)[1, 1] == pytest.approx(
        draws[:, -2:].all(axis=1).mean(), abs=0.004
    )
    assert joint.cells.shape == (len(joint.weights), len(fit.target))
    assert joint.weights.sum() == pytest.approx(0 if second == "blend" else 1)
    joint.save(tmp_path / "fit.json")
    assert np.array_equal(JointDistribution.load(tmp_path / "fit.json").sample(200_000, 0), draws)


def test_a_group_has_the_answer_that_it_has_alone():
    alone, joined = (side_by_side(*more, "with cells").distribution for more in ([], ["alone"]))
    assert joined.groups.tolist() == [-1] + [0] * 10
    assert joined.cell_share == alone.cell_share
    assert np.array_equal(joined.latents[:, 1:, 1:], alone.latents)
    assert np.array_equal(joined.cells[:, 1:], alone.cells)
    # Joining rounds the weights, through a running sum of about a thousand.
    assert joined.weights == pytest.approx(alone.weights, abs=1e-14)


@pytest.mark.parametrize("name", ["impossible", "impossible pair"])
def test_an_impossible_group_is_named_and_spoils_no_other(name):
    fit = side_by_side("blend", name)
    assert (fit.status, fit.verify().ok) == (Status.INFEASIBLE, True)
    assert fit.certificate.variables == tuple(range(4, len(fit.target)))
    assert "variables 4" in fit.message
    assert fit.distribution.correlation[:4] == pytest.approx(fit.target[:4], abs=1e-9)


@pytest.mark.parametrize("max_iter", [0, 1, 3, 10, 30])
@pytest.mark.parametrize("family", ["auto", "blend"])
def test_a_limit_leaves_every_group_a_distribution(family, max_iter):
    fit = side_by_side("blend", "alone", "cells", family=family, max_iter=max_iter)
    assert fit.verify()
    assert fit.iterations <= max_iter
    assert family in ("auto", fit.family)


def test_tampered_groups_are_caught():
    fit = side_by_side("gaussian", "blend")
    groups, parts = fit.distribution.groups, fit.distribution.copula.parts
    for change in [
        {"groups": groups[::-1].copy()},
        {"groups": np.where(groups == 0, -1, groups)},
        {"groups": groups + 1},
        {"parts": parts[::-1]},
        {"parts": parts[:1]},
    ]:
        forged = dataclasses.replace(fit.distribution, **change)
        assert not dataclasses.replace(fit, distribution=forged).verify()


def test_the_message_and_the_parameters_describe_each_group():
    assert "(2 that are each a mixture of 4 cells)" in side_by_side("cells", "cells").message
    mixed = side_by_side("gaussian", "with cells").message
    assert "in the group that needs them most. The nearest Gaussian copula" in mixed
    copies = all_pairs(3, -0.49)[np.ix_([0, 0, 1, 2], [0, 0, 1, 2])]
    fit = calibrate([stats.uniform()] * 5, linalg.block_diag(1, copies))
    assert fit.distribution.leaders.tolist() == [0, 1, 1, 3, 4]
