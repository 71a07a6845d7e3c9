"""`fit_tables` against closed forms, linear and integer programs, and proportional fitting."""

import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from published_tables import FIVE, census_wards, factor_rows, pair_tables, people_off
from references.published import equations, least_error, random_tables
from scipy.optimize import LinearConstraint, milp

from hullcert import JointDistribution, Status, fit_tables
from hullcert.joint.distribution import from_saved


def fitted(*arguments, status=Status.SOLVED, **options):
    fit = fit_tables(*arguments, **options)
    assert fit.status is status, fit.message
    assert fit.verify(), fit.verify()
    return fit


def law(fit):
    """The probability of each combination of whole-number labels."""
    found = fit.distribution
    columns = {m.name: m.values[found.cells[:, k]] for k, m in enumerate(found.marginals)}
    return pd.DataFrame(columns).assign(p=found.weights).groupby(sorted(columns))["p"].sum()


def crosstab(values, down, across):
    return pd.DataFrame(values).rename_axis(index=down, columns=across)


def coins(pairs, unequal):
    return [
        crosstab(np.array([[1 - unequal, unequal], [unequal, 1 - unequal]]) / 2, *p) for p in pairs
    ]


def named_tol(fit):
    return float(re.search(r"tol=(\S+) would", fit.message)[1])


def test_two_tables_are_independent_given_what_they_share():
    whole = np.random.default_rng(0).dirichlet(np.ones(24)).reshape(2, 3, 4)
    ab, bc = whole.sum(axis=2), whole.sum(axis=0)
    fit = fitted([crosstab(ab, "a", "b"), crosstab(500 * bc, "b", "c")])
    assert fit.tables == (("a", "b"), ("b", "c"))
    assert fit.weights is fit.certificate is None
    wanted = ab[:, :, None] * bc / ab.sum(axis=0)[:, None]
    assert law(fit).to_numpy() == pytest.approx(wanted.ravel(), abs=1e-12)


def test_three_coins_cannot_all_differ():
    other = pd.Series([1, 3]).rename_axis("d")
    fit = fitted([*coins(["ab", "bc", "ac"], 0.8), other], status=Status.INFEASIBLE)
    assert fit.error == pytest.approx(1 / 15, abs=1e-9)
    assert fit.certificate.bound == pytest.approx(1 / 15)
    assert {t for t, _ in fit.certificate.cells} == {0, 1, 2}
    assert fit.message.startswith("No population can match tables[0] (a by b), tables[1]")
    assert re.search(r"In every population, P.* at most 0, but the tables give 0.2\.", fit.message)
    assert law(fit).groupby("d").sum().tolist() == pytest.approx([0.25, 0.75], abs=1e-7)
    with pytest.raises(ValueError, match="not solved"):
        fit.sample(1)


def test_a_shared_margin_is_named_with_a_tol_that_is_met():
    tables = [crosstab([[30, 20], [10, 40]], "a", "b"), crosstab([[25, 25], [25, 25]], "b", "c")]
    fit = fitted(tables, status=Status.INFEASIBLE)
    assert "margin of b: b 1 has a share of 0.6 in tables[0] (a by b), but 0.5 in" in fit.message
    assert fit.error == pytest.approx(0.025)
    fitted(tables, tol=named_tol(fit))


@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize("n_variables", [3, 6])
def test_rounded_shares(n_variables, unit):
    shares = [(own / own.sum()).round(2) for own in pair_tables(factor_rows(n_variables, 900))]
    fit = fitted([unit * own for own in shares], tol=0.005)
    for own in shares:
        assert (law(fit).groupby(own.index.names).sum() - own).abs().max() <= 0.005
    assert fit.sample_frame(500, 0).isin([0, 1, 2]).all(axis=None)


def test_empty_cells_stay_empty_where_tol_allows():
    tables = [crosstab([[50, 0], [20, 31]], "a", "b"), crosstab([[34, 33], [0, 33]], "b", "c")]
    fit = fitted(tables, tol=0.012)
    assert len(law(fit)) == 5
    assert fit.notes == ("tables[0] sums to 101, and is taken as rounded percentages",)


def long_ipf(tables, rows, weights):
    cells, matrix, shares = equations(tables, rows)
    parts = [np.array([t == own for t, _ in cells]) for own in range(len(tables))]
    parts = [(matrix[own], shares[own]) for own in parts]
    parts = [(np.vstack([a, 1 - a.sum(axis=0)]), np.append(b, 1 - b.sum())) for a, b in parts]
    for _ in range(400):
        for a, b in parts:
            weights = weights * (b.clip(0) / np.maximum(a @ weights, 1e-300) @ a)
    return weights, abs(matrix @ weights - shares).max()


