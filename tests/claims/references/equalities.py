"""Equalities on scales that floating point cannot tell apart, judged in plain Fractions."""

import functools
import math
from fractions import Fraction

import numpy as np

import hullcert
from hullcert.oracles import Polytope
from references.rationals import exact, limits, pick, reduce_rows


def greatest(c, inequalities, equalities):
    """The maximum of ``c @ x`` over bounded rows (a, b), by Fourier and Motzkin's elimination."""
    n = len(c)
    echelon, pivots = reduce_rows(equalities) if len(equalities) else (equalities, [])
    if n in pivots:
        return -math.inf
    # One more variable, t <= c @ x, is the last to be left.
    rows = np.vstack([np.insert(exact(inequalities), n, 0, axis=1), exact([*-exact(c), 1, 0])])
    for row, column in zip(echelon, pivots, strict=False):
        rows = rows - np.outer(rows[:, column], np.insert(row, n, 0))
    for column in set(range(n)) - set(pivots):
        up, down = (rows[sign * rows[:, column] > 0] for sign in (1, -1))
        up, down = (part / abs(part[:, [column]]) for part in (up, down))
        joined = [*rows[rows[:, column] == 0], *(one + other for one in up for other in down)]
        rows = np.array(list(set(map(tuple, joined))))
    if (rows[rows[:, n] == 0, -1] < 0).any():
        return -math.inf
    return min(row[-1] / row[n] for row in rows if row[n] > 0)


def _large(rng):
    return int(rng.integers(1, 10)) * 10 ** int(rng.integers(pick(rng, 2, 9, 17, 30)))


def _rows(rng, n, center):
    """Small rows through points near the centre, hidden by large multiples of one another."""
    k = int(rng.integers(1, n + 1))
    normals = rng.integers(-3, 4, (k + 2, n)).astype(object)
    normals[:k] *= [pick(rng, 1, 1, _large(rng)) for _ in range(n)]
    offsets = normals @ (center + rng.integers(-1, 2, n)) + [*[0] * k, *rng.integers(-1, 4, 2)]
    equalities, cuts = np.split(np.column_stack([normals, offsets]), [k])
    for i, j in rng.integers(k, size=(rng.integers(4), 2)):
        equalities[i] += int(i != j) * _large(rng) * equalities[j]

    def combination():
        return np.array([pick(rng, 0, 1, -_large(rng)) for _ in range(k)], object) @ equalities[:k]

    nudge = np.array([0] * n + [1], object)
    if rng.random() < 0.3:
        equalities = np.vstack([equalities, combination() + pick(rng, 0, 0, 1) * nudge])
    if rng.random() < 0.5:
        cuts[0] += combination()
    if rng.random() < 0.4:
        cuts[1] = combination() + pick(rng, -1, 0, 0, 1) * nudge
    return equalities, cuts


def _as_numbers(rows):
    return rows.astype(float) if abs(rows).max() < 2**53 else rows


def ill_scaled(rng):
    """Whole numbers, and now and then a rounded copy of a row, which alone may be dropped."""
    n = int(rng.integers(2, 5 if rng.random() < 0.2 else 4))
    center = np.array([pick(rng, 0, 0, 0, 10 ** int(rng.integers(14))) for _ in range(n)], object)
    equalities, cuts = _rows(rng, n, center)
    unit = np.eye(n, dtype=int).astype(object)
    cube = np.column_stack([np.vstack([unit, -unit]), np.append(2 + center, 2 - center)])
    equalities, rows = _as_numbers(equalities), _as_numbers(np.vstack([cuts, cube]))
    whole = len(equalities), len(rows)
    if rng.random() < 0.25:
        copy = equalities[:1].astype(float) * rng.uniform(0.1, 1)
        if rng.random() < 0.5:
            equalities = np.vstack([equalities, copy])
        else:
            rows = np.vstack([rows, copy])

    options = {
        "center": center.astype(float),
        "radius": pick(rng, 5, 1e3, 1e9),
        "equalities": (equalities[:, :n], equalities[:, n]),
        "method": pick(rng, "auto", "ellipsoid"),
        "tol": pick(rng, 1e-8, 1e-8, 1e-4, 1e-13),
        **limits(rng),
    }
    oracle, c = Polytope(rows[:, :n], rows[:, n]), rng.integers(-3, 4, n)
    if rng.random() < 0.2:
        found, c = hullcert.find_point(oracle, **options), 0 * c
    else:
        found = hullcert.maximize(c, oracle, **options)

    @functools.cache
    def best(dropped, x=None, tol=None):
        """Over the set, or the part of it that is within `tol` of x."""
        own, stated = np.delete(rows, dropped[1], 0), np.delete(equalities, dropped[0], 0)
        if x is not None:
            normals = np.vstack([unit, c.astype(object)])
            levels = normals @ x
            room = tol * np.maximum(abs(levels), 1)
            sides = (np.column_stack([s * normals, s * levels + room]) for s in (1, -1))
            own = np.vstack([exact(own), *sides])
        return greatest(c if x is None else 0 * c, own, stated)

    def judge(result):
        dropped, status = ((), ()), result.status.name
        if result.dropped is not None:
            dropped = tuple(result.dropped.equalities), tuple(result.dropped.inequalities[:, 1])
            assert all(i >= count for own, count in zip(dropped, whole, strict=True) for i in own)
        top, tol = best(dropped), Fraction(float(result.tol))
        assert result.bound == math.inf or top == -math.inf or exact(result.bound) >= top
        assert status != "INFEASIBLE" or top == -math.inf
        assert (result.x is None) == (result.value == -math.inf)
        if result.x is not None:
            near = tol if status == "SOLVED" else max(tol, Fraction(1e-12))
            assert best(dropped, tuple(exact(result.x)), near) == 0
        if status == "SOLVED":
            value = exact(result.value)
            assert abs(top - value) <= tol * max(1, abs(value)) * Fraction(1.001)

    return found, judge
