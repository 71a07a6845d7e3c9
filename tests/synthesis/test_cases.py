"""What users expect of a table's imitation, judged on its draws alone."""

import json

import numpy as np
import pandas as pd
import pytest

from hullcert import JointDistribution, Status, imitate

N = 1500


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def draws_of(table, n=30_000, **options):
    fit = imitate(table, **options)
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    draws = fit.sample_frame(n, rng=1)
    assert draws.columns.equals(table.columns)
    assert draws.dtypes.equals(table.dtypes)
    return fit, draws


def pairs(table, *names):
    return set(table[list(names)].astype(str).fillna("").itertuples(index=False))


def test_constant_and_empty_columns(rng):
    table = pd.DataFrame({"x": rng.normal(size=N), "c": "same", "e": np.nan, "o": None})
    table["some"] = np.where(rng.random(N) < 0.3, np.nan, 7)
    fit, draws = draws_of(table)
    assert set(draws.c) == {"same"}
    assert draws[["e", "o"]].isna().all(axis=None)
    assert set(draws.some.dropna()) == {7}
    assert draws.some.isna().mean() == pytest.approx(table.some.isna().mean(), abs=0.01)
    assert [note.split(":")[0].split(",")[0] for note in fit.notes] == [
        "c is constant",
        "e is empty",
        "o is empty",
        "some is constant",
    ]


@pytest.mark.parametrize("n", [120, N])
def test_a_loan_is_blank_unless_there_is_a_mortgage(rng, n):
    tenure = rng.choice(["rent", "own", "mortgage"], n)
    loan = np.where(tenure == "mortgage", rng.gamma(4, 5e4, n), np.nan)
    fit, draws = draws_of(pd.DataFrame({"tenure": tenure, "loan": loan, "age": rng.normal(size=n)}))
    assert draws.loan.notna().equals(draws.tenure == "mortgage")
    assert len(fit.rules) == 1
    assert {"tenure", "loan"} <= set(fit.rules[0].replace(",", " ").split())
    assert ("tenure", "loan") in fit.tables


@pytest.mark.parametrize("n_districts", [12, 300])
def test_codes_keep_their_labels_and_districts_their_regions(rng, n_districts):
    district, code = rng.integers(n_districts, size=4000), rng.integers(5, size=4000)
    region = rng.permutation(n_districts)[district] % 4
    table = pd.DataFrame(
        {
            "region": [f"R{k}" for k in region],
            "district": [f"D{k}" for k in district],
            "product_id": 100 + code,
            "product": np.array([*"edcba"])[code],
            "income": region + rng.normal(size=4000),
        }
    )
    fit, draws = draws_of(table, 100_000)
    assert pairs(draws, "region", "district") == pairs(table, "region", "district")
    assert pairs(draws, "product_id", "product") == pairs(table, "product_id", "product")
    assert sorted(fit.rules) == ["product is fixed by product_id", "region is fixed by district"]
    means = [own.groupby("region").income.mean() for own in (draws, table)]
    assert means[0].to_numpy() == pytest.approx(means[1].to_numpy(), abs=0.08)
    assert fit.verify().note is None


def test_a_lookup_holds_where_gaps_fall_at_random(rng):
    district = rng.integers(60, size=N)
    table = pd.DataFrame({"district": district.astype(str), "region": (district % 7).astype(str)})
    table = table.mask(rng.random(table.shape) < 0.1)
    _, draws = draws_of(table)
    assert pairs(draws.dropna(), *table) <= pairs(table, *table)
    assert draws.isna().mean().to_numpy() == pytest.approx(table.isna().mean().to_numpy(), abs=0.01)


def test_hundreds_of_labels_keep_their_own_means(rng):
    shop = rng.integers(400, size=12_000)
    sales = rng.normal(size=400)[shop] + rng.normal(0, 0.5, 12_000)
    table = pd.DataFrame({"shop": [f"S{k}" for k in shop], "sales": sales})
    _, draws = draws_of(table, 200_000)
    means = [own.groupby("shop").sales.mean() for own in (draws, table)]
    assert means[0].corr(means[1]) > 0.95


