"""verify() rejects a result that claims more than is true."""

import math
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.cutting import find_point, maximize, minimize_convex
from hullcert.oracles import LinearMatrixInequality, Polytope, SpanningTree

BALL = {"center": [0, 0], "radius": 3}
KITE = Polytope([[1, 2], [2, 1], [-1, -1]], [1, 1, 1])
DISC = LinearMatrixInequality(np.eye(2), [[[1, 0], [0, -1]], [[0, 1], [1, 0]]])
SOLVES = {
    "polytope": lambda: maximize([1, 1], KITE, **BALL),
    "matrix": lambda: maximize([1, 1], DISC, **BALL),
    "tree": lambda: maximize([6, 5, 1, 4, 2, 3], SpanningTree(nx.complete_graph(4))),
    "python": lambda: maximize([1, 1], lambda x: KITE(x), **BALL),
    "equality": lambda: maximize([1, 1], KITE, **BALL, equalities=([[1, -3]], [0.1])),
    "function": lambda: minimize_convex(lambda x: ((x - 1) @ (x - 1), 2 * (x - 1)), KITE, **BALL),
    "exact": lambda: maximize([1, 1], KITE, **BALL, precision="exact", inner_radius=0.1),
}


@pytest.fixture(scope="module", params=SOLVES)
def result(request):
    solved = SOLVES[request.param]()
    assert solved.status is Status.SOLVED
    assert solved.verify().ok
    return solved


def reason(result, **changes):
    verification = replace(result, **changes).verify()
    assert not verification.ok
    return verification.reason


def test_the_proved_quantities_lie_within_the_claims(result):
    proved = result.verify()
    low, high = sorted([result.value, result.bound])
    assert low <= proved.value <= high
    assert low <= proved.bound <= high


def test_value_and_bound(result):
    better = 1e-6 if result.bound > result.value else -1e-6
    assert "value is better" in reason(result, value=result.value + better)
    assert "not the objective" in reason(result, value=result.value - better)
    assert "tighter" in reason(result, bound=result.bound - better)
    assert "gap" in reason(result, bound=result.bound + better)
    assert "gap" in reason(result, tol=1e-60)
    for junk in math.nan, math.inf, -math.inf, None:
        assert reason(result, bound=junk)
        assert reason(result, value=junk)


def test_x(result):
    for x in result.x * 1.0001, result.x[:1], result.x * math.nan, None:
        assert reason(result, x=x)


def test_status(result):
    assert reason(result, status=Status.INFEASIBLE)
    empty = {"x": None, "value": math.copysign(math.inf, result.value - result.bound)}
    assert "no x" in reason(result, **empty)
    assert "without a certificate" in reason(result, **empty, status=Status.INFEASIBLE)
    assert reason(result, **empty, status=Status.INFEASIBLE, certificate=result.dual)


def test_the_dual(result):
    dual = result.dual
    uneven = 1 + np.arange(1, len(dual.b) + 1) / 10
    for changes in (
        {"multipliers": dual.multipliers * uneven},
        {"multipliers": -dual.multipliers},
        {"multipliers": dual.multipliers[1:]},
        {"b": dual.b - 0.01},
        {"A": dual.A * 1.01},
        {"sources": dual.sources + 1},
        {"equality_multipliers": np.append(dual.equality_multipliers, 1)},
    ):
        assert reason(result, dual=replace(dual, **changes))
    assert reason(result, dual=None)
    assert reason(result, dual="proof")


@pytest.mark.parametrize(
    ("name", "x", "why"),
    [
        ("polytope", [0.5, 0.25 + 2**-50], "row 0"),
        ("polytope", [-4, 0], "ball"),
        ("matrix", [1, 2**-40], "semidefinite"),
        ("tree", [0.75, 0.75, 0.25, 0.5 + 2**-50, 0.25, 0.5 - 2**-50], "too much weight"),
        ("tree", [0.25, 0.25, 0.5 - 2**-50, 0.75, 0.75, 0.5 + 2**-50], "too much weight"),
        ("tree", [0.5, 0.5, 0.5, 0.75, 0.75, -(2**-60)], "negative"),
        ("python", [0.5, 0.5], "asked about"),
        ("function", [0.25, 0.25], "asked about"),
        ("equality", [0.25, 0], "equality"),
    ],
)
def test_a_point_outside_the_set_with_its_true_value(name, x, why):
    result = SOLVES[name]()
    value = float(np.dot(result._statement.c, x))
    assert why in reason(result, x=np.array(x), value=value, status=Status.STALLED)


def test_a_point_on_the_boundary_passes():
    for name, x in ("matrix", [1.0, 0]), ("tree", [1.0, 1, 1, 0, 0, 0]), ("polytope", [0.5, 0]):
        result = SOLVES[name]()
        value = float(np.dot(result._statement.c, x))
        assert replace(result, x=np.array(x), value=value, status=Status.STALLED).verify()


def test_a_tangent_cannot_be_raised():
    result = SOLVES["function"]()
    witnesses = result.dual.witnesses + np.outer(result.dual.sources < 0, [0, 0, 1])
    assert "returned" in reason(result, dual=replace(result.dual, witnesses=witnesses))


def test_the_certificate():
    result = find_point(Polytope([[1, 1], [-1, -1]], [0, -0.1]), **BALL)
    certificate = result.certificate
    assert result.verify().margin > 0
    for multipliers in 0 * certificate.multipliers, certificate.multipliers * [1, 2]:
        assert "exclude" in reason(
            result, certificate=replace(certificate, multipliers=multipliers)
        )
    assert reason(result, status=Status.SOLVED)
    assert reason(find_point(KITE, **BALL), x=None, value=-math.inf, certificate=certificate)


def test_an_unfinished_result_cannot_be_promoted():
    result = maximize([1, 1], DISC, **BALL, max_iter=8)
    assert result.status is Status.LIMIT_REACHED
    assert result.verify()
    assert "gap" in reason(result, status=Status.SOLVED)


def test_an_exact_answer_may_leave_no_residual():
    result = find_point(KITE, **BALL, equalities=([[1, -3]], [0.1]), precision="exact", tol=1e-3)
    assert result.verify().residual == 0
    moved = result.x + Fraction(1, 10**20)
    assert "equality" in reason(result, x=moved)
    assert replace(result, x=moved, precision="double").verify().residual > 0
