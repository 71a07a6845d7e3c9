"""Draws under a condition, against rejection and closed forms."""

import datetime
import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from drawing_examples import DISTRIBUTIONS, imitation, joint, same_law
from scipy import integrate, special, stats

from hullcert import Marginal, calibrate, imitate
from hullcert.joint.copulas import BlendCopula, CellCopula, GaussianCopula, StudentCopula

EVERY = pytest.mark.parametrize("name", DISTRIBUTIONS)


def pair(rho):
    return np.array([[1, rho], [rho, 1.0]])


def normals(copula, d=2):
    return joint({f"z{k}": stats.norm() for k in range(d)}, copula)


@functools.cache
def pool(name):
    return DISTRIBUTIONS[name].sample(500_000, 1)


@EVERY
@pytest.mark.parametrize(
    "given",
    [{0: (0.8, None)}, {0: (-1, 0.5), 1: (None, 1.5), 2: (2, 4)}, {2: 3, 3: True}],
    ids=["tail", "box", "levels"],
)
def test_it_agrees_with_rejection(name, given):
    kept = pool(name)
    for k, own in given.items():
        low, high = own if isinstance(own, tuple) else (own, own)
        kept = kept[
            (kept[:, k] >= (-np.inf if low is None else low)) & (kept[:, k] <= (high or 99))
        ]
    same_law(DISTRIBUTIONS[name].sample(20_000, 2, given=given), kept)


@pytest.mark.parametrize("name", [name for name in DISTRIBUTIONS if name != "extreme"])
def test_a_value_is_the_limit_of_a_narrow_range(name):
    kept = pool(name)[(np.abs(pool(name)[:, 0] - 0.9) < 0.02) & (pool(name)[:, 2] >= 2)]
    drawn = DISTRIBUTIONS[name].sample(20_000, 2, given={"z": 0.9, "claims": (2, None)})
    assert np.all(drawn[:, 0] == 0.9)
    same_law(drawn[:, 1:], kept[:, 1:])


def test_a_value_leaves_an_extreme_mixture_one_point_for_each_row_of_signs():
    drawn = DISTRIBUTIONS["extreme"].sample(20_000, 0, given={"z": 1})
    values, counts = np.unique(drawn[:, 1], return_counts=True)
    assert values == pytest.approx(np.exp([-1, 1]))
    assert counts / 20_000 == pytest.approx([0.3, 0.7], abs=0.015)


def test_normals_given_a_value_and_given_a_far_tail():
    fit = calibrate([stats.norm()] * 2, pair(0.6))
    assert stats.kstest(fit.sample(10**5, 0, given={0: 2})[:, 1], "norm", (1.2, 0.8))[1] > 1e-3
    far = fit.sample(10**5, 0, given={0: (6, None)})
    assert far[:, 0].min() >= 6
    assert far[:, 1].mean() == pytest.approx(0.6 * stats.truncnorm(6, np.inf).mean(), abs=0.01)


@pytest.mark.parametrize("df", [0.5, 4, 1e9])
def test_t_given_a_value_is_t_with_one_more_degree(df):
    z = normals(StudentCopula(pair(0.5), df)).sample(50_000, 0, given={0: 2})[:, 1]
    first, second = stats.t.isf(special.ndtr(-2), df), stats.t.ppf(special.ndtr(z), df)
    scale = np.sqrt(0.75 * (df + first**2) / (df + 1))
    assert stats.kstest(second, stats.t(df + 1, 0.5 * first, scale).cdf)[1] > 1e-3


@pytest.mark.parametrize("df", [0.3, 4, 50])
def test_t_in_two_far_tails_against_quadrature(df):
    z = normals(StudentCopula(pair(-0.3), df)).sample(
        50_000, 0, given={0: (4.5, None), 1: (4, None)}
    )

    def mass(least):
        def density(score):
            t, end = stats.t.isf(special.ndtr([-score, -4]), df)
            scale = np.sqrt(0.91 * (df + t**2) / (df + 1))
            return stats.norm.pdf(score) * stats.t.sf(end, df + 1, -0.3 * t, scale)

        return integrate.quad(density, least, 8, epsabs=0, epsrel=1e-4)[0]

    assert np.mean(z[:, 0] > 4.7) == pytest.approx(mass(4.7) / mass(4.5), abs=0.008)