@pytest.mark.parametrize("longest", [10, 300, 5000])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: x.dt.date,
        lambda x: x.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris"),
        lambda x: x.dt.strftime("%Y-%m-%d"),
        lambda x: x.dt.as_unit("ns"),
    ],
)
def test_an_end_is_never_before_its_start(rng, form, longest):
    start = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(rng.integers(1000, size=N), "D"))
    days = rng.integers(longest, size=N)
    end = (start + pd.to_timedelta(days, "D")).mask(rng.random(N) < 0.1)
    fit, draws = draws_of(pd.DataFrame({"start": form(start), "end": form(end)}))
    drawn = (pd.to_datetime(draws.end) - pd.to_datetime(draws.start)).dt.days.dropna()
    assert fit.rules in (("end >= start",), ("end > start",))
    assert drawn.min() >= 0
    assert np.quantile(drawn, [0.1, 0.5, 0.9]) == pytest.approx(
        np.quantile(days, [0.1, 0.5, 0.9]), abs=1 + 0.03 * longest
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d %b %Y",
        "%H:%M",
    ],
)
def test_dates_as_text_are_dates_written_the_same_way(rng, spelling):
    span = 86_400 * (1 if spelling == "%H:%M" else 3000)
    seconds = rng.integers(span, size=N)
    text = (pd.Timestamp("2020") + pd.to_timedelta(seconds, "s")).strftime(spelling)
    fit, draws = draws_of(pd.DataFrame({"when": text, "y": seconds / span + rng.normal(0, 0.1, N)}))
    assert set(draws.when) <= set(text)
    assert pd.to_datetime(draws.when, format=spelling).astype("int64").corr(draws.y) > 0.9
    assert spelling in fit.notes[0]


def test_sums_logs_and_products_are_kept(rng):
    table = pd.DataFrame(rng.gamma(2, 50, (N, 3)).round(2), columns=[*"abc"])
    table["total"] = table.sum(axis=1).round(2)
    table["x"] = rng.lognormal(size=N)
    table["log_x"] = np.log(table.x)
    table["minutes"], table["rate"] = rng.gamma(9, 20, N).round(1), rng.choice([0.05, 0.17, 0.3], N)
    table["charge"] = (table.minutes * table.rate).round(2)
    table["night"] = rng.gamma(9, 20, N).round(1)
    table["night_charge"] = (table.night * 0.045).round(2)
    table["u"] = rng.normal(size=N)
    table["square"] = table.u**2
    fit, draws = draws_of(table)
    assert np.abs(draws.a + draws.b + draws.c - draws.total).max() < 1e-9
    assert np.abs(np.log(draws.x) - draws.log_x).max() < 1e-12
    assert draws.charge.equals((draws.minutes * draws.rate).round(2))
    assert draws.night_charge.equals((draws.night * 0.045).round(2))
    assert np.abs(draws.u**2 - draws.square).max() < 1e-12
    assert {"total = a + b + c", "charge = minutes * rate, to 2 decimals"} < set(fit.rules)
    assert "total" in fit.verify().note
    assert not any("total" in names for names in fit.tables)


@pytest.mark.parametrize("is_last", [False, True])
def test_a_total_that_is_split_three_ways(rng, is_last):
    total = rng.negative_binomial(0.6, 0.6 / 70.6, 900) * (rng.random(900) > 0.12)
    table = pd.DataFrame({"total": total})
    for split in "abc":
        shares = rng.dirichlet([2, 3, 1, 1.5], 900)
        table[[f"{split}{k}" for k in range(4)]] = rng.multinomial(total, shares)
    _, draws = draws_of(table.iloc[:, ::-1] if is_last else table)
    for split in "abc":
        assert draws.filter(regex=f"^{split}[0-3]").sum(axis=1).equals(draws.total)
    assert draws.min(axis=None) == 0
    assert draws[table.columns].mean().to_numpy() == pytest.approx(
        table.mean().to_numpy(), rel=0.08
    )


