"""What a distribution shows of itself, and how a result points to it."""

import numpy as np
import pandas as pd
import pytest
from drawing_examples import DISTRIBUTIONS, imitation
from scipy import stats

from hullcert import calibrate, fit_tables
from hullcert.joint.copulas import CellCopula, ProductCopula


@pytest.mark.parametrize(
    "solve",
    [
        lambda: calibrate([stats.norm()], [[1]]),
        lambda: fit_tables([pd.Series([1, 3]).rename_axis("a")]),
        imitation,
    ],
)
def test_a_result_points_to_its_distribution(solve):
    fit = solve()
    for name in ("save", "pairwise_pmf"):
        with pytest.raises(AttributeError, match=rf"use \.distribution\.{name}$"):
            getattr(fit, name)
    with pytest.raises(AttributeError, match=r"no attribute 'safe'$"):
        _ = fit.safe


def test_the_copula_s_parameters_are_listed():
    assert {"latent", "df", "sample"} <= set(dir(DISTRIBUTIONS["t"]))
    assert "df" not in dir(DISTRIBUTIONS["gaussian"])
    assert repr(DISTRIBUTIONS["t"]) == "JointDistribution(family='t', 4 variables)"


def test_a_variable_paired_with_itself():
    assert DISTRIBUTIONS["t"].pairwise_pmf(3, -1) == pytest.approx(np.diag([0.4, 0.6]))


def test_the_note_tells_identifiers_from_computed_columns():
    note = imitation().verify().note
    assert note.endswith("; the draws get new identifiers in key")
    assert "total" in note
    assert note.count("key") == 1


def test_many_unlike_groups_are_described_together():
    parts = [CellCopula.of_rows(np.c_[0:n, 0:n], np.ones(n)) for n in (2, 3, 4, 5)]
    assert ProductCopula(np.arange(8) // 2, tuple(parts)).describe() == (
        "4 independent groups of variables (of the family cells, with 14 cells in all)"
    )
