import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

from hullcert import (
    JointDistribution,
    Marginal,
    calibrate,
    correlation_bounds,
    enclosing_ellipsoid,
    solve_nonnegative,
)
from hullcert.io import read_correlation, read_table

GRADES = ["low", "middle", "high"]


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(300, 1)) + rng.normal(size=(300, 6))
    return pd.DataFrame(
        {
            "count": np.floor(np.exp(z[:, 0] / 2)).astype(np.int32),
            "size": z[:, 1].astype(np.float32),
            "flag": z[:, 2] > 0,
            "grade": pd.Categorical.from_codes(np.digitize(z[:, 3], [-1, 1]), GRADES, ordered=True),
            "smoker": np.where(z[:, 4] > 1, "yes", "no"),
            "whole": np.round(z[:, 5]),
        }
    )


def scored(frame):
    grade = pd.Categorical(frame["grade"], GRADES).codes
    return frame.assign(grade=grade, smoker=frame["smoker"] == "yes").astype(float)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_a_frame_comes_back_as_it_went_in(frame, measure, tmp_path):
    fit = calibrate(frame, measure=measure)
    assert fit.verify().ok
    assert fit.target == pytest.approx(scored(frame).corr(measure).to_numpy(), abs=1e-14)
    draws = fit.sample_frame(20_000, rng=1)
    assert draws.dtypes.equals(frame.dtypes)
    assert all(draws[name].isin(frame[name]).all() for name in frame)
    assert np.array_equal(scored(draws), fit.sample(20_000, rng=1))
    assert scored(draws).corr(measure).to_numpy() == pytest.approx(fit.target, abs=0.03)
    assert fit.sample_frame(0).dtypes.equals(frame.dtypes)
    fit.distribution.save(tmp_path / "fit.json")
    loaded = JointDistribution.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(loaded.sample_frame(20_000, rng=1), draws)


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
        lambda frame: pa.concat_tables(map(pa.Table.from_pandas, (frame[:99], frame[99:]))),
        lambda frame: pl.from_pandas(frame).with_columns(pl.col("grade").cast(pl.Enum(GRADES))),
    ],
)
def test_polars_and_arrow_give_the_same_draws(frame, convert):
    draws = calibrate(convert(frame)).sample_frame(50, rng=0)
    pd.testing.assert_frame_equal(
        draws, calibrate(frame).sample_frame(50, rng=0), check_dtype=False
    )
    assert draws.dtypes[:4].equals(frame.dtypes[:4])


@pytest.mark.parametrize(
    "column",
    [
        pd.array([1, 5, 2, 2], "Int16"),
        pd.array([True, False, False, True], "boolean"),
        pd.array([1.5, 2, 2, 0], "double[pyarrow]"),
        pd.array(["b", "a", "a", "b"], "string"),
        pd.Series([True, False, False, True], dtype=object),
        pd.Categorical(["m", "f", "f", "m"], ["m", "x", "f"]),
        pd.Categorical([10, 1, 2, 2], [1, 2, 5, 10], ordered=True),
        pd.Categorical([3, 1, 2, 2], [3, 2, 1], ordered=True),
        pd.cut([1, 5, 9, 2], [0, 3, 6, 10]),
        np.array([2**60, 2**60 + 1, 2**60 + 3, 2**60]),
    ],
)
def test_dtypes_and_values_are_kept(column):
    frame = pd.DataFrame({2020: column, 2021: [0.5, 1, 3, 2]})
    draws = calibrate(frame, np.eye(2)).sample_frame(200, rng=0)
    assert draws.dtypes.equals(frame.dtypes)
    assert set(draws[2020]) == set(frame[2020])


def test_numbered_categories_are_correlated_as_pandas_does():
    frame = pd.DataFrame({"a": pd.Categorical([10, 1, 2, 2], ordered=True), "b": [1, 0, 3, 2]})
    assert calibrate(frame).target == pytest.approx(frame.astype(float).corr().to_numpy())


