import dataclasses
import json
import pickle
from fractions import Fraction

import numpy as np
import pytest

from hullcert import Result, Status, Verification, core
from hullcert.exact import as_fraction


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Root(Result):
    value: float
    history: np.ndarray
    _square: int
    _headline = ("value",)

    def _check(self):
        error = abs(as_fraction(self.value) ** 2 - self._square)
        core.require(error <= self.tol, "not a root")
        return Verification(ok=True, proved={"error": error})


@pytest.fixture
def root():
    common = {"message": "", "iterations": 1, "method": "guess", "precision": "double", "tol": 1}
    return Root(status=Status.SOLVED, value=1.5, history=np.array([np.inf, 2]), _square=2, **common)


def test_verification_carries_proved_quantities(root):
    check = pickle.loads(pickle.dumps(root.verify()))
    assert check
    assert check.error == check.proved["error"] == Fraction(1, 4)


@pytest.mark.parametrize(("value", "reason"), [(9.0, "not a root"), (np.nan, "malformed")])
def test_a_tampered_result_fails_without_raising(root, value, reason):
    check = dataclasses.replace(root, value=value).verify()
    assert not check
    assert reason in check.reason


def test_plain_form_is_strict_json(root):
    plain = json.loads(json.dumps(root.to_dict(), allow_nan=False))
    assert (plain["status"], plain["history"]) == ("solved", [None, 2])
    assert "_square" not in plain
    assert repr(root).startswith("Root(SOLVED, value=1.5, ")


def test_chunks_stop_at_max_iter_and_report():
    seen = []
    with core.Budget(100, None, lambda *report: seen.append(report)) as budget:
        while not budget.exhausted:
            budget.spend(budget.chunk(), 0.5)
    assert seen[-1][:2] == (100, 0.5)
    assert budget.limit == "max_iter=100"


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    with core.atomic_write(path) as stream:
        stream.write(b"old")
    with pytest.raises(TypeError), core.atomic_write(path) as stream:
        stream.write("not bytes")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
