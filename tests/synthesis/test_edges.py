"""Tables that need the less travelled paths: odd keys, crossed rules, and near relations."""

import numpy as np
import pandas as pd
import pytest

from hullcert import Status, imitate

N = 600


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fitted(table, **options):
    fit = imitate(pd.DataFrame(table), **options)
    assert (fit.status, fit.verify().ok) == (Status.SOLVED, True)
    return fit, fit.sample_frame(5000, rng=0)


@pytest.mark.parametrize(
    "keys",
    [np.arange(50, dtype=np.float32), 10**15 + np.arange(50.0), [f"id #{k}" for k in range(50)]],
)
def test_new_keys_differ_from_each_other_and_from_the_old(keys):
    draws = fitted({"id": keys})[1]
    assert draws.id.is_unique
    assert not draws.id.isin(keys).any()


def test_a_key_that_repeats_gets_a_note(rng):
    fit, draws = fitted({"id": rng.integers(30, size=N)})
    assert "named like an identifier, but its values repeat" in fit.notes[0]
    assert set(draws.id) == set(range(30))


def test_exclusions_of_two_columns_that_one_fixes(rng):
    code = rng.integers(60, size=N)
    u, v = rng.integers(2, size=60)[code], rng.integers(2, size=60)[code]
    p, q = (own * rng.integers(2, size=N) for own in (u, v))
    draws = fitted({"code": code, "u": u, "v": v, "p": p, "q": q})[1]
    assert (draws.p <= draws.u).all()
    assert (draws.q <= draws.v).all()


def test_an_order_that_the_bins_cannot_hold_gets_a_note(rng):
    code = rng.integers(3000, size=12_000)
    table = {name: rng.integers(16, size=3000)[code] for name in "abc"} | {"code": code}
    table["d"] = rng.integers(table["c"] + 1)
    fit = fitted(table)[0]
    assert any("could not be kept" in note and "c >= d" in note for note in fit.notes)


def test_a_formula_needs_enough_rows(rng):
    x = rng.normal(size=9)
    fit = fitted({"x": np.repeat(x[:4], 50), "y": np.repeat(3 * x[:4] + 1, 50)})[0]
    assert fit.rules == ("y is fixed by x",)
    assert fitted({"x": x[:8], "y": 3 * x[:8] + 1})[0].rules == ("y is fixed by x",)


def test_a_product_of_many_columns_is_no_rule(rng):
    table = pd.DataFrame(rng.lognormal(size=(N, 7)), columns=[*"abcdefg"])
    assert not fitted(table.assign(h=table.prod(axis=1)))[0].rules


def test_a_sum_with_a_little_noise_is_no_rule(rng):
    table = pd.DataFrame(rng.normal(size=(N, 5)), columns=[*"abcde"])
    assert not fitted(table.assign(f=table.sum(axis=1) + rng.normal(0, 0.02, N)))[0].rules


def test_whole_parts_of_a_total_with_halves(rng):
    a, b = rng.integers(500, size=(2, N))
    draws = fitted({"a": a, "b": b, "total": a + b + 0.5})[1]
    assert draws.total.equals(draws.a + draws.b + 0.5)


def test_a_power_of_one_column_is_listed_once(rng):
    x = rng.lognormal(size=N)
    assert fitted({"x": x, "y": x**2})[0].rules == ("y is fixed by x",)


def with_labels(table, rng):
    """Each column fixes one of labels, so no rule may give it a value that the table lacks."""
    labels = {f"{k} label": rng.choice([*"uvwxyz"], 200)[own] for k, own in table.items()}
    return table | labels


def test_a_sum_that_no_rule_can_keep_gets_a_note(rng):
    a, b = rng.integers(40, size=(2, N))
    fit = fitted(with_labels({"a": a, "b": b, "total": a + b}, rng))[0]
    assert any("could not be kept" in note and "total = a + b" in note for note in fit.notes)


def test_an_order_that_no_rule_can_keep_gets_a_note(rng):
    low = rng.integers(150, size=2000)
    high = low + 1 + rng.integers(3, size=2000).clip(0, 149 - low)
    top = low + rng.integers(5, 9, size=2000)
    fit = fitted(with_labels({"low": low, "high": high, "top": top}, rng))[0]
    assert any("could not be kept" in note and "top > high" in note for note in fit.notes)