def test_arrays_and_files_are_tables(frame):
    numbers = scored(frame)
    order = {"grade": GRADES}
    table = read_table(io.StringIO(frame.to_csv(index=False)), list(frame), order=order)
    for given in (
        numbers.to_numpy(),
        numbers.to_numpy().tolist(),
        numbers.to_records(False),
        table,
    ):
        assert calibrate(given).target == pytest.approx(numbers.corr().to_numpy(), abs=1e-7)
    assert list(calibrate(numbers.to_numpy()).sample_frame(1)) == list(range(6))
    assert set(calibrate(table).sample_frame(200, rng=0)["grade"]) == set(GRADES)
    assert np.array_equal(correlation_bounds(frame), correlation_bounds(numbers))


@pytest.mark.parametrize(
    ("column", "error", "words"),
    [
        (["a", "b", "c"], ValueError, "3 labels in no order.*ordered category"),
        ([4, 4, 4], ValueError, "constant.*leave it out"),
        (["a", "a", "a"], ValueError, "constant"),
        ([1.0, None, 2.0], ValueError, "missing values in 1 of 3 rows.*position 1.*drop"),
        ([1.0, np.nan, 2.0], ValueError, "missing"),
        (["a", "b", None], ValueError, "missing"),
        ([1.0, np.inf, 2.0], ValueError, "inf"),
        (np.arange(3).astype("datetime64[ms]"), TypeError, "datetime.*leave it out"),
    ],
)
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_column_that_is_no_variable_is_named(kind, column, error, words):
    with pytest.raises(error, match=f"column odd.*{words}"):
        calibrate(kind({"fine": [1, 2, 4], "odd": column}))


def test_tables_that_cannot_be_read():
    for table, error, words in [
        (np.ma.masked_equal([[1, 2], [3, 9], [0, 1]], 9), ValueError, "column 1 has missing"),
        (pd.DataFrame({"a": [1, "x"], "b": [1, 2]}), TypeError, "column a holds int and str"),
        (pd.DataFrame({"a": [1], "b": [2]}), ValueError, "at least two rows"),
        (pd.DataFrame(), ValueError, "no columns"),
        (pl.LazyFrame({"a": [1, 2]}), TypeError, "collect"),
        ([stats.poisson(1)] * 2, TypeError, "correlation is missing"),
    ]:
        with pytest.raises(error, match=words):
            calibrate(table)


LAWS = {"c": stats.poisson(9), "a": stats.lognorm(0.5), "b": Marginal(GRADES, [0.2, 0.5, 0.3], "x")}
TARGET = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], list("abc"), list("abc"))


@pytest.mark.parametrize("marginals", [LAWS, pd.Series(LAWS)])
@pytest.mark.parametrize(
    "target",
    [
        TARGET,
        TARGET[["b", "c", "a"]],
        pl.from_pandas(TARGET),
        pa.table(TARGET.to_dict("list")),
        read_correlation(io.StringIO(TARGET.to_csv())),
    ],
)
def test_names_are_matched(marginals, target):
    fit = calibrate(marginals, target)
    assert [marginal.name for marginal in fit.marginals] == ["c", "a", "b"]
    assert fit.marginals[0].mean == pytest.approx(9)
    assert np.array_equal(fit.target, TARGET.loc[[*"cab"], [*"cab"]])
    assert fit.sample_frame(5)["b"].cat.categories.tolist() == GRADES


def test_a_table_takes_another_target_by_name(frame):
    numbers = scored(frame)
    wanted = numbers.corr() * 0.5 + 0.5 * np.eye(6)
    assert np.array_equal(calibrate(frame, wanted.iloc[::-1, ::-1]).target, wanted)
    assert calibrate(numbers, numbers.corr()).verify().error < 1e-9


def test_numbers_are_names_when_both_sides_have_them(frame):
    table = pd.DataFrame(scored(frame).to_numpy()[:, :3])
    turned = table[[2, 0, 1]]
    for given, target in ((turned, table), (table, turned)):
        assert np.array_equal(
            calibrate(given, target.corr()).target, target.corr().loc[given.columns, given.columns]
        )
    fit = calibrate(pd.Series(list(LAWS.values()), [5, 6, 7]), TARGET)
    assert (fit.marginals[0].name, fit.target[0, 1]) == ("a", 0.1)


@pytest.mark.parametrize("order", [None, [5, 2, 1], [1, 2, 5]])
def test_one_column_of_numbered_categories_keeps_its_values(order):
    column = pd.Series(pd.Categorical([5, 2, 1, 2], order, ordered=order is not None))
    assert Marginal.from_data(column).mean == 2.5


