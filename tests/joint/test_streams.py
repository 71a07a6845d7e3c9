"""Draws in batches, on Dask, and from the command."""

import datetime
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from dask.distributed import Client
from drawing_examples import DISTRIBUTIONS, imitation
from pandas.testing import assert_frame_equal

import hullcert
from hullcert.cli import main

BATCH, GROUP = 2**16, 2**18  # the most rows that the command holds at once, for text and Parquet


def named(name):
    return DISTRIBUTIONS.get(name) or imitation().distribution


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Runs the command on a distribution."""
    monkeypatch.chdir(tmp_path)

    def run(distribution, n, output, *more):
        distribution.save("fit.json")
        return main(["sample", "fit.json", f"--samples={n}", "--seed=3", "--output", output, *more])

    return run


@pytest.mark.parametrize("name", [*DISTRIBUTIONS, "imitation"])
@pytest.mark.parametrize(("n", "rows"), [(20_000, 7001), (20_000, 10**6), (9, 1), (0, 5)])
def test_batches_join_to_the_whole(name, n, rows):
    for given in (None, {"owner": True}):
        batches = list(named(name).sample_batches(n, 5, rows, given=given))
        assert {len(batch) for batch in batches[:-1]} <= {rows}
        assert_frame_equal(
            pd.concat(batches), named(name).sample_frame(n, 5, given=given), check_exact=True
        )


def test_new_keys_that_were_categories_are_text_in_a_dask_frame():
    keys = pd.Categorical([f"k{j}" for j in range(300)])
    fit = hullcert.imitate(pd.DataFrame({"id": keys, "x": np.arange(300) % 7}))
    lazy = fit.sample_dask(10, 0, rows=4)
    assert lazy.dtypes.equals(lazy.compute().dtypes)
    assert lazy.groupby("id", observed=False).size().compute().tolist() == [1] * 10


def test_batches_are_lazy_but_their_arguments_are_checked_at_once():
    own = DISTRIBUTIONS["t"]
    assert len(next(own.sample_batches(10**15, 0, 10))) == 10
    for bad, words in [({"rows": 0}, "^rows must"), ({"given": {"claims": -1}}, "probability 0")]:
        for method in (own.sample_batches, own.sample_dask):
            with pytest.raises(ValueError, match=words):
                method(10, **bad)


def test_a_dask_frame_is_the_same_on_threads_and_on_a_cluster():
    cases = [("t", {"z": (3, None)}), ("imitation", None)]
    frames = [named(name).sample_dask(2500, 1, 1000, given=given) for name, given in cases]
    found = [frame.compute(scheduler="threads") for frame in frames]
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"):
        for (name, given), own in zip(cases, found, strict=True):
            assert_frame_equal(named(name).sample_dask(2500, 1, 1000, given=given).compute(), own)
    for frame, own in zip(frames, found, strict=True):
        assert (frame.npartitions, list(own.index)) == (3, list(range(2500)))
        assert frame.dtypes.equals(own.dtypes)
    assert (found[0].z.is_unique, found[0].z.min() >= 3, found[1].key.is_unique) == (True,) * 3
    assert len(DISTRIBUTIONS["t"].sample_dask(0).compute()) == 0


@pytest.mark.parametrize("name", ["blend", "imitation"])
def test_the_command_writes_the_draws_of_sample(write, name):
    own = named(name)
    n = BATCH + 3000
    assert [write(own, n, f"d.{suffix}") for suffix in ("npy", "parquet", "csv")] == [0] * 3
    assert np.array_equal(np.load("d.npy"), own.sample(n, 3), equal_nan=True)
    frame = own.sample_frame(n, 3)
    assert_frame_equal(pd.read_parquet("d.parquet"), frame, check_dtype=False, check_exact=True)
    assert_frame_equal(pd.read_csv("d.csv").astype(frame.dtypes), frame)


def test_parquet_keeps_types_through_batches_that_are_all_gaps(write):
    rng, n = np.random.default_rng(0), 400
    days = rng.integers(30, size=(3, n)).tolist()
    table = pd.DataFrame(
        {
            "size": pd.Categorical.from_codes(rng.integers(3, size=n), ["S", "M", "L"], True),
            "day": [datetime.date(2020, 1, 1 + day) for day in days[0]],
            "price": [Decimal(day) / 4 for day in days[1]],
            "when": pd.to_datetime(days[2], unit="D").tz_localize("Europe/Paris"),
            "small": rng.integers(9, size=n).astype("int8"),
            "ratio": (rng.integers(9, size=n) / 10).astype("float32"),
            "rare": [datetime.time(9, 30), *[None] * (n - 1)],
        }
    )
    own = hullcert.imitate(table).distribution
    assert write(own, GROUP + 1, "d.parquet") == 0
    assert pq.ParquetFile("d.parquet").num_row_groups == 2
    last = pd.read_parquet("d.parquet").tail(999)
    assert_frame_equal(last, own.sample_frame(GROUP + 1, 3).tail(999), check_dtype=False)
    given = {
        "when": "1970-01-05",
        "ratio": (0.3, 0.7),
        "price": (Decimal(1), None),
        "size": ("M", None),
    }
    drawn = own.sample_frame(500, 0, given=given)
    assert set(drawn.when) == {pd.Timestamp("1970-01-05", tz="Europe/Paris")}
    assert (drawn.ratio.nunique(), drawn.price.min(), set(drawn["size"])) == (5, 1, {"M", "L"})


def test_the_command_names_its_signs(write, capsys):
    assert write(DISTRIBUTIONS["gaussian"], 1, "out.csv", "--given", "claims!=3") == 2
    assert "the signs are =, <" in capsys.readouterr().err


def test_the_command_takes_conditions(write, capsys):
    own = DISTRIBUTIONS["t"]
    clauses = [
        "--given",
        "loss >= 9",
        "--given=claims>2",
        "--given=claims<=5",
        "--given=owner=true",
    ]
    assert write(own, 900, "d.npy", *clauses) == 0
    given = {"loss": (9, None), "claims": (3, 5), "owner": True}
    assert np.array_equal(np.load("d.npy"), own.sample(900, 3, given=given))
    assert write(named("imitation"), 9, "d.csv", "--given=loan=", "--given=region=north") == 0
    assert pd.read_csv("d.csv").eval("loan.isna() and region == 'north'", engine="python").all()
    for clause, words in [
        ("los>1", "did you mean"),
        ("z", "form"),
        ("z>=", "a number"),
        ("claims<0", "probability 0"),
    ]:
        assert write(own, 9, "e.csv", "--given", clause) == 2
        assert words in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["csv", "npy", "parquet"])
def test_the_command_s_memory_does_not_grow(write, suffix):
    own, peaks = hullcert.calibrate([hullcert.Marginal([0, 1], [1, 1])] * 4, np.eye(4)), []
    for n in (2 * GROUP, 6 * GROUP):
        tracemalloc.start()
        assert write(own.distribution, n, f"d.{suffix}") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 5 * 10**6  # the further rows would take 33 MB