def test_a_computed_total_still_has_its_log_and_its_band(rng):
    table = pd.DataFrame(rng.integers(1, 500, (N, 2)), columns=["a", "b"])
    table["total"] = table.a + table.b
    table["log"], table["band"] = np.log(table.total), np.where(table.total < 500, "low", "high")
    _, draws = draws_of(table)
    assert draws.total.equals(draws.a + draws.b)
    assert np.abs(np.log(draws.total) - draws.log).max() < 1e-9
    assert draws.total[draws.band == "low"].max() < draws.total[draws.band == "high"].min()


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_difference_is_exact_and_leaves_its_amounts_positive(rng, is_whole):
    revenue, cost = rng.lognormal(3, 1, (2, N)).round(2)
    revenue = np.ceil(revenue).astype(int) if is_whole else revenue
    _, draws = draws_of(
        pd.DataFrame({"revenue": revenue, "cost": cost, "profit": (revenue - cost).round(2)})
    )
    assert np.abs(draws.revenue - draws.cost - draws.profit).max() < 1e-9
    assert draws.revenue.min() > 0


def test_a_ratio_is_exact_and_stays_in_its_range(rng):
    pupils = rng.lognormal(6, 1.5, 300).astype(int) + 20
    passed = rng.binomial(pupils, rng.uniform(0.6, 0.9, 300))
    table = pd.DataFrame({"pupils": pupils, "passed": passed, "rate": passed / pupils})
    _, draws = draws_of(table)
    assert np.abs(draws.passed / draws.pupils - draws.rate).max() < 1e-12
    assert table.rate.min() - 0.05 < draws.rate.min() < draws.rate.max() < table.rate.max() + 0.05


def test_parts_with_different_decimals_keep_their_total(rng):
    table = pd.DataFrame({"a": rng.uniform(1, 50, 600).round(1), "b": rng.poisson(3, 600)})
    table["t"] = (table.a + table.b).round(1)
    fit, draws = draws_of(table.assign(odd=table.t + np.sin(table.t)))
    assert np.abs(draws.a + draws.b - draws.t).max() < 1e-9
    assert "a is computed as a difference, which may come out negative" in fit.notes


def test_a_log_holds_where_both_columns_have_gaps(rng):
    x = pd.Series(rng.lognormal(3, 1, 600).round(2))
    table = pd.DataFrame({"x": x, "log": np.log(x)}).mask(rng.random((600, 2)) < 0.1)
    _, draws = draws_of(table)
    assert np.abs(np.log(draws.x) - draws.log).max() < 1e-12


@pytest.mark.parametrize(
    ("name", "is_key"),
    [
        (name, True)
        for name in ("customerid", "CUSTID", "card_number", "order_no", "userId", "phone")
    ]
    + [(name, False) for name in ("price_index", "savings_account", "amount_paid", "lipid", "x")],
)
def test_a_name_tells_a_key_from_an_amount(rng, name, is_key):
    table = pd.DataFrame({name: rng.choice(9 * 10**6, 300, replace=False) + 10**6})
    assert set(imitate(table).sample_frame(9, rng=0)[name]).isdisjoint(table[name]) == is_key


def test_prices_as_text_are_no_keys(rng):
    price = rng.lognormal(7, 1, 300)
    table = pd.DataFrame(
        {"price": [f"${x:,.2f}" for x in price], "tax": price * rng.uniform(1, 1.2, 300)}
    )
    draws = draws_of(table)[1]
    assert draws.price.str.replace("[$,]", "", regex=True).astype(float).corr(draws.tax) > 0.9


def test_shares_and_dummies_keep_their_sums(rng):
    table = pd.DataFrame(rng.dirichlet([1, 2, 3], N), columns=[*"pqr"])
    table[[*"abcd"]] = np.eye(4, dtype=int)[np.digitize(table.p, [0.05, 0.1, 0.3])]
    _, draws = draws_of(table)
    assert np.abs(draws[[*"pqr"]].sum(axis=1) - 1).max() < 1e-12
    assert draws.min(axis=None) >= 0
    assert set(draws[[*"abcd"]].sum(axis=1)) == {1}


