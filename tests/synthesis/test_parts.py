"""Tables in many parts, and those too long to look at whole."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

from hullcert import imitate
from hullcert.synthesis import parts, tallies

LONG = tallies.SAMPLED + 9000


def people(n=3000):
    rng = np.random.default_rng(0)
    x, town = rng.lognormal(size=n), np.sort(rng.zipf(1.5, n) % 400)
    days, day = pd.date_range("2020", periods=200), np.sort(rng.integers(40, size=n)) ** 2 // 8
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
            "start": days.strftime("%m/%d/%Y")[day],  # which the first rows alone leave in doubt
        }
    )
    return table.assign(total=table.a + table.b).astype(
        dict.fromkeys(["town", "region", "start"], "string")
    )


def assert_same(found, due):
    assert (found.tables, found.rules, found.notes) == (due.tables, due.rules, due.notes)
    assert found.verify().ok
    pd.testing.assert_frame_equal(*(fit.distribution.sample_frame(500, 0) for fit in (found, due)))


def test_a_dask_frame_gives_the_same_fit():
    table = people()
    assert_same(imitate(dd.from_pandas(table, npartitions=1)), imitate(table))


def test_many_parts_and_empty_ones_do_no_harm():
    table = people()
    frame = dd.from_pandas(table, npartitions=18)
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


def test_rules_found_on_a_sample_hold_in_every_row():
    table = people(LONG).drop(columns=["id", "late", "start"])
    fit = imitate(table, max_iter=60)
    draws = fit.distribution.sample_frame(100_000, rng=0)
    assert {"region is fixed by town", "total = a + b", "log_x is fixed by x"} <= set(fit.rules)
    assert len(draws.merge(table[["town", "region"]].drop_duplicates())) == len(draws)
    assert np.abs(np.log(draws.x) - draws.log_x).max() < 1e-12
    assert any(note.startswith("x has too many values") for note in fit.notes)
    assert draws.x.mean() == pytest.approx(table.x.mean(), rel=0.03)
    assert_same(imitate(dd.from_pandas(table, npartitions=3), max_iter=60), fit)


def unsampled_rows():
    return np.setdiff1d(np.arange(LONG), tallies.sampled_positions(LONG))


def test_one_row_beyond_the_sample_refutes_a_rule():
    table = people(LONG)[["town", "region", "a", "b", "total"]]
    row = np.intersect1d(np.flatnonzero(table.town == "T1"), unsampled_rows())[0]
    table.loc[row, ["total", "region"]] = 7, "R9"
    rules = imitate(table, max_iter=1).rules
    assert not [rule for rule in rules if "fixed by town" in rule or "total =" in rule]


def test_a_combination_beyond_the_sample_is_drawn():
    table = pd.DataFrame(np.random.default_rng(0).integers(3, size=(LONG, 2)), columns=[*"ab"])
    table.loc[unsampled_rows()[0]] = 7, 9
    fit = imitate(table.assign(total=table.a + table.b))
    assert fit.verify().ok
    assert fit.distribution.marginals[2].values[-1] == 16
    assert len(fit.distribution.hidden[0].values) == 10


def test_labels_that_are_too_many_to_keep_are_keys():
    table = pd.DataFrame({"note": [f"text {k}" for k in range(LONG)]})
    fit = imitate(table)
    assert "too many labels to keep" in fit.notes[0]
    assert not fit.sample_frame(100, rng=0).note.isin(table.note).any()


def in_parts(*frames):
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(lambda k: frames[k], range(len(frames)), meta=frames[0])


def test_parts_of_different_types_are_named():
    numbers, labels = pd.DataFrame({"x": [1.5, 2.5]}), pd.DataFrame({"x": ["a", "b"]})
    with pytest.raises(TypeError, match="partitions of column x hold different types"):
        imitate(in_parts(numbers, labels))


def test_a_column_keeps_its_spelling_while_another_tries_the_next():
    first = pd.DataFrame({"a": ["01/02/2020", "03/04/2020"], "b": ["2020-01-13", "2020-01-14"]})
    second = pd.DataFrame({"a": ["02/25/2020", "04/26/2020"], "b": ["13.01.2020", "14.01.2020"]})
    first, second = first.astype("string"), second.astype("string")
    assert_same(imitate(in_parts(first, second)), imitate(pd.concat([first, second])))
