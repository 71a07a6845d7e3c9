"""Every kind of column comes back as it went in, from a fit and from its file."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from hullcert import JointDistribution, imitate

DAYS = [dt.date(2020, 1, 1), dt.date(1960, 2, 29), dt.date(2031, 7, 4)]
MOMENTS = pd.to_datetime(
    ["2020-03-29 01:30:00.5", "2020-10-25 00:30:00.0", "1950-01-01 00:00:00.0"]
)
CODES = np.random.default_rng(0).integers(3, size=90)


def arrow(values, kind=None):
    array = pa.array(values, kind)
    return pd.array(array, pd.ArrowDtype(array.type))


def ordered(labels):
    return pd.Categorical.from_codes([0, 1, 2], pd.Index(labels, tupleize_cols=False), ordered=True)


COLUMNS = {
    "int8": np.array([-128, 0, 127], np.int8),
    "large": np.array([2**62 + 1, 2**62 + 2, -(2**63)]),
    "uint64": np.array([0, 2**63 + 5, 2**64 - 1], np.uint64),
    "Int16": pd.array([1, 5, None], "Int16"),
    "Int64": pd.array([2**60 + 1, 2**60 + 2, None], "Int64"),
    "float32": np.array([0.1, 0.2, np.nan], np.float32),
    "Float64": pd.array([1.0, 2.0, None], "Float64"),
    "infinite": [-np.inf, 0.5, np.inf],
    "huge": [1e300, -1e308, 5e-324],
    "bool": [True, False, True],
    "boolean": pd.array([True, False, None], "boolean"),
    "bool objects": pd.Series([True, False, None], dtype=object),
    "int objects": pd.Series([1, 2, None], dtype=object),
    "long integers": pd.Series([10**30, 10**30 + 1, 5], dtype=object),
    "mixed": pd.Series([1, "one", 1.5], dtype=object),
    "str": ["a", "", None],
    "string": pd.array(["\N{SNOWMAN}", "a\nb", None], "string"),
    "text objects": pd.Series(["a", "b", None], dtype=object),
    "bytes": [b"a", b"\xff", None],
    "category": pd.Categorical(["m", "f", None], ["m", "unused", "f"]),
    "numbered category": pd.Categorical([10, 1, 2], [10, 2, 1]),
    "ordered": ordered(["low", "middle", "high"]),
    "tuples": ordered([(0, 17), (18, 64), (65, 120)]),
    "ordered infinity": ordered([np.inf, 5, 1]),
    "intervals": pd.cut([1, 5, 9], [0, 3, 6, np.inf]),
    "dated category": pd.Categorical(MOMENTS.tz_localize("Asia/Tokyo")),
    "seconds": MOMENTS.floor("s").as_unit("s"),
    "nanoseconds": MOMENTS.as_unit("ns") + pd.to_timedelta([1, 2, None], "ns"),
    "zone": MOMENTS.tz_localize("UTC").tz_convert("Europe/London"),
    "offset": MOMENTS.tz_localize(dt.timezone(dt.timedelta(hours=5.5))),
    "no date": pd.to_datetime([None] * 3),
    "dates": [*DAYS[:2], None],
    "datetime objects": pd.Series(MOMENTS.to_pydatetime(), dtype=object),
    "times": [dt.time(0), dt.time(23, 59, 59, 5), None],
    "durations": pd.to_timedelta([-5, 10**6, None], "s"),
    "periods": pd.PeriodIndex(["2020-01", "2021-05", None], freq="M"),
    "decimals": [Decimal("1.10"), Decimal("-2.25"), None],
    "fractions": [Fraction(1, 3), Fraction(2, 3), None],
    "complex": [1j, 2, 3],
    "arrow int": arrow([1, 2, None], pa.int32()),
    "arrow bool": arrow([True, False, None]),
    "arrow text": arrow(["a", "b", None]),
    "arrow long text": arrow(["a", "b", None], pa.large_string()),
    "arrow date": arrow([*DAYS[:2], None]),
    "arrow time": arrow([dt.time(1), dt.time(2), None]),
    "arrow zone": arrow(MOMENTS.tz_localize("UTC"), pa.timestamp("ms", "Europe/Paris")),
    "arrow duration": arrow([dt.timedelta(1), dt.timedelta(2), None]),
    "arrow decimal": arrow([Decimal("1.10"), Decimal("2.00"), None], pa.decimal128(5, 2)),
    "arrow null": arrow([None] * 3),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back(name, tmp_path):
    column = pd.Series(COLUMNS[name]).iloc[CODES].reset_index(drop=True)
    table = pd.DataFrame({"x": column, "y": CODES + np.sin(np.arange(90))})
    fit = imitate(table)
    draws = fit.sample_frame(300, rng=0)
    assert fit.verify().ok
    assert draws.dtypes.equals(table.dtypes)
    assert {*map(repr, draws.x)} == {*map(repr, column)}
    assert fit.sample_frame(0).dtypes.equals(table.dtypes)
    assert np.isnan(fit.sample(300, rng=0)[:, 0]).tolist() == draws.x.isna().tolist()
    fit.distribution.save(tmp_path / "fit.json")
    loaded = JointDistribution.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(loaded.sample_frame(300, rng=0), draws, check_exact=True)


def typed_table():
    columns = {
        "int": pl.Series([1, 2, None], dtype=pl.Int32),
        "byte": pl.Series([1, 2, 200], dtype=pl.UInt8),
        "float": pl.Series([0.1, 0.2, None], dtype=pl.Float32),
        "flag": pl.Series([True, False, None]),
        "text": pl.Series(["a", "b", None]),
        "label": pl.Series(["b", "a", None], dtype=pl.Categorical),
        "date": pl.Series([*DAYS[:2], None]),
        "moment": pl.Series(MOMENTS.to_pydatetime().tolist()).dt.replace_time_zone("Asia/Tokyo"),
        "time": pl.Series([dt.time(1), dt.time(2), None]),
        "wait": pl.Series([dt.timedelta(1), dt.timedelta(2), None]),
    }
    rng = np.random.default_rng(1)
    return pl.DataFrame({name: own[rng.integers(3, size=200)] for name, own in columns.items()})


@pytest.mark.parametrize("convert", [lambda own: own, pl.DataFrame.to_arrow])
def test_polars_and_arrow_types_survive_the_way_through_pandas(convert):
    table = typed_table()
    back = pl.from_pandas(imitate(convert(table)).sample_frame(500, rng=0))
    assert back.schema == table.schema
    assert all(set(back[name]) == set(table[name]) for name in table.columns)


def test_an_enum_is_an_ordered_category():
    table = pl.DataFrame(
        {"grade": pl.Series(["high", "low"] * 9, dtype=pl.Enum(["low", "mid", "high"]))}
    )
    kind = imitate(table).sample_frame(1).grade.dtype
    assert kind == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)


def test_arrays_are_tables():
    rows = np.ma.masked_greater(np.random.default_rng(0).integers(5, size=(200, 2)), 3)
    draws = imitate(rows).sample_frame(500, rng=0)
    assert (list(draws), set(draws[0].dropna()), draws[0].hasnans) == ([0, 1], {0, 1, 2, 3}, True)
    records = np.array([("a", 1.5, "2020-01-01"), ("b", 2, "NaT")] * 5, "U1, f4, M8[D]")
    assert imitate(records).sample_frame(50, rng=0).nunique().tolist() == [2, 2, 1]


def test_a_total_that_outgrows_its_dtype_is_widened_and_not_wrapped():
    rng = np.random.default_rng(0)
    parts = rng.integers(0, 70, (3000, 3))
    table = pd.DataFrame(parts[parts.sum(axis=1) < 128]).assign(total=lambda own: own.sum(axis=1))
    draws = imitate(table.astype(np.int8)).sample_frame(50_000, rng=0).astype(int)
    assert draws.total.equals(draws[0] + draws[1] + draws[2])


class Colour:
    pass


@pytest.mark.parametrize(
    ("table", "error", "words"),
    [
        (pd.DataFrame({"a": []}), ValueError, "no rows"),
        (pd.DataFrame(), ValueError, "no columns"),
        (pd.DataFrame({"a": [[1], [2]]}), TypeError, "column a holds list"),
        (pl.DataFrame({"a": [{"b": 1}]}), TypeError, "column a holds dict"),
        (pl.LazyFrame({"a": [1]}), TypeError, "collect"),
        (pd.Series([1, 2]), TypeError, "not Series"),
        ({"a": [1, 2]}, TypeError, "not dict"),
        ("absent.csv", FileNotFoundError, "absent.csv"),
    ],
)
def test_what_is_no_table(table, error, words):
    with pytest.raises(error, match=words):
        imitate(table)


def test_a_label_that_no_file_holds_is_refused_when_saving(tmp_path):
    fit = imitate(pd.DataFrame({"a": [Colour(), Colour()] * 9}))
    assert {type(item) for item in fit.sample_frame(5).a} == {Colour}
    with pytest.raises(TypeError, match="is a Colour, which no file holds"):
        fit.distribution.save(tmp_path / "fit.json")
    assert list(tmp_path.iterdir()) == []


def test_a_file_needs_no_frame_library(tmp_path):
    (tmp_path / "t.csv").write_text("day,kind,x\n2020-01-01,a,1\n2020-01-02,b,\n2020-01-04,a,3\n")
    program = """
import sys
sys.modules.update(pandas=None, polars=None, pyarrow=None)
from hullcert.cli import main
assert main("imitate t.csv --save fit.json".split()) == 0
sys.exit(main("sample fit.json --samples 50 --seed 0 --output d.csv".split()))
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, capture_output=True)
    assert set(pd.read_csv(tmp_path / "d.csv").day) == {"2020-01-01", "2020-01-02", "2020-01-04"}
