"""The search's intervals around quantiles, against exact sums."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from hullcert import Marginal
from hullcert.risk.terms import GRAIN, Law


@pytest.mark.parametrize("weights", [np.ones(600), np.ones(30_001), np.arange(1.0, 9000)])
def test_many_levels_step_where_their_exact_sums_do(weights):
    marginal = Marginal(np.arange(len(weights)), weights / weights.sum())
    *ends, total = itertools.accumulate(map(Fraction, marginal.probabilities))
    exact = np.array([float(end / total) for end in ends])
    assert np.abs(Law(marginal).steps - exact).max() <= 2 * GRAIN
