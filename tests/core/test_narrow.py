"""Where long double is no wider than double, its dtype equals float64 and yet is another type.

Its entries do not become Python's floats. The stand-in here shows that on any platform.
"""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest

import hullcert
from hullcert import JointDistribution, Marginal
from hullcert.core import checks, plain


class NarrowType:
    kind, char, type = "f", "g", np.dtype("g").type

    def __eq__(self, other):
        return np.dtype(other).char in "dg"


class Narrow(np.ndarray):
    dtype = NarrowType()

    def view(self, dtype):
        return np.asarray(self).view(dtype)

    def tolist(self):
        return list(np.asarray(self).astype("g"))


def test_it_becomes_plain():
    assert json.dumps(plain(np.array([0.5, 2]).view(Narrow))) == "[0.5, 2.0]"


def test_an_extreme_fit_saves_such_weights(tmp_path):
    coin = Marginal([0, 1], [0.5, 0.5])
    made = hullcert.calibrate([coin, coin], [[1, 0.5], [0.5, 1]], family="extreme").distribution
    dataclasses.replace(made, weights=made.weights.view(Narrow)).save(tmp_path / "fit.json")
    assert JointDistribution.load(tmp_path / "fit.json").weights.tolist() == made.weights.tolist()


def test_it_enters_as_double(monkeypatch):
    given = np.array([0.5, 2]).view(Narrow)
    monkeypatch.setattr(checks, "_read_array", lambda *_: given)
    assert json.dumps(checks.as_array("x", given, exactly=True).tolist()) == "[0.5, 2.0]"


POINTS = np.random.default_rng(0).normal(size=(2000, 3)).astype(np.longdouble)
HALF = np.array([[1, 0.5], [0.5, 1]], np.longdouble)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: hullcert.enclosing_ellipsoid(POINTS),
        lambda: hullcert.d_optimal_runs(POINTS[:30], 4),
        lambda: hullcert.solve_nonnegative(POINTS[:9].T, POINTS[0]),
        lambda: hullcert.calibrate([Marginal(HALF[0], HALF[0] / 1.5)] * 2, HALF, family="extreme"),
        lambda: hullcert.imitate(POINTS[:99]),
        lambda: hullcert.lovasz_theta([[0, 1], [1, 0]], weights=HALF[0]),
    ],
)
def test_the_platform_s_own_long_double(solve):
    result = solve()
    assert result.verify().ok
    assert json.loads(json.dumps(result.to_dict()))["status"] == "solved"


def test_no_module_tells_long_double_by_equality():
    """Every double would pass for one."""
    paths = Path(hullcert.__file__).parent.rglob("*.py")
    asks = re.compile(r"[=!]= np\.longdouble")
    assert [path for path in paths if asks.search(path.read_text(encoding="utf-8"))] == []
