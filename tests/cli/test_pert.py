"""The pert law of --marginals."""

import numpy as np
import pytest
from scipy import stats

from hullcert.cli.marginals import parse_marginal


@pytest.mark.parametrize("text", ["cost=pert(10, 12, 20)", "cost = PERT(10, high=20, mode=12)"])
def test_it_is_a_beta_law(text):
    (name, law), places = parse_marginal(text), np.linspace(9, 21, 25)
    assert name == "cost"
    assert law.cdf(places) == pytest.approx(stats.beta(1.8, 4.2, 10, 10).cdf(places))


@pytest.mark.parametrize(
    "arguments", ["1, 2", "1, 2, 3, 4", "1, 5, 3", "2, 2, 2", "1, [2], 3", "a"]
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=r"pert\(low, mode, high\)"):
        parse_marginal(f"pert({arguments})")