@pytest.mark.parametrize("seed", range(60))
def test_small_problems_agree_with_a_program_and_with_proportional_fitting(seed):
    rng = np.random.default_rng(seed)
    tables, rows = random_tables(rng)
    prior, start = None, np.ones(len(rows))
    if seed % 3 == 0:
        prior = rows = rows.sample(2 * len(rows), replace=True, random_state=rng)
        start = rng.uniform(1, 5, len(rows))
    least = least_error(*equations(tables, rows)[1:])
    options = {} if prior is None else {"prior": prior, "prior_weights": start}
    fit = fitted(tables, **options, status=Status.INFEASIBLE if least > 1e-9 else Status.SOLVED)
    assert fit.error == pytest.approx(least, rel=1e-5, abs=1e-9)
    if fit.status is Status.INFEASIBLE:
        fitted(tables, **options, tol=named_tol(fit))
        return
    wanted, error = long_ipf(tables, rows, start)
    found = fit.weights
    if prior is None:
        found = law(fit).reindex(pd.MultiIndex.from_frame(rows), fill_value=0).to_numpy()
    assert found == pytest.approx(wanted, abs=1e-9 + 20 * error)


def test_cells_that_the_tables_force_to_be_empty():
    fit = fitted(coins(["ab", "bc", "ac"], 2 / 3))
    assert law(fit).to_numpy() == pytest.approx([1 / 6] * 6)


def test_a_searched_population_is_near_the_greatest_entropy():
    tables = pair_tables(factor_rows(6, 3000))
    tables[0] = (tables[0] / 3000).mask(tables[0] < 300)
    listed, searched = law(fitted(tables)), fitted(tables, method="counts")
    assert searched.method == "counts"
    assert listed.sub(law(searched), fill_value=0).abs().sum() / 2 < 0.08


def test_too_many_cells_to_list():
    rows = factor_rows(16, 4000)
    rows.loc[:1, "v0"], rows["v1"] = 9, rows["v1"].where(rows["v2"] > 0, 0)
    tables = pair_tables(rows)
    fit = fitted(tables := tables[:60])
    assert fit.method == "counts"
    people = fit.sample_frame(4000, 0, matched=True)
    assert people_off(people, tables) < 3.5
    assert not ((people["v2"] == 0) & (people["v1"] > 0)).any()


@pytest.mark.parametrize(("length", "others"), [(3, 20), (23, 0)])
def test_a_conflict_among_too_many_cells_to_list(length, others):
    circle = coins([(k, (k + 1) % length) for k in range(length)], 0.99)
    chain = coins([(k, k + 1) for k in range(30, 30 + others)], 0.3)
    fit = fitted(circle + chain, status=Status.INFEASIBLE)
    assert {t for t, _ in fit.certificate.cells} == set(range(length))
    assert fit.error == pytest.approx((0.99 * length - length + 1) / (2 * length), rel=0.02)


def test_each_combination_is_empty_in_some_table():
    fit = fitted(coins(["ab", "bc", "ac"], 1), status=Status.INFEASIBLE)
    assert fit.error == pytest.approx(1 / 6)


def test_a_conflict_among_too_many_rows_for_one_linear_program():
    others = [pd.Series(np.arange(1, 22)).rename_axis(name) for name in "xyz"]
    fit = fitted([*coins(["ab", "bc", "ac"], 0.8), *others], status=Status.INFEASIBLE)
    assert (fit.method, fit.error) == ("listing", pytest.approx(1 / 15, rel=0.02))


def test_a_conflict_among_tables_too_large_for_the_simplex_method():
    """Each row of the prior that has b = 0 also has c = 0, but the tables give b = 0 more."""
    first, second = np.eye(25), np.eye(25)
    first[1, :2] = 0.5
    second[1, :2] = 0.2, 0.8
    prior = pd.DataFrame([(k, k, k) for k in range(25)] + [(1, 0, 0)], columns=[*"abc"])
    tables = [crosstab(10 * first, *"ab"), crosstab(10 * second, *"ac")]
    fit = fitted(tables, prior, status=Status.INFEASIBLE)
    assert fit.error == pytest.approx(0.3 / 25 / 2)


def test_a_conflict_under_any_limit_on_the_steps():
    fits = [fit_tables(coins(["ab", "bc", "ac"], 0.8), max_iter=k) for k in range(1, 12)]
    assert all(fit.verify() for fit in fits)
    assert (fits[0].status, fits[-1].status) == (Status.LIMIT_REACHED, Status.INFEASIBLE)


def test_a_listing_is_refused_before_it_fills_the_memory():
    tables = [pd.Series(np.arange(1000)).rename_axis(name) for name in "abc"]
    with pytest.raises(ValueError, match="takes at most"):
        fit_tables(tables, method="listing")


def test_a_share_within_rounding_of_zero_is_dropped():
    fit = fitted([pd.Series([0.5, 5e-15, 0.5]).rename_axis("a")], tol=1e-13)
    assert fit.distribution.marginals[0].values.tolist() == [0, 2]


def test_shares_that_fall_short_of_one():
    fit = fitted([pd.Series([0.19, 0.76]).rename_axis("a")])
    assert fit.notes == ("tables[0] sums to 0.95, and is scaled to sum to 1",)
    assert law(fit).tolist() == pytest.approx([0.2, 0.8])


def test_a_total_with_nothing_to_sum_is_a_label():
    fit = fitted([pd.Series({"all": 7}).rename_axis("a")])
    assert fit.sample_frame(2, 0)["a"].tolist() == ["all", "all"]