def test_a_blend_s_components_get_their_exact_weights_in_a_rare_box():
    """The third variable tells the components apart."""
    latents = np.array(
        [[[1, r, s], [r, 1, r * s], [s, r * s, 1]] for r, s in [(0.8, 0.9), (0.6, -0.9)]]
    )
    blend = normals(BlendCopula.of(latents, np.array([0.2, 0.8])), 3)
    z = blend.sample(10**5, 0, given={0: (4, None), 1: (4, None)})

    def mass(r):
        def density(x):
            return stats.norm.pdf(x) * stats.norm.sf(4, r * x, np.sqrt(1 - r * r))

        return integrate.quad(density, 4, 12, epsabs=0)[0]

    share = 0.2 * mass(0.8) / (0.2 * mass(0.8) + 0.8 * mass(0.6))
    assert np.mean(z[:, 2] > 0) == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize("family", ["gaussian", "cells", "extreme"])
def test_a_pair_on_its_bound(family):
    fit = calibrate({"a": stats.norm(), "b": stats.norm()}, pair(-1), family=family)
    assert fit.sample(5, 0, given={"b": 1.5})[:, 0] == pytest.approx(-1.5)
    assert fit.sample(5, 0, given={"b": 1.5, "a": -1.5}).tolist() == [[-1.5, 1.5]] * 5
    for given in ({"a": 1, "b": 1}, {"a": (0, None), "b": (0, None)}):
        with pytest.raises(ValueError, match="probability 0"):
            fit.sample(5, given=given)


def test_a_few_cells_are_refused_unless_they_are_all_that_there_could_be():
    rows = np.column_stack([np.random.default_rng(k).permutation(1000) // 10 for k in range(3)])
    coarse = normals(CellCopula.of_rows(rows, np.ones(1000)), 3)
    assert len(coarse.sample(9, given={0: (1, None)})) == 9
    with pytest.raises(ValueError, match="only a few cells"):
        coarse.sample(9, given={0: (3, None)})
    coins = calibrate([stats.bernoulli(0.5)] * 2, pair(0.6), family="cells")
    assert coins.sample(10**5, 0, given={0: 1})[:, 1].mean() == pytest.approx(0.8, abs=0.005)


def beside_a_normal(law):
    return joint({"x": law, "z": stats.norm()}, GaussianCopula(np.array(pair(0.6))))


@pytest.mark.parametrize("counts", [[1, 0, 2], [1, 0, 1]])
def test_a_gap_in_the_support(counts):
    own = beside_a_normal(stats.rv_histogram((counts, [0, 1, 2, 3]), density=False)())
    for given in (1.01, 1.5, (1.2, 1.8), (1, 2)):
        with pytest.raises(ValueError, match=r"probability 0.*between 1 and 2"):
            own.sample(1, given={"x": given})
    for end in (1, 2):
        mean = own.sample(10**4, 0, given={"x": end})[:, 1].mean()
        assert mean == pytest.approx(0.6 * special.ndtri(1 / sum(counts)), abs=0.03)
    assert own.sample(99, 0, given={"x": (1.5, 2.5)})[:, 0].min() >= 2


def test_an_end_of_the_support_is_refused_unless_it_is_an_atom():
    class Capped(stats.rv_continuous):
        def _cdf(self, x):
            return x

        def _ppf(self, q):
            return np.minimum(q, 0.5)

    uniform = beside_a_normal(stats.uniform())
    for given in (0, 1, (1, None), (-1, 0)):
        with pytest.raises(ValueError, match=r"probability 0.*runs from 0 to 1"):
            uniform.sample(1, given={"x": given})
    mean = beside_a_normal(Capped(a=0, b=0.5)()).sample(10**4, 0, given={"x": 0.5})[:, 1].mean()
    assert mean == pytest.approx(0.6 * np.sqrt(2 / np.pi), abs=0.03)


def test_names_that_could_mean_two_variables():
    numbered = calibrate(dict.fromkeys([1, 2, 3], stats.norm()), np.eye(3))
    assert numbered.sample(1, given={1: 2.5})[0, 0] == 2.5
    with pytest.raises(ValueError, match="not the name of"):
        numbered.sample(1, given={0: 2.5})
    with pytest.raises(ValueError, match=r"did you mean 1\?"):
        numbered.sample(1, given={"1": 2.5})
    years = calibrate(dict.fromkeys([2020, 2021], stats.norm()), np.eye(2))
    assert years.sample(1, given={1: 2.5})[0, 1] == 2.5
    twins = calibrate([Marginal([0, 1], [1, 1], name="a")] * 2, np.eye(2))
    with pytest.raises(ValueError, match="name of 2 variables"):
        twins.sample(1, given={"a": 1})


_DAYS = pd.to_datetime(["2020-01-01", "2020-01-05", "2020-01-09"])


@pytest.mark.parametrize(
    ("labels", "second", "before_it"),
    [
        (_DAYS.date, "2020-01-05", datetime.date(2020, 1, 2)),
        (_DAYS, datetime.date(2020, 1, 5), "2020-01-02"),
        (_DAYS.tz_localize("Asia/Tokyo"), "2020-01-05", "2020-01-01T20:00+00:00"),
        (_DAYS - _DAYS[0], "4 days", datetime.timedelta(1)),
        (pd.period_range("2020-01", periods=3, freq="M"), "2020-02", "2020-02"),
    ],
)
def test_labels_that_are_dates(labels, second, before_it):
    fit = calibrate(pd.DataFrame({"when": pd.Categorical(labels, ordered=True)}), [[1]])
    assert set(fit.sample_frame(50, 0, given={"when": second}).when) == {labels[1]}
    assert set(fit.sample_frame(50, 0, given={"when": (before_it, None)}).when) == set(labels[1:])


def test_labels_and_large_integers():
    laws = {
        "risk": Marginal(["low", "mid", "high"], [2, 5, 3]),
        "n": Marginal([2**60, 2**60 + 1], [1, 1]),
    }
    fit = calibrate(laws, pair(0.3))
    frame = fit.sample_frame(200, 0, given={"risk": ("mid", None), "n": 2**60 + 1})
    assert (set(frame.risk), set(frame.n)) == ({"mid", "high"}, {2**60 + 1})
    with pytest.raises(ValueError, match="did you mean 'high'"):
        fit.sample(1, given={"risk": "hihg"})


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"claims": 2.5}, ValueError, "probability 0.*'claims' is never 2.5.*are 2 and 3"),
        ({"loss": (None, -1)}, ValueError, "probability 0.*runs from"),
        ({"z": (2, 1)}, ValueError, "probability 0"),
        ({"z": (50, None)}, ValueError, "probability 0"),
        ({"z": None}, ValueError, "never missing"),
        ({"z": (np.nan, 1)}, ValueError, "takes a number"),
        ({"z": "high"}, TypeError, "takes a number"),
        ({"z": [0, 1]}, TypeError, r"tuple \(low, high\)"),
        ({"los": 1}, ValueError, "did you mean 'loss'"),
        ({4: 1}, ValueError, "position"),
        ({"z": 1, 0: 1}, ValueError, "twice"),
        ("z>1", TypeError, "must map"),
    ],
)
def test_bad_conditions(given, error, words):
    with pytest.raises(error, match=words):
        DISTRIBUTIONS["gaussian"].sample(1, given=given)


