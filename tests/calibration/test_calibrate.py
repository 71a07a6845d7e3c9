import dataclasses
import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from calibration_problems import (
    all_pairs,
    decaying,
    hidden_triangle,
    mixed_counts,
    symmetric,
    table_problem,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

from hullcert import Marginal, Status, calibrate, correlation_bounds
from hullcert.marginals import standardise

COIN = stats.bernoulli(0.5)
FAMILIES = pytest.mark.parametrize("family", ["auto", "gaussian", "blend", "cells", "extreme"])


def solved(marginals, target, **options):
    """The fit, once its pairwise tables have shown the marginals and the target."""
    fit = calibrate(marginals, target, **options)
    assert fit.status is Status.SOLVED, fit.message
    assert fit.verify()
    for k, l in list(itertools.combinations(range(len(target)), 2))[:: 1 + len(target) // 8]:
        a, b, table = fit.marginals[k], fit.marginals[l], fit.distribution.pairwise_pmf(k, l)
        assert table.sum(axis=1) == pytest.approx(a.probabilities, abs=1e-13)
        assert table.sum(axis=0) == pytest.approx(b.probabilities, abs=1e-13)
        achieved = (a.values - a.mean) / a.std @ table @ ((b.values - b.mean) / b.std)
        assert achieved == pytest.approx(np.asarray(target)[k, l], abs=1.01 * fit.tol)
    return fit


def refuted(marginals, target, scope, **options):
    fit = calibrate(marginals, target, **options)
    assert (fit.status, fit.certificate.scope) == (Status.INFEASIBLE, scope)
    assert ("No distribution at all" in fit.message) == (scope == "all")
    assert fit.verify().violation > 0
    table = fit.distribution.pairwise_pmf(0, 1)
    assert table.sum(axis=1) == pytest.approx(fit.marginals[0].probabilities, abs=1e-14)
    with pytest.raises(ValueError, match="not solved"):
        fit.sample(1)
    return fit


def assert_draws_follow(fit, n=40_000):
    draws = fit.sample(n, rng=0)
    assert (draws.shape, draws.dtype) == ((n, len(fit.target)), np.int64)
    for k, l in [(0, 1), (len(fit.target) - 1, 0)]:
        table = fit.distribution.pairwise_pmf(k, l)
        counts = np.zeros(table.shape)
        np.add.at(
            counts, tuple(np.searchsorted(fit.marginals[i].values, draws[:, i]) for i in (k, l)), 1
        )
        assert np.all(np.abs(counts - n * table) <= 5 * np.sqrt(n * table) + 3 * (table > 1e-14))


ON_ITS_BOUND = np.array([[1, 1, 1, 0, 0], [0, 0, 0, 0, 1]])
EVERY_FAMILY_SOLVES = {
    "negative": ([stats.poisson(1), stats.poisson(3)], all_pairs(2, -0.5)),
    "on its bound": (list(map(Marginal.from_data, ON_ITS_BOUND)), np.corrcoef(ON_ITS_BOUND)),
    "own pairs": (
        [stats.poisson(3)] * 4,
        symmetric(np.array([[0, 1, 2, 3], [0, 0, 4, 5], [0, 0, 0, 6], [0] * 4]) / 20),
    ),
    "identity": ([stats.binom(4, 0.5)] * 30, np.eye(30)),
    "ones": ([stats.poisson(2)] * 4, all_pairs(4, 1)),
    "one variable": ([stats.geom(0.3)], np.eye(1)),
    "rare with vast": ([stats.poisson(1e-4), stats.poisson(1e5)], all_pairs(2, 0.01)),
    "thousands of levels": ([stats.poisson(2e4), stats.nbinom(2, 0.02), COIN], decaying(3, 0.6)),
    "nearly one": ([stats.poisson(3), stats.poisson(3)], all_pairs(2, 0.999)),
    "nearly minus one": ([stats.binom(5, 0.5), stats.binom(5, 0.5)], all_pairs(2, -0.999)),
    "a tie": ([COIN, COIN, stats.poisson(1)], [[1, -1, 0.3], [-1, 1, -0.3], [0.3, -0.3, 1]]),
}


@FAMILIES
@pytest.mark.parametrize("name", EVERY_FAMILY_SOLVES)
def test_targets_that_every_family_reaches(family, name):
    fit = solved(*EVERY_FAMILY_SOLVES[name], family=family)
    assert fit.family == ("gaussian" if family == "auto" else family)
    if len(fit.target) > 1:
        assert_draws_follow(fit)


@FAMILIES
def test_targets_that_no_distribution_has(family):
    pair = refuted(
        [stats.bernoulli(0.1), stats.bernoulli(0.6)], all_pairs(2, 0.5), "all", family=family
    )
    assert "variables 0 and 1" in pair.message
    assert "[-0.4082483, 0.2721655]" in pair.message
    assert pair.error == pytest.approx(0.5 - 0.2721655, abs=0.01)
    assert (
        refuted([COIN] * 3, all_pairs(3, -0.4), "all", family=family).certificate.kind
        == "enumeration"
    )
    assert (
        "semidefinite"
        in refuted([stats.poisson(5)] * 4, all_pairs(4, -0.4), "all", family=family).message
    )


def test_targets_that_only_some_families_reach():
    refuted([COIN] * 4, all_pairs(4, -0.3), "gaussian", family="gaussian")
    assert solved([COIN] * 4, all_pairs(4, -0.3)).family == "blend"
    refuted([stats.poisson(5)] * 3, all_pairs(3, -0.45), "extreme", family="extreme")
    solved([stats.poisson(5)] * 3, all_pairs(3, -0.45))
    # Skewed pairs reach higher than they reach low, so even independence can be out of reach.
    refuted([stats.poisson(2)] * 30, np.eye(30), "extreme", family="extreme")
    solved([stats.poisson(2)] * 30, np.eye(30))


def test_latent_correlations_match_closed_forms():
    fit = solved([stats.poisson(0.5)] * 2, all_pairs(2, 0.6), family="gaussian")
    assert fit.distribution.latent[0, 1] == pytest.approx(0.72307, abs=1e-5)
    for target in (-0.9999, -0.95, 0.1, 0.7, 0.9, 0.97, 0.9999):
        latent = solved([COIN] * 2, all_pairs(2, target), family="gaussian").distribution.latent
        assert 2 / np.pi * np.arcsin(latent[0, 1]) == pytest.approx(target, abs=1e-11)
    assert solved([COIN] * 3, all_pairs(3, -1 / 3)).family == "gaussian"  # a singular latent matrix


@pytest.mark.parametrize(
    ("law", "family", "scope"), [(COIN, "auto", "all"), (stats.poisson(9), "extreme", "extreme")]
)
def test_a_hidden_triangle_is_named(law, family, scope):
    names = [f"v{k}" for k in range(60)]
    target = pd.DataFrame(hidden_triangle(60, [7, 23, 41]), names, names)
    assert "v7, v23 and v41" in refuted([law] * 60, target, scope, family=family).message


def test_a_hidden_pentagon_is_found_among_too_many_cells():
    target = np.eye(28)
    target[3:8, 3:8] = all_pairs(5, -0.22)
    assert set(refuted([COIN] * 28, target, "all").certificate.variables) >= {3, 4, 5, 6, 7}


def reach(marginals, direction):
    """How far from independence a ray stays attainable, by HiGHS on all cells."""
    levels = np.array(list(itertools.product(*(range(len(m.values)) for m in marginals)))).T
    z = np.array([((m.values - m.mean) / m.std)[i] for m, i in zip(marginals, levels, strict=True)])
    k, l = np.triu_indices(len(marginals), 1)
    rows = [np.append(i == a, 0) for i in levels for a in range(i.max() + 1)]
    rows += list(np.column_stack([z[k] * z[l], -direction[k, l]]))
    masses = np.concatenate([*(m.probabilities for m in marginals), np.zeros(len(k))])
    return linprog(-np.eye(len(rows[0]))[-1], A_eq=np.array(rows, float), b_eq=masses).x[-1]


@pytest.mark.parametrize("family", ["auto", "cells"])
@pytest.mark.parametrize("seed", range(12))
def test_feasibility_agrees_with_highs_on_both_sides(family, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, 3 + seed % 3)
    marginals = [
        Marginal(rng.choice(9, n, replace=False), rng.dirichlet(np.full(n, 3))) for n in sizes
    ]
    direction = symmetric(rng.normal(size=(len(sizes),) * 2) - seed % 2 * 3)
    edge = reach(marginals, direction)
    for factor in (0.9, 1 - 1e-6):
        solved(marginals, symmetric(factor * edge * direction), family=family)
    for factor in (1 + 1e-7, 1.02):
        refuted(marginals, symmetric(factor * edge * direction), "all", family=family)


@pytest.mark.parametrize(
    ("name", "preferred"),
    [(name, "gaussian") for name in ("bfi", "ability", "NMES1988", "Seatbelts")]
    + [("blot", "cells"), ("dune", "cells")],
)
def test_public_tables(public_data, name, preferred):
    problem = table_problem(public_data, name)
    fit = solved(*problem)
    assert fit.family == preferred
    assert_draws_follow(fit)
    if preferred == "gaussian":
        assert_draws_follow(solved(*problem, family="cells"))
    else:
        refuted(*problem, "gaussian", family="gaussian")
    if name == "bfi":
        assert_draws_follow(solved(*problem, family="extreme"))
    else:
        refuted(*problem, "extreme", family="extreme")


def test_a_table_on_a_thin_face(public_data):
    solved(*table_problem(public_data, "mite"))


@pytest.mark.parametrize(("rows", "d"), [(5, 9), (14, 12), (40, 8), (600, 4)])
def test_a_tables_own_correlations_are_attainable(rows, d):
    """Few rows put the target on the boundary, and heavy tails give hundreds of levels."""
    rng = np.random.default_rng(rows)
    factors = rng.standard_t(4, (rows, 3)) @ rng.normal(size=(3, d))
    table = rng.poisson(np.exp(np.clip(factors + 2, -5, 8))) * (
        factors > np.median(factors, axis=0)
    )
    solved([Marginal.from_data(column) for column in table.T], np.corrcoef(table.T))


def test_a_target_that_only_its_own_rows_reach():
    """With more columns than rows, local search rarely lands on the one hyperplane allowed."""
    table = np.random.default_rng(0).integers(0, 1000, (7, 7))
    solved([Marginal.from_data(column) for column in table.T], np.corrcoef(table.T))


@pytest.mark.parametrize("method", ["auto", "swaps", "entropy"])
def test_cells_spread_their_weight_when_there_is_room(method):
    """One entropy search in fifty falls back on least squares with its few cells."""
    problem = mixed_counts(12, 4, 0.6)
    fits = [solved(*problem, family="cells", method=method, rng=seed) for seed in range(3)]
    assert {fit.method for fit in fits} == {"entropy" if method == "entropy" else "swaps"}
    assert np.median([1 / (fit.distribution.weights**2).sum() for fit in fits]) > 500


@FAMILIES
@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"time_limit": 0}])
def test_limits_leave_a_valid_distribution(family, limit):
    fit = calibrate([stats.poisson(2)] * 6, decaying(6, 0.5), family=family, **limit)
    assert fit.status is Status.LIMIT_REACHED
    assert pickle.loads(pickle.dumps(fit)).verify()
    assert not dataclasses.replace(fit, status=Status.SOLVED).verify()
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["error"] == fit.error