def test_false_claims_are_refused():
    rows = pd.DataFrame(itertools.product([0, 1], repeat=3), columns=[*"abc"])
    tables = coins(["ab", "bc", "ac"], 0.6)
    solved, blamed = fitted(tables, rows), fitted(tables, rows[:5], status=Status.INFEASIBLE)
    proof, change = blamed.certificate, dataclasses.replace
    assert proof.scope == "prior"
    forgeries = {
        "further off": change(blamed, error=blamed.error * 0.999),
        "above tol": change(blamed, status=Status.SOLVED),
        "nothing proves": change(solved, status=Status.INFEASIBLE),
        "not the cells'": change(solved, weights=np.full(8, 1 / 8)),
        "worth more": change(blamed, certificate=change(proof, scope="all")),
        "prove less": change(blamed, certificate=change(proof, bound=proof.bound * 1.001)),
    }
    for reason, forged in forgeries.items():
        assert reason in forged.verify().reason


@pytest.mark.parametrize("seed", range(12))
def test_whole_people_are_as_near_as_an_integer_program_gets(seed):
    rng = np.random.default_rng(seed)
    tables = pair_tables(factor_rows(4, 60, seed))
    fit, n = fitted(tables), 60 if seed % 2 else int(rng.integers(5, 200))
    people = fit.sample_frame(n, rng, matched=True)
    assert len(people) == n
    _, matrix, shares = equations(tables, law(fit).index.to_frame())
    last, column = np.arange(matrix.shape[1] + 1) == matrix.shape[1], np.ones((len(shares), 1))
    limits = [
        LinearConstraint(np.hstack([matrix, -column]), ub=n * shares),
        LinearConstraint(np.hstack([matrix, column]), lb=n * shares),
        LinearConstraint(~last, n, n),
    ]
    best = milp(last, constraints=limits, integrality=~last).fun
    assert people_off(people, tables) <= best + 1e-3


def test_a_saved_fit_gives_the_same_population(tmp_path):
    tables = pair_tables(factor_rows(5, 2000).astype(str))
    fit = fitted(tables)
    fit.distribution.save(tmp_path / "fit.json")
    loaded = JointDistribution.load(tmp_path / "fit.json")
    people = loaded.sample_frame(2000, 1, matched=True)
    assert people_off(people, tables) < 1e-6
    assert people.equals(fit.sample_frame(2000, 1, matched=True))
    assert people_off(loaded.sample_frame(1_000_003, 1, matched=True), tables) < 1
    assert [len(loaded.sample(n, matched=True)) for n in (0, 1)] == [0, 1]


def test_a_fit_that_a_release_saved():
    loaded = JointDistribution.load(
        Path(__file__).parents[1] / "joint/saved/population-version-3.json"
    )
    assert loaded.sample(4, 1).tolist() == [[1, 1, 0, 0], [2, 1, 1, 1], [0, 1, 0, 1], [2, 1, 1, 1]]
    assert (loaded.sample_frame(2000, matched=True)["car"] == "no").sum() == 693
    for tables in ([], [[0, 9]], [[1, 0]], [[0.0]]):
        with pytest.raises(ValueError, match="no valid distribution"):
            from_saved(loaded.to_dict() | {"tables": tables}, "the file")


def test_conditions_points_and_batches():
    rows = factor_rows(5, 300).replace({0: "low", 1: "mid", 2: "high"})
    fit = fitted([rows.value_counts()])
    given = rows.iloc[0, :3].to_dict()
    wanted = (rows[(rows.iloc[:, :3] == rows.iloc[0, :3]).all(axis=1)]["v4"] == "low").mean()
    drawn = fit.sample_frame(20_000, 0, given=given)
    assert (drawn[[*given]] == rows.iloc[0, :3]).all(axis=None)
    assert (drawn["v4"] == "low").mean() == pytest.approx(wanted, abs=0.02)
    assert pd.concat(fit.sample_batches(250, 0, rows=100)).equals(fit.sample_frame(250, 0))
    points = fit.transform(np.random.default_rng(0).random((5000, fit.n_uniforms)))
    assert len(np.unique(points, axis=0)) == len(rows.drop_duplicates())


def test_adult(public_data):
    rows = pd.read_csv(public_data / "uci" / "adult.csv.gz", usecols=FIVE)
    tables = pair_tables(rows)
    assert people_off(fitted(tables).sample_frame(len(rows), 0, matched=True), tables) < 1e-6


def test_census_wards(public_data):
    folder = public_data / "census"
    sample, wards = census_wards(folder / "cakemap_people.csv", folder / "cakemap_wards.csv")
    for tables in wards[:6]:
        fit = fitted(tables, sample)
        assert any("totals differ" in note for note in fit.notes) == (
            len({own.sum() for own in tables}) > 1
        )
        assert people_off(fit.sample_frame(int(tables[0].sum()), 0, matched=True), tables) < 1
    # A ward of students, of whom the sample has hardly any.
    assert fitted(wards[83], sample, status=Status.INFEASIBLE).certificate.scope == "prior"
    fitted(wards[83])
