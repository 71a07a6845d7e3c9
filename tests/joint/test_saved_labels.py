"""A file gives back the frame that was fitted, or is not written."""

import dataclasses
import datetime as dt
import enum
import json
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

from hullcert import JointDistribution, Marginal, calibrate, imitate
from hullcert.cli import main
from hullcert.joint import storage

CODES = np.random.default_rng(0).integers(3, size=60)
LONG = [0, 2**63 + 5, 2**64 - 1]
DAYS = pd.date_range("2020-03-28", periods=3)
LABELS = {
    "tuples": [(0, 17), (18, 64), (65, 120)],
    "unused infinity": [1, 5, 9, np.inf],
    "infinity first": [np.inf, 5, 1],
    "intervals": pd.interval_range(0, 3),
    "dates": DAYS.date,
    "moments": DAYS.tz_localize("Europe/London"),
    "periods": DAYS.to_period("D"),
    "durations": DAYS - DAYS[0],
    "decimals": [Decimal("0.10"), Decimal("2"), Decimal("3.5")],
    "fractions": [Fraction(1, 3), Fraction(2, 3), Fraction(7, 3)],
    "bytes": [b"a", b"\xff", b""],
    "mixed": ["none", 1, 2.5],
    "long": LONG,
}


def ordered(labels):
    return pd.Categorical.from_codes(CODES, pd.Index(labels, tupleize_cols=False), ordered=True)


def table_of(column):
    return pd.DataFrame({"x": column, "y": CODES + np.sin(np.arange(60))})


COLUMNS = {name: ordered(labels) for name, labels in LABELS.items()} | {
    "uint64": np.array(LONG, np.uint64)[CODES],
    "UInt64": pd.array(LONG, "UInt64")[CODES],
    "integers": np.array([-(10**30) - 1, 7, 10**30 + 1], object)[CODES],
}


@pytest.mark.parametrize("solver", [calibrate, imitate])
@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back(tmp_path, solver, name):
    table = table_of(COLUMNS[name])
    fit = solver(table)
    fit.distribution.save(tmp_path / "fit.json")
    draws = JointDistribution.load(tmp_path / "fit.json").sample_frame(200, rng=0)
    pd.testing.assert_frame_equal(draws, fit.sample_frame(200, rng=0), check_exact=True)
    assert draws.dtypes.equals(table.dtypes)
    assert {*map(repr, draws.x)} == {*map(repr, table.x)}


@pytest.mark.parametrize("solver", [calibrate, imitate])
@pytest.mark.parametrize("keys", [DAYS[:2], [1.5, np.inf], [("a", DAYS[0]), ("b", DAYS[1])]])
def test_the_names_of_columns_come_back(tmp_path, solver, keys):
    table = table_of(CODES).set_axis(pd.Index(keys), axis=1)
    solver(table).distribution.save(tmp_path / "fit.json")
    draws = JointDistribution.load(tmp_path / "fit.json").sample_frame(1)
    assert [*map(repr, draws.columns)] == [*map(repr, table.columns)]


def test_the_command_writes_every_digit(tmp_path, capsys):
    calibrate(table_of(COLUMNS["uint64"])).distribution.save(tmp_path / "fit.json")
    main(["sample", str(tmp_path / "fit.json"), "--samples", "99", "--seed", "0"])
    assert {int(row.split(",")[0]) for row in capsys.readouterr().out.split()[1:]} == {*LONG}


@pytest.mark.parametrize("solver", [calibrate, imitate])
@pytest.mark.parametrize(
    "labels",
    [
        [*enum.Enum("Grade", "low mid high")],
        [type("tuple", (tuple,), {})([k]) for k in range(3)],
        DAYS.tz_localize(tz.tzoffset("own", 3600)),
    ],
)
def test_a_label_that_would_change_is_refused(tmp_path, solver, labels):
    (tmp_path / "fit.json").write_text("old")
    with pytest.raises(TypeError, match="which no file holds"):
        solver(table_of(ordered(labels))).distribution.save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_would_not_load_is_refused(tmp_path):
    (tmp_path / "fit.json").write_text("old")
    sound = calibrate(table_of(CODES), np.eye(2), family="extreme").distribution
    with pytest.raises(ValueError, match=r"was to be saved.*weights do not sum to 1"):
        dataclasses.replace(sound, weights=sound.weights / 2).save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_version_2_has_tuples_as_lists(tmp_path):
    table = table_of(ordered([("float", "1"), ("a", 2), ("b", 3)]))
    table.columns = pd.Index([("date", "first"), ("date", "last")])
    document = json.loads(storage.encode(calibrate(table, np.eye(2)).distribution.to_dict()))
    (tmp_path / "fit.json").write_text(json.dumps(document | {"version": 2}))
    assert JointDistribution.load(tmp_path / "fit.json").sample_frame(1).dtypes.equals(table.dtypes)


def test_a_moment_keeps_its_zone(tmp_path):
    labels = [dt.datetime(2020, 10, 25, k, fold=1, tzinfo=ZoneInfo("Europe/Oslo")) for k in (2, 9)]
    fit = calibrate([Marginal([0, 1], [0.5, 0.5], labels=labels)], [[1]])
    fit.distribution.save(tmp_path / "fit.json")
    assert repr(JointDistribution.load(tmp_path / "fit.json").marginals[0].labels) == repr(
        (*labels,)
    )
