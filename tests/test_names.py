"""Two inputs that both have names are paired by them."""

import dataclasses
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

import hullcert
from hullcert import Ellipsoid, Marginal, enclosing_ellipsoid, plot
from hullcert.oracles import LinearMatrixInequality, Polytope

FRAME = pd.DataFrame(np.random.default_rng(0).normal([170, 70, 40], 9, (60, 3)), columns=[*"hwa"])
MOVED = FRAME[[*"wah"]]
LIBRARIES = [
    lambda frame: frame,
    pl.from_pandas,
    lambda frame: pa.Table.from_pandas(frame, preserve_index=True),
    lambda frame: dd.from_pandas(frame, npartitions=2),
]


@pytest.fixture(scope="module")
def fit():
    return enclosing_ellipsoid(FRAME)


@pytest.mark.parametrize("convert", LIBRARIES)
def test_points_are_taken_by_name(convert):
    fit = enclosing_ellipsoid(convert(FRAME))
    for own in (fit.ellipsoid, fit.inner):
        assert own.distance(convert(MOVED)) == pytest.approx(own.distance(FRAME.to_numpy()))
    assert fit.ellipsoid.contains(convert(MOVED)).all()


def test_copies_keep_the_names_and_show_no_new_field(fit):
    larger = dataclasses.replace(fit.ellipsoid, radii=2 * fit.ellipsoid.radii)
    for own in (larger, pickle.loads(pickle.dumps(fit.ellipsoid))):
        assert own.contains(MOVED.iloc[7])
        assert not own.contains(MOVED.iloc[7].to_numpy())
    assert [*dataclasses.asdict(larger)] == [*fit.to_dict()["inner"]] == ["center", "axes", "radii"]


def test_a_centre_names_the_coordinates():
    axes = pd.DataFrame([[1, 0], [0, 1]], columns=["y", "x"])
    ellipse = Ellipsoid(pd.Series({"x": 1, "y": 0}), axes, [4, 2])
    assert ellipse.distance(pd.Series({"y": 2, "x": 1})) == 0.5


@pytest.mark.parametrize("names", [[*"xyz"], ["h", "weight", "a"], [*"HWA"], [0, 1, 2]])
def test_other_names_go_by_position(fit, names):
    assert fit.ellipsoid.contains(FRAME.set_axis(names, axis=1)).all()


@pytest.mark.parametrize("names", [["w", "height", "a"], [*"WHA"], [*"hha"]])
def test_a_name_in_another_place_is_refused(fit, names):
    with pytest.raises(ValueError, match=r"points has '.' at position ., where the ellipsoid has"):
        fit.ellipsoid.contains(FRAME.set_axis(names, axis=1))


def test_numbers_are_names_when_both_frames_have_the_same():
    numbered = pd.DataFrame(FRAME.to_numpy())
    assert enclosing_ellipsoid(numbered).ellipsoid.contains(numbered[[2, 0, 1]]).all()
    assert (
        enclosing_ellipsoid(numbered[[1, 2]])
        .ellipsoid.contains(pd.DataFrame(FRAME.to_numpy()[:, 1:]))
        .all()
    )


@pytest.mark.parametrize("convert", LIBRARIES)
def test_a_picture_takes_points_by_name(fit, convert):
    axes = plot.ellipsoid(fit, convert(MOVED), coordinates=[0, 2], ax=Figure().subplots())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("h", "a")
    assert np.array_equal(axes.lines[2].get_xydata(), FRAME[["h", "a"]])


def test_rows_are_taken_by_name():
    A = pd.DataFrame([[1, 0], [0, 2]], index=["iron", "wood"])
    b = pd.Series({"wood": 8, "iron": 3})
    assert hullcert.solve_nonnegative(A, b).x.tolist() == [3, 4]
    assert Polytope(A, b).b.tolist() == [3, 8]
    assert Marginal(b, pd.Series({"iron": 0.75, "wood": 0.25})).mean == 4.25


def test_row_numbers_are_no_names():
    shares = pd.Series([1, 1, 1, 0]).value_counts(normalize=True)
    assert Marginal(pd.Series(shares.index), shares).mean == 0.75


def test_square_matrices_are_taken_by_name():
    high = pd.DataFrame([[1, 0.9, 0.2], [0.9, 1, 0.5], [0.2, 0.5, 1]], [*"abc"], [*"abc"])
    for moved in (high.loc[[*"cab"], [*"cab"]], high.loc[[*"bac"], [*"cab"]]):
        mixture = hullcert.extreme_mixture(-moved, moved, high)
        assert (mixture.verify().ok, mixture.weights.tolist()) == (True, [1])
        inequality = LinearMatrixInequality(high, [-moved])
        assert inequality([0.99]) is None


def test_vectors_are_taken_by_name():
    held = hullcert.IndependentSet(2)
    assert held.add(pd.Series({"a": 1, "b": 2}))
    assert held.expand(pd.Series({"b": 6, "a": 3})).tolist() == [3]