def test_arrow_inside_pandas_and_pandas_inside_arrow(frame):
    assert list(
        calibrate(pa.Table.from_pandas(frame[frame["flag"] | (frame["count"] > 0)])).sample_frame(1)
    ) == list(frame)
    table = pa.table(
        {"grade": frame["grade"], "cost": pa.array(frame["whole"]).cast(pa.decimal128(5, 2))}
    )
    draws = calibrate(table.to_pandas(types_mapper=pd.ArrowDtype)).sample_frame(100, rng=0)
    assert (set(draws["grade"]), draws["cost"].dtype) == (set(GRADES), float)


def test_names_that_do_not_match_are_named():
    with pytest.raises(ValueError, match=r"no column for 'c'.*no marginal for 'z'.*by position"):
        calibrate(LAWS, TARGET.rename(columns={"c": "z"}, index={"c": "z"}))
    assert np.array_equal(calibrate(LAWS, TARGET.to_numpy()).target, TARGET)


def test_labels():
    marginal = Marginal(["b", "never", "a"], [0.5, 0, 0.5])
    assert (marginal.values.tolist(), marginal.labels) == ([0, 2], ("b", "never", "a"))
    assert Marginal(**marginal.to_dict()) == marginal != Marginal([0, 2], [0.5, 0.5])
    flags = calibrate([Marginal([False, True], [0.5, 0.5])], [[1]]).sample_frame(3)
    assert flags[0].dtype == bool
    with pytest.raises(ValueError, match="'a' is repeated"):
        Marginal(["a", "b", "a"], [0.2, 0.3, 0.5])
    with pytest.raises(ValueError, match="value 2 has no label"):
        Marginal([0, 2], [0.5, 0.5], labels=["a", "b"])


def test_frame_libraries_are_optional():
    program = """
import sys
sys.modules.update(pandas=None, polars=None, pyarrow=None)
import hullcert, numpy
fit = hullcert.calibrate(numpy.array([[1, 2], [2, 1], [3, 5]]))
fit.sample(5, matched=True), fit.sample_events(5).counts(1)
fit.sample_frame(5)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stderr.endswith("a frame needs pandas: pip install pandas\n")


def in_chunks(*dictionaries):
    return pa.chunked_array(
        pa.DictionaryArray.from_arrays(pa.array(range(len(own)), pa.int8()), own, ordered=True)
        for own in dictionaries
    )


def test_an_arrow_dictionary_without_order_is_scored_as_text_is():
    answers = pa.array(["yes", "no", "yes"])
    coded = calibrate(pa.table({"a": answers.dictionary_encode(), "b": [3, 1, 2]}))
    assert coded.marginals[0].labels == ("no", "yes")
    assert coded.target[0, 1] == pytest.approx(np.corrcoef([1, 0, 1], [3, 1, 2])[0, 1])


def test_arrow_chunks_settle_their_order_together():
    for chunks in (
        in_chunks(["mid", "hi"], ["lo", "mid", "hi"]),
        in_chunks(["mid", "hi"], ["lo", "mid"]),
    ):
        marginal = Marginal.from_data(chunks)
        assert marginal.labels == ("lo", "mid", "hi")
        assert marginal.probabilities[0] == 1 / len(chunks)
    for chunks in (in_chunks(["a", "b"], ["b", "a"]), in_chunks(["c", "a"], ["c", "b"])):
        with pytest.raises(ValueError, match=r"do not settle whether '[ab]' comes before '[ab]'"):
            Marginal.from_data(chunks)


@pytest.mark.parametrize("nulls", ["mask", "encode"])
@pytest.mark.parametrize("in_pandas", [False, True])
def test_a_gap_in_an_arrow_dictionary_is_seen(nulls, in_pandas):
    table = pa.table({"a": pa.array([5.0, None, 1]).dictionary_encode(nulls), "b": [0.0, 5, 1]})
    table = table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table
    with pytest.raises(ValueError, match="missing values in 1 of 3 rows"):
        calibrate(table)
    with pytest.raises(TypeError, match=r"points\['a']\[1] is None.*missing"):
        enclosing_ellipsoid(table)
    with pytest.raises(TypeError, match=r"b\[1] is None.*missing"):
        solve_nonnegative(np.eye(3), table["a"])