def test_dummies_on_their_own_are_proved(rng):
    kind = rng.integers(5, size=N)
    table = pd.DataFrame(np.eye(5, dtype=bool)[kind], columns=[*"abcde"])
    fit, draws = draws_of(table.assign(y=kind + rng.normal(size=N)))
    assert set(draws[[*"abcde"]].sum(axis=1)) == {1}
    assert (fit.verify().note, len({names for names in fit.tables if len(names) == 2})) == (
        None,
        15,
    )


def test_a_small_order_is_kept_by_the_search_and_proved(rng):
    trials = rng.integers(1, 9, N)
    fit, draws = draws_of(pd.DataFrame({"wins": rng.binomial(trials, 0.6), "trials": trials}))
    assert (draws.wins <= draws.trials).all()
    assert (fit.rules, fit.tables, fit.verify().note) == (
        ("trials >= wins",),
        (("wins", "trials"),),
        None,
    )


def test_questions_that_are_skipped_together(rng):
    reached = rng.integers(5, size=(6, 800))
    columns = {f"q{k}": rng.normal(size=800) for k in range(48)}
    table = pd.DataFrame(
        {
            name: np.where(reached[k % 6] > k // 12, x, np.nan)
            for k, (name, x) in enumerate(columns.items())
        }
    )
    fit, draws = draws_of(table)
    assert fit.notes == ()
    assert "q0 and q6 are blank in the same rows" in fit.rules
    for k in range(6):
        own = [f"q{j}" for j in range(k, 48, 6)]
        assert len(draws[own].isna().drop_duplicates()) == 5


def test_labels_that_never_meet(rng):
    sex, job = rng.choice(["f", "m"], N), rng.choice([*"abc"], N)
    status = np.where(
        (sex == "f") & (rng.random(N) < 0.1), "pregnant", rng.choice(["well", "ill"], N)
    )
    fit, draws = draws_of(pd.DataFrame({"sex": sex, "job": job, "status": status}), 200_000)
    assert ("m", "pregnant") not in pairs(draws, "sex", "status")
    assert len(fit.rules) == 1


@pytest.mark.parametrize("n", [15, 60, 2000])
@pytest.mark.parametrize("seed", range(4))
def test_chance_makes_no_rule(n, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({f"x{k}": rng.normal(size=n).round(k) for k in range(4)})
    table["rare"] = rng.choice([*"abcde"], n, p=[0.6, 0.3, 0.09, 0.007, 0.003])
    table["spent"] = np.where(rng.random(n) < 0.9, 0, rng.gamma(2, size=n))
    table["flag"], table["count"] = rng.random(n) < 0.03, rng.poisson(1, n)
    assert imitate(table).rules == ()


def test_rows_that_are_all_there_twice_are_not_copied(rng):
    table = pd.DataFrame(rng.normal(size=(300, 4)))
    fit, draws = draws_of(pd.concat([table, table]))
    assert fit.rules == ()
    assert len(draws.merge(table)) < 0.01 * len(draws)


def test_identifiers_get_new_keys(rng, tmp_path):
    names = [f"Person{k} Surname{k * 7}" for k in rng.integers(10**6, size=N)]
    table = pd.DataFrame(
        {
            "n": np.arange(1, N + 1, dtype=np.int16),
            "name": pd.Categorical(names),
            "contact": [f"user{k}@example.org" for k in rng.integers(200, size=N)],
            "customer_id": rng.permutation(N) + 7_654_000,
            "card": rng.integers(10**11, 10**12, N),
            "year": rng.integers(1950, 2020, N),
        }
    )
    fit = imitate(table, ids=["card"])
    draws = fit.sample_frame(3 * N, rng=0)
    fit.distribution.save(tmp_path / "fit.json")
    held = (tmp_path / "fit.json").read_text() + json.dumps(fit.to_dict()) + repr(fit._input)
    for name in table.columns[:5]:
        assert draws[name].is_unique
        assert not set(draws[name]) & set(table[name])
        assert any(note.startswith(f"{name} is an identifier") for note in fit.notes)
    assert not [value for name in table.columns[1:5] for value in table[name] if str(value) in held]
    assert draws.dtypes.astype(str).equals(table.dtypes.astype(str))
    loaded = JointDistribution.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(loaded.sample_frame(3 * N, rng=0), draws)


def test_years_and_ages_are_no_identifiers_and_none_need_be(rng):
    table = pd.DataFrame(
        {"year": np.arange(1950, 2020), "age": np.arange(70), "row": np.arange(70)}
    )
    assert [note.split()[0] for note in imitate(table).notes] == ["row"]
    assert set(imitate(table, ids=[]).sample_frame(5000, rng=0).row) == set(table.row)
    with pytest.raises(ValueError, match="'Row', which is not a column"):
        imitate(table, ids=["Row"])


def test_a_curve_and_its_spread_are_kept(rng):
    age = rng.integers(18, 81, 5000)
    income = 60 - (age - 50) ** 2 / 25 + rng.normal(size=5000) * age / 8
    table = pd.DataFrame({"age": age, "income": income})
    _, draws = draws_of(table)
    found, due = (own.groupby(own.age // 9).income.agg(["mean", "std"]) for own in (draws, table))
    assert found.to_numpy() == pytest.approx(due.to_numpy(), abs=1)


@pytest.mark.parametrize("n", [60, 3000])
@pytest.mark.parametrize("correlation", [0.7, 0.99])
def test_a_correlation_is_no_staircase(rng, n, correlation):
    table = pd.DataFrame(rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], n))
    _, draws = draws_of(table, 400_000)
    assert 1 - draws[0].corr(draws[1]) == pytest.approx(
        1 - table[0].corr(table[1]), abs=0.008 + 0.5 / n
    )


def test_an_effect_that_no_pair_shows(rng):
    table = pd.DataFrame(rng.random((N, 3)) < 0.5, columns=[*"abz"])
    table["c"] = table.a ^ table.b ^ (rng.random(N) < 0.1)
    fit, draws = draws_of(table)
    assert (draws.c == draws.a ^ draws.b).mean() == pytest.approx(0.9, abs=0.03)
    assert ("a", "b", "c") in fit.tables


def test_labels_that_differ_only_in_case_or_spaces(rng):
    fit, draws = draws_of(pd.DataFrame({"answer": rng.choice(["Yes", "yes", "no", "no "], 200)}))
    assert draws.answer.nunique() == 4
    assert "'Yes' and 'yes'; 'no' and 'no '" in fit.notes[0]


def test_numbers_among_which_are_words_keep_their_order(rng):
    hours = rng.normal(40, 10, N).round(1)
    text = np.where(rng.random(N) < 0.05, "refused", hours.astype(str))
    _, draws = draws_of(pd.DataFrame({"hours": text, "pay": hours + rng.normal(0, 3, N)}))
    assert pd.to_numeric(draws.hours, errors="coerce").corr(draws.pay) > 0.9


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"a": [1.5], "b": ["x"], "c": [pd.Timestamp("2020")], "d": [None]}),
        pd.DataFrame({"a": [3, 1, 2, 2]}),
        pd.DataFrame({"a": [*"xyxz"] * 5, "b": [*"pqqqr"] * 4}),
        pd.DataFrame({"a": [1, 2], "b": [2.5, np.nan]}),
        pd.DataFrame([[1, 2, 0], [2, 1, 0], [3, 5, 1]], columns=["a", "a", ("b", 1)]),
    ],
)
def test_the_smallest_tables(table):
    _, draws = draws_of(table, 2000)
    for k in range(table.shape[1]):
        found, due = (
            own.iloc[:, k].value_counts(True, dropna=False).sort_index() for own in (draws, table)
        )
        pd.testing.assert_series_equal(found, due, atol=0.04)