@FAMILIES
def test_an_impossible_tolerance_stalls(family):
    fit = calibrate([stats.poisson(2)] * 3, decaying(3, 0.5), family=family, tol=1e-30)
    assert (fit.status, fit.error < 1e-11) == (Status.STALLED, True)
    assert fit.verify()


@pytest.mark.parametrize(
    "options", [{"precision": "exact"}, {"precision": "longdouble"}, {"method": "tableau"}]
)
def test_options_reach_the_extreme_family(options):
    fit = solved([stats.poisson(2)] * 4, decaying(4, 0.5), family="extreme", **options)
    if options.get("precision") == "longdouble" and np.finfo(np.longdouble).nmant == 52:
        options = {"precision": "double"}
    assert all(getattr(fit, name) == value for name, value in options.items())


@pytest.mark.parametrize("family", ["gaussian", "blend", "cells", "extreme"])
def test_a_tampered_distribution_is_caught(family):
    marginals = [stats.poisson(2), stats.binom(4, 0.3), COIN]
    fit = calibrate(marginals, decaying(3, 0.4), family=family)
    assert (fit.verify().note is not None) == (family in ("gaussian", "blend"))
    other = calibrate(marginals, decaying(3, 0.4 + 1e-8), family=family).distribution
    elsewhere = dataclasses.replace(fit.distribution, marginals=fit.marginals[::-1])
    for change in [
        {"distribution": other},
        {"distribution": elsewhere},
        {"target": decaying(3, 0.41)},
        {"target": other.correlation, "distribution": other},
        {"distribution": None},
        {"error": 0.0},
        {"tol": 1e-20},
        {"family": "cells" if family == "extreme" else "extreme"},
        {"status": Status.INFEASIBLE},
    ]:
        assert not dataclasses.replace(fit, **change).verify()