def test_no_condition_changes_nothing_and_a_matched_sample_takes_none():
    own = DISTRIBUTIONS["gaussian"]
    assert np.array_equal(own.sample(9, 0, given={}), own.sample(9, 0))
    with pytest.raises(ValueError, match="matched sample cannot have a condition"):
        own.sample(9, matched=True, given={"z": 1})


def test_many_ranges_at_once():
    latent = np.full((30, 30), 0.4) + 0.6 * np.eye(30)
    z = normals(GaussianCopula(latent), 30).sample(
        5000, 0, given=dict.fromkeys(range(29), (3, None))
    )
    factor = np.linspace(0, 12, 2000)  # the one that all the variables share
    weights = stats.norm.pdf(factor) * stats.norm.sf(3, 0.4**0.5 * factor, 0.6**0.5) ** 29
    assert z[:, 29].mean() == pytest.approx(
        0.4**0.5 * np.average(factor, weights=weights), abs=0.05
    )


@pytest.mark.parametrize(
    ("given", "query"),
    [
        ({"region": "north", "age": (30, 50)}, "region == 'north' and 30 <= age <= 50"),
        ({"loan": None}, "loan.isna()"),
        ({"loan": (None, None), "owner": True}, "loan.notna() and owner"),
        ({"start": ("2021-01-01", None)}, "start >= '2021-01-01'"),
        ({"end": (None, datetime.date(2020, 6, 1))}, "end <= '2020-06-01'"),
        ({"total": (150, None), "district": "d1"}, "total >= 150 and district == 'd1'"),
    ],
)
def test_an_imitation_agrees_with_rejection(given, query):
    fit = imitation()
    frame, drawn = fit.sample_frame(20_000, 2, given=given), fit.sample(20_000, 2, given=given)
    assert len(frame.query(query, engine="python")) == 20_000
    assert frame.dtypes.equals(fit.sample_frame(100, 0).dtypes)
    kept = fit.sample(100_000, 1)[fit.sample_frame(100_000, 1).eval(query, engine="python")]
    same_law(np.nan_to_num(drawn[:, 1:], nan=-1), np.nan_to_num(kept[:, 1:], nan=-1))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"key": "x"}, "new key"),
        ({"district": "d1", "region": "south"}, "probability 0"),
        ({"total": (1e6, None)}, "probability 0"),
        ({"age": None}, "never missing"),
        ({"region": ("north", None)}, "no order"),
        ({"region": ("a", "m")}, "no order"),
        ({"start": "soon"}, "takes a date"),
        ({"start": ("2030-01-01", None)}, "values run from 2020-01"),
        ({"age": 30.5}, "nearest values are 30 and 31"),
    ],
)
def test_what_an_imitation_refuses(given, words):
    with pytest.raises(ValueError, match=words):
        imitation().sample(1, given=given)


