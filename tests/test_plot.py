"""The pictures show the numbers of the result."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import hullcert
from hullcert import plot
from hullcert.calibration import calibrate
from hullcert.enclosing import enclosing_ellipsoid
from hullcert.marginals import Marginal

pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def drawn(axes, label):
    (line,) = [line for line in axes.lines if line.get_label() == label]
    return np.transpose(line.get_data_3d()) if axes.name == "3d" else line.get_xydata()


def cloud(n, d):
    rng = np.random.default_rng(0)
    return rng.standard_normal((n, d)) @ rng.standard_normal((d, d)) + 5


def test_the_ellipse_and_the_core_set():
    points = pd.DataFrame(cloud(100, 2), columns=["$x_$", "y"])
    fit = enclosing_ellipsoid(points)
    axes = plot.ellipsoid(fit, points)
    np.testing.assert_allclose(fit.ellipsoid.distance(drawn(axes, "enclosing")), 1)
    np.testing.assert_allclose(fit.inner.distance(drawn(axes, "inner")), 1)
    assert np.array_equal(drawn(axes, "core set"), points.iloc[fit.support])
    assert np.array_equal(drawn(axes, "points"), points)
    assert axes.get_xlabel() == "$x_$"
    axes.figure.savefig(io.BytesIO())  # a name is not a formula


def test_a_shadow_is_the_projection():
    points = cloud(100, 5)
    fit = enclosing_ellipsoid(points)
    shadow = np.linalg.inv(np.linalg.inv(fit.ellipsoid.matrix)[np.ix_([4, 1], [4, 1])])
    outline = drawn(plot.ellipsoid(fit, points, coordinates=[4, 1]), "enclosing")
    offsets = outline - fit.ellipsoid.center[[4, 1]]
    np.testing.assert_allclose(((offsets @ shadow) * offsets).sum(axis=1), 1)


@pytest.mark.parametrize(
    "points", [cloud(9, 1), cloud(9, 3), cloud(2, 2), cloud(1, 2), cloud(1, 3), cloud(3, 3)]
)
def test_other_dimensions_and_flat_sets(points):
    fit = enclosing_ellipsoid(points)
    axes = plot.ellipsoid(fit, points)
    assert np.array_equal(drawn(axes, "core set")[:, : points.shape[1]], points[fit.support])
    axes.figure.savefig(io.BytesIO(), dpi=20)


def test_many_points_are_thinned_and_the_legend_says_so():
    points = cloud(50_000, 2)
    assert len(drawn(plot.ellipsoid(enclosing_ellipsoid(points), points), "1 point in 3")) == 16_667


def test_a_target_outside_its_range():
    coins = [Marginal([0, 1], [0.9, 0.1], "rare"), Marginal([0, 1], [0.4, 0.6], "common")]
    fit = calibrate(coins, [[1, 0.5], [0.5, 1]])
    axes = plot.correlations(fit)
    (bar,) = axes.patches
    assert bar.get_bbox().intervalx == pytest.approx([-0.4082483, 0.2721655])
    assert drawn(axes, "target")[0, 0] == 0.5
    assert drawn(axes, "achieved")[0, 0] == fit.distribution.correlation[0, 1]
    assert axes.get_yticklabels()[0].get_text() == "rare, common"


@pytest.mark.parametrize("d", [1, 10])
def test_no_pairs_and_many(d):
    target = 0.5 ** np.abs(np.subtract.outer(range(d), range(d)))
    _, given = pyplot.subplots()
    assert plot.correlations(calibrate([stats.poisson(3)] * d, target), ax=given) is given
    expected = np.sort(target[np.triu_indices(d, 1)])
    np.testing.assert_allclose(drawn(given, "achieved")[:, 0], expected, atol=1e-8)


def test_the_gap_over_time():
    history = plot.History()
    enclosing_ellipsoid(cloud(500, 4), progress=history)
    assert drawn(plot.convergence(history), "gap")[-1, 0] == history[-1][2]
    axes = plot.convergence([(1, np.inf, 0.1), (2, 0.5, 0.2), (3, 0, 0.3)], tol=0.01)
    assert drawn(axes, "gap").tolist() == [[0.2, 0.5], [0.3, 0.001]]
    assert len(drawn(plot.convergence([]), "gap")) == 0


def test_bad_arguments():
    points = cloud(9, 3)
    fit = enclosing_ellipsoid(points)
    with pytest.raises(ValueError, match="not what fit encloses"):
        plot.ellipsoid(fit, points[:, :2])
    with pytest.raises(ValueError, match="positions below 3"):
        plot.ellipsoid(fit, points, coordinates=[0, 3])
    with pytest.raises(ValueError, match='projection="3d"'):
        plot.ellipsoid(fit, points, ax=pyplot.subplots()[1])
    with pytest.raises(TypeError, match="CalibrationResult, not EnclosingResult"):
        plot.correlations(fit)


def test_draws_stand_beside_the_table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=80), "smoker": rng.choice(["no", "yes"], 80)})
    table["y"] = table["x"] ** 2
    fit = hullcert.calibrate(table)
    grid = plot.draws(fit, table.iloc[:, ::-1], variables=["x", 2], rng=3)
    assert np.array_equal(grid[0, 1].lines[0].get_xydata(), table[["y", "x"]])
    assert np.array_equal(grid[1, 0].lines[0].get_xydata(), fit.sample(80, rng=3)[:, [0, 2]])
    ticks = plot.draws(fit.distribution)[-1, 1].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["no", "yes"]
    with pytest.raises(ValueError, match="no column y"):
        plot.draws(fit, table[["x", "smoker"]])
    with pytest.raises(ValueError, match="'z'"):
        plot.draws(fit, variables=["z"])


def test_draws_stand_beside_the_laws():
    laws = [stats.cauchy(), stats.poisson(400)]
    fit = hullcert.calibrate(laws, [[1, 0.5], [0.5, 1]], measure="spearman")
    grid = plot.draws(fit, matched=True)
    assert grid[0, 1].texts[0].get_text() == "target 0.50\ndrawn 0.50"
    for k, law in enumerate(laws):
        drawn, due = (patch.get_data() for patch in grid[k, k].patches)
        assert due.values == pytest.approx(np.diff(law.cdf(due.edges)), abs=1e-4)
        assert drawn.values == pytest.approx(due.values, abs=2e-3)
    assert plot.correlations(fit).get_xlabel() == "rank correlation"


def test_an_imitation_shows_labels_gaps_and_dates():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "id": np.arange(400),
            "town": [f"town {k}" for k in rng.zipf(1.6, 400) % 30],
            "income": np.where(rng.random(400) < 0.2, np.nan, rng.normal(50, 9, 400)),
            "day": pd.Timestamp("2019-06") + pd.to_timedelta(rng.integers(1000, size=400), "D"),
            "wait": pd.to_timedelta(rng.integers(600, size=400), "min"),
            "at": [f"{k // 60:02}:{k % 60:02}" for k in rng.integers(480, 1080, 400)],
            "late": pd.array(rng.choice([True, False, None], 400), "boolean"),
        }
    )
    fit = hullcert.imitate(table)
    grid = plot.draws(fit, table)
    ticks = {ax.get_xlabel(): [text.get_text() for text in ax.get_xticklabels()] for ax in grid[-1]}
    assert list(ticks) == list(table)[1:]
    assert (ticks["town"][0], ticks["town"][-1][-6:]) == ("town 1", "others")
    assert (ticks["income"][-1], ticks["late"]) == ("gap", ["False", "True", "gap"])
    assert ticks["day"] == ["2020", "2021", "2022"]
    assert (ticks["wait"][0], ticks["at"][0][2]) == ("0 h", ":")
    assert plot.draws(fit.distribution, variables=["id", "day"]).shape == (2, 2)


def test_an_interval_is_drawn_as_a_line():
    axes = plot.correlations(calibrate([stats.norm()] * 2, (0.2, 0.5)))
    (line,) = [own for own in axes.collections if own.get_label() == "interval"]
    assert line.get_segments()[0].tolist() == [[0.2, 0], [0.5, 0]]


def test_the_expected_shortfall_of_a_fit():
    laws = [stats.norm()] * 2
    bounds = hullcert.risk_bounds(laws, risk="es", at=0.9)
    axes = plot.risk(bounds, calibrate(laws, 0.5), n=20_000)
    expected = 3**0.5 * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    assert drawn(axes, "from 20,000 draws")[0, 0] == pytest.approx(expected, rel=0.03)


def test_a_column_of_gaps_beside_a_fit_of_labels():
    table = pd.DataFrame({"n": [1, 2, 4, 2] * 5, "kind": list("abba") * 5})
    grid = plot.draws(hullcert.imitate(table), table.assign(kind=np.nan))
    assert grid[0, 1].lines[0].get_xdata().min() > 1.5  # past the two labels, at 0 and 1