def test_a_latent_matrix_that_is_not_semidefinite_is_caught():
    fit = calibrate([COIN] * 4, all_pairs(4, -0.3), family="gaussian")
    pairwise = dataclasses.replace(fit.distribution, latent=all_pairs(4, np.sin(-0.15 * np.pi)))
    check = dataclasses.replace(fit, status=Status.SOLVED, distribution=pairwise).verify()
    assert "semidefinite" in check.reason


@pytest.mark.parametrize(
    ("marginals", "value", "family"),
    [
        ([stats.bernoulli(0.1), COIN], 0.5, "auto"),
        ([COIN] * 3, -0.4, "auto"),
        ([stats.poisson(5)] * 4, -0.4, "auto"),
        ([COIN] * 4, -0.3, "gaussian"),
        ([stats.poisson(5)] * 3, -0.45, "extreme"),
    ],
)
def test_a_tampered_certificate_is_caught(marginals, value, family):
    fit = calibrate(marginals, all_pairs(len(marginals), value), family=family)
    proof = fit.certificate
    forgeries = [dataclasses.replace(proof, bound=proof.bound - 1e-6)]
    if proof.scope != "all":
        forgeries.append(dataclasses.replace(proof, scope="all"))
    if proof.witness:
        forgeries.append(
            dataclasses.replace(proof, witness=tuple(w - np.arange(len(w)) for w in proof.witness))
        )
    for forgery in forgeries:
        assert not dataclasses.replace(fit, certificate=forgery).verify()
    easy = calibrate(marginals, all_pairs(len(marginals), 0.1), family=family)
    assert not dataclasses.replace(easy, status=Status.INFEASIBLE, certificate=proof).verify()


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (np.eye(3), "2 marginals, but correlation has 3"),
        ([[2, 0], [0, 1]], "covariance"),
        ([[1, 1.5], [1.5, 1]], r"correlation\[0, 1\] is 1.5"),
        ([[1, np.nan], [np.nan, np.nan]], r"correlation\[1, 1\] is nan"),
        ([[1, 0.1], [0.2, 1]], "not symmetric"),
        (pd.DataFrame(np.eye(2), columns=["b", "a"]), "different orders"),
    ],
)
def test_bad_targets_are_named(target, words):
    with pytest.raises(ValueError, match=words):
        calibrate([Marginal([0, 1], [0.5, 0.5], name) for name in "ab"], target)


