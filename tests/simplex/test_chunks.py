"""The clock sizes a kernel's chunks, so the answer must not depend on them."""

import numpy as np
import pytest
from calibration_problems import thesis_problem

from hullcert import extreme_mixture, solve_nonnegative
from hullcert.core import Budget

A = np.random.default_rng(0).normal(size=(60, 300))
SOLVES = {
    "matrix": lambda: solve_nonnegative(A, A.sum(axis=1)),
    "signs": lambda: extreme_mixture(*thesis_problem(16), method="tableau"),
}


@pytest.mark.parametrize("name", SOLVES)
def test_the_answer_is_the_same_in_any_chunks(monkeypatch, name):
    answers = []
    for size in 1, 7, 10**6:
        monkeypatch.setattr(Budget, "chunk", lambda _, size=size: size)
        answers.append(SOLVES[name]().to_dict())
    assert answers[0]["status"] == "solved"
    assert answers[0] == answers[1] == answers[2]
