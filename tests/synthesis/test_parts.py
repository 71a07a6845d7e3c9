"""Tables in many parts, and those too long to look at whole."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

from hullcert import imitate
from hullcert.synthesis import parts, tallies
from hullcert.synthesis.relations import confirm


def people(n=3000):
    rng = np.random.default_rng(0)
    x, town = rng.lognormal(size=n), np.sort(rng.zipf(1.5, n) % 400)
    start = pd.Timestamp("2020") + pd.to_timedelta(np.sort(rng.integers(40, size=n)) ** 2 // 8, "D")
    table = pd.DataFrame(
        {
            "id": np.arange(n),
            "x": x,
            "log_x": np.log(x),
            "a": rng.integers(99, size=n),
            "b": rng.poisson(20 * np.minimum(x, 9)),
            "town": [f"T{k}" for k in town],
            "region": [f"R{k % 3}" for k in town],
            "late": pd.array(np.where(np.arange(n) < n // 2, None, "yes"), "string"),
            "start": start.strftime("%m/%d/%Y"),  # which the first rows alone leave in doubt
        }
    )
    return table.assign(total=table.a + table.b).astype(
        dict.fromkeys(["town", "region", "start"], "string")
    )


@pytest.fixture
def short_sample(monkeypatch):
    monkeypatch.setattr(tallies, "SAMPLED", 500)
    monkeypatch.setattr(confirm, "SAMPLED", 500)


def assert_same(found, due):
    assert (found.tables, found.rules, found.notes) == (due.tables, due.rules, due.notes)
    assert found.verify().ok
    pd.testing.assert_frame_equal(found.sample_frame(500, rng=0), due.sample_frame(500, rng=0))


@pytest.mark.parametrize("n_parts", [1, 70])
def test_a_dask_frame_gives_the_same_fit(n_parts):
    table = people()
    assert_same(imitate(dd.from_pandas(table, npartitions=n_parts)), imitate(table))


def test_empty_parts_do_no_harm():
    table = people()
    frame = dd.from_pandas(table, npartitions=6)
    assert_same(imitate(frame[frame.id >= 1000]), imitate(table[table.id >= 1000]))


def test_no_row_leaves_the_workers(monkeypatch):
    table, fetched, fetch = people(), [], parts.DaskParts._fetch

    def spy(self, value):
        fetched.append(fetch(self, value))
        return fetched[-1]

    def arrays(item):
        if isinstance(item, np.ndarray | pd.DataFrame | pd.Series):
            yield item
        elif isinstance(item, list | tuple | dict) or hasattr(item, "__dict__"):
            held = item if isinstance(item, list | tuple | dict) else vars(item)
            for own in held.values() if isinstance(held, dict) else held:
                yield from arrays(own)

    monkeypatch.setattr(parts.DaskParts, "_fetch", spy)
    with Client(processes=False, dashboard_address=None):
        fit = imitate(dd.from_pandas(table, npartitions=5))
    assert_same(fit, imitate(table))
    assert not [
        own
        for own in arrays(fetched)
        if np.array_equal(own, table.x) or np.array_equal(own, table.b)
    ]
    assert any(np.array_equal(own, np.sort(table.x)) for own in arrays(fetched))


@pytest.mark.usefixtures("short_sample")
def test_rules_found_on_a_sample_hold_in_every_row():
    table = people()
    fit = imitate(table)
    draws = fit.sample_frame(100_000, rng=0)
    assert {"region is fixed by town", "total = a + b", "log_x is fixed by x"} <= set(fit.rules)
    assert len(draws.merge(table[["town", "region"]].drop_duplicates())) == len(draws)
    assert np.abs(np.log(draws.x) - draws.log_x).max() < 1e-12
    assert any(note.startswith("x has too many values") for note in fit.notes)
    assert draws.x.mean() == pytest.approx(table.x.mean(), rel=0.03)
    assert_same(imitate(dd.from_pandas(table, npartitions=7)), fit)


@pytest.mark.usefixtures("short_sample")
def test_one_row_beyond_the_sample_refutes_a_rule():
    table = people()
    row = np.setdiff1d(np.flatnonzero(table.town == "T1"), tallies.sampled_positions(len(table)))[0]
    table.loc[row, ["total", "region"]] = 7, "R9"
    assert not [
        rule for rule in imitate(table).rules if "fixed by town" in rule or "total =" in rule
    ]