def test_a_repeated_name_is_refused():
    with pytest.raises(ValueError, match="a name is repeated"):
        calibrate({"a": COIN, "b": COIN}, pd.DataFrame(np.eye(3), columns=list("abb")))


def test_the_callers_matrix_is_left_alone():
    target = all_pairs(3, 0.2) - 1e-8 * np.eye(3)
    target.setflags(write=False)
    assert calibrate([COIN] * 3, target).target[0, 0] == 1
    assert (target[0, 0], target.flags.writeable) == (1 - 1e-8, False)


def test_a_value_too_rare_to_draw_is_refused():
    with pytest.raises(ValueError, match=r"marginals\[1\].*too rare"):
        calibrate([COIN, Marginal([0, 1], [1, 1e-200])], np.eye(2))


@st.composite
def odd_marginals(draw):
    entries = st.integers(-3, 3) | st.floats(-1e300, 1e300)
    values = draw(st.lists(entries, min_size=2, max_size=4, unique_by=float))
    masses = np.array([draw(st.sampled_from([1, 2, 5, 1e-3, 1e-12, 1e-200])) for _ in values])
    marginal = Marginal(values, masses / masses.sum())
    assume(np.abs(standardise(marginal)[1]).max() < 1e8)
    return marginal


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    st.lists(odd_marginals(), min_size=1, max_size=4),
    st.lists(st.sampled_from([0, 1, 0.5]) | st.floats(0, 1), min_size=16, max_size=16),
    st.sampled_from(["auto", "gaussian", "blend", "cells", "extreme"]),
    st.sampled_from([np.float32, np.float64, np.longdouble]),
    st.sampled_from([None, 10, 40]),
)
def test_any_outcome_on_odd_input_verifies(marginals, shares, family, dtype, max_iter):
    low, high = correlation_bounds(marginals)
    shares = np.reshape(shares, (4, 4))[: len(low), : len(low)]
    target = np.asfortranarray(symmetric(low + shares * (high - low)), dtype)
    fit = calibrate(marginals, target, family=family, max_iter=max_iter)
    assert fit.verify()
    draws = fit.distribution.sample(20, rng=0)
    assert all(
        np.isin(column, m.values.astype(draws.dtype)).all()
        for column, m in zip(draws.T, marginals, strict=True)
    )