@pytest.mark.parametrize("df", [None, 4])
def test_variables_that_nearly_determine_one_another(df):
    loadings = np.array([[1, 0], [0, 1], [0.6, 0.8], [0.8, -0.6]])
    latent = (1 - 1e-12) * loadings @ loadings.T + 1e-12 * np.eye(4)
    np.fill_diagonal(latent, 1)
    own = normals(StudentCopula(latent, df) if df else GaussianCopula(latent), 4)
    kept = own.sample(10**5, 1)
    kept = kept[np.all((kept > -0.2) & (kept < 1), axis=1)]
    same_law(own.sample(5000, 0, given=dict.fromkeys(range(4), (-0.2, 1))), kept)
    with pytest.raises(ValueError, match="probability 0"):
        own.sample(9, given={0: (1, None), 1: (1, None), 2: (None, 0)})


def test_a_range_keeps_its_width_beside_a_far_heavy_tail():
    z = normals(StudentCopula(pair(0.5), 0.2)).sample(5000, 0, given={0: (5, None), 1: (0.1, 0.2)})
    t = stats.t.ppf(special.ndtr([0.1, 0.2, *z[:, 1]]), 0.2)
    assert stats.kstest(t[2:], "uniform", (t[0], t[1] - t[0]))[1] > 1e-3


def test_a_condition_that_only_one_part_of_a_blend_can_meet():
    cells = CellCopula.of_rows(np.array([[0, 0], [1, 1]]), np.ones(2))
    blend = normals(BlendCopula.of(pair(0.5)[None], np.ones(1), cells, 0.5))
    given = {0: (1, None), 1: (None, -1)}
    alone = normals(GaussianCopula(pair(0.5))).sample(5000, 1, given=given)
    same_law(blend.sample(5000, 0, given=given), alone)


def test_times_of_day_and_dates_in_a_column_s_own_spelling():
    days = [f"{day}/01/2020" for day in range(13, 29)]
    hours = [datetime.time(hour) for hour in range(15)]
    fit = imitate(pd.DataFrame(itertools.product(days, hours), columns=["day", "hour"]))
    drawn = fit.sample_frame(200, 0, given={"day": ("27/01/2020", None), "hour": (None, "01:30")})
    assert (set(drawn.day), set(drawn.hour)) == (set(days[-2:]), set(hours[:2]))


def test_months_as_text_have_a_range():
    months = [f"{year}-{month:02}" for year in (2020, 2021) for month in range(1, 13)]
    fit = imitate(pd.DataFrame({"month": months * 3}))
    drawn = fit.sample_frame(200, 0, given={"month": (datetime.date(2021, 10, 15), None)})
    assert set(drawn.month) == {"2021-11", "2021-12"}


def test_a_condition_on_a_product_and_on_a_partly_looked_up_column():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "price": rng.integers(1, 200, 1500),
            "count": rng.integers(1, 40, 1500),
            "plan": rng.integers(12, size=1500) * 1.0,
        }
    )
    table["cost"] = table["price"] * table["count"]
    table["zone"] = table["plan"] * 5 % 12
    table.loc[:200, "plan"] = table.loc[1300:, "zone"] = np.nan  # the other keeps its own draw
    fit = imitate(table)
    assert len(fit.distribution.computed) == 2
    (k,) = fit.distribution.computed - {3}
    drawn = fit.sample(5000, 0, given={"cost": (3000, None), k: (None, 5)})
    kept = fit.sample(30_000, 1)
    kept = kept[(kept[:, 3] >= 3000) & (kept[:, k] <= 5)]
    same_law(np.nan_to_num(drawn, nan=-1), np.nan_to_num(kept, nan=-1))
