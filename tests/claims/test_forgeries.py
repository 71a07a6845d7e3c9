"""False claims that take several fields to make."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import hullcert
from hullcert import Certificate, Ellipsoid, Marginal, Status, calibrate, maximize
from hullcert.enclosing.points import Points
from hullcert.oracles import Polytope, SpanningTree

COIN, RARE, APART = Marginal([0, 1], [0.5, 0.5]), Marginal([0, 1], [0.9, 0.1]), 1 - np.eye(2)


def refuted(fit, **fields):
    assert (fit.status, fit.verify().ok) == (Status.SOLVED, True)
    certificate = Certificate(reason="", **fields)
    return replace(fit, status=Status.INFEASIBLE, certificate=certificate).verify().reason


def test_the_form_of_a_certificate_is_not_trusted():
    pair = {"scope": "all", "variables": (0, 1), "coefficients": APART}
    fit = calibrate([COIN] * 2, [[1, 0.5], [0.5, 1]])
    assert "witness[0]" in refuted(
        fit, kind="direction", bound=0, witness=(np.zeros((1, 1, 1)),), **pair
    )
    fit = calibrate([COIN, RARE], np.eye(2))
    assert "variables[0]" in refuted(
        fit, kind="pair", bound=0.5, **pair | {"variables": (False, True)}
    )
    limits = np.where(np.eye(5), 1, -0.250244140625)
    fit = calibrate([COIN] * 5, np.where(np.eye(5), 1, -0.160835), family="gaussian")
    five = {"scope": "gaussian", "kind": "direction", "variables": tuple(range(5)), "bound": 2.5}
    for dtype, words in ((np.float16, "doubles"), (np.float64, "beyond its limit")):
        witness = np.ones(5), limits.astype(dtype)
        assert words in refuted(fit, coefficients=np.eye(5) - 1, witness=witness, **five)


@pytest.mark.parametrize("family", ["gaussian", "extreme", "cells"])
def test_a_certificate_must_hold_for_all_within_tol(family):
    fit = calibrate([COIN] * 3, np.where(np.eye(3), 1, -0.34), family=family)
    assert (fit.status, fit.verify().ok) == (Status.INFEASIBLE, True)
    assert not replace(fit, tol=0.02).verify()


def test_complex_signs():
    ones = np.ones((3, 3))
    mix = hullcert.extreme_mixture(-ones, ones, np.eye(3))
    forged = replace(mix, signs=np.array([[1, 1j, 1j], [1, -1j, -1j]]), weights=np.full(2, 0.5))
    assert "signs" in forged.verify().reason


def test_a_far_coordinate_does_not_excuse_an_equality():
    options = {"center": [0, 0], "radius": 2e15}
    for row in [1, 0], [1, 1e-300]:
        result = maximize([1, 0], Polytope([[0, 1]], [1e15]), equalities=([row], [0]), **options)
        forged = replace(result, x=np.array([900.0, 1e15]), value=900.0, bound=900.0)
        assert "breaks an equality" in forged.verify().reason


def test_a_row_that_is_nearly_an_equality_is_not_excused():
    oracle, equalities = Polytope([[1, 1, 1e-13]], [2]), ([[1, 1, 0]], [2])
    result = hullcert.find_point(oracle, center=[0, 0, -1], radius=9, equalities=equalities)
    assert "row 0" in replace(result, x=np.array([1.0, 1, 1])).verify().reason


def test_a_solid_is_not_flat_in_a_long_ellipse():
    result = hullcert.enclosing_ellipsoid(np.vstack([np.zeros(3), np.eye(3)]))
    outer, inner = (Ellipsoid(np.zeros(3), np.eye(3), r) for r in ([1e13, 1e13, 0], [0, 0, 0]))
    weights = {"support": np.arange(3), "weights": np.array([0.5, 0.5, 1e-30]), "epsilon": 1e31}
    forged = replace(result, status=Status.STALLED, ellipsoid=outer, inner=inner, **weights)
    assert "to be flat" in replace(forged, volume_ratio=np.inf).verify().reason


def test_a_cut_without_weight_must_hold_too():
    result = maximize([3, 2, 1], SpanningTree(nx.complete_graph(3)))
    dual = result.dual
    more = {name: np.append(getattr(dual, name), 0) for name in ("multipliers", "sources")}
    A, b = np.vstack([dual.A, [1, 1, 1]]), np.append(dual.b, -5)
    forged = replace(dual, A=A, b=b, witnesses=np.zeros((len(b), 0)), **more)
    assert "spanning tree breaks" in replace(result, dual=forged).verify().reason


def test_a_row_that_the_search_skips_is_seen(monkeypatch):
    points = np.random.default_rng(0).normal(size=(400_000, 2))
    points[-1] = 50
    monkeypatch.setattr(Points, "reduce", lambda self, visit, merge: visit(self.array[:-1], 0))
    assert "outside" in hullcert.enclosing_ellipsoid(points).verify().reason


def test_hidden_equalities_do_not_loosen_membership():
    A, b = np.vstack([np.eye(2), -np.eye(2)]), np.array([0, 1e13, 0, -1e13])
    result = hullcert.find_point(Polytope(A, b), center=[0, 1e13], radius=9)
    rows = np.zeros(4, int), np.arange(4.0)[:, None]
    hidden = hullcert.CutCombination(A, b, np.ones(4), np.zeros(0), *rows)
    dual = replace(result.dual, equality_multipliers=np.zeros(4))
    honest = replace(result, hidden_equalities=hidden, dual=dual)
    assert honest.verify()
    assert "not near" in replace(honest, x=np.array([9, 1e13])).verify().reason
