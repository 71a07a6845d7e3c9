"""The enclosing ellipsoid and D-optimal designs, against CGAL, conic solvers and PyDOE."""

import itertools
import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, public_file, seeded, timed
from compare.peers import CGAL_VARIABLE, CVXPY_SETTINGS, run_program, solve_model


def gaussian(count, dimension, seed=0):
    return np.random.default_rng(seed).standard_normal((count, dimension))


def _with_least_volume(points):
    return points, measures.least_log_volume(points)


def cloud(count, dimension, seed=0):
    return _with_least_volume(gaussian(count, dimension, seed))


def quakes():
    path = public_file("points", "quakes.csv")
    return _with_least_volume(np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(-5, 0)))


def quadratic_model(factors, levels, seed=0):
    """The regressors of a full quadratic, at the points of a grid, which a seed shuffles."""
    grid = np.array(list(itertools.product([1], *[np.linspace(-1, 1, levels)] * factors)))
    if seed:
        np.random.default_rng(seed).shuffle(grid)
    k, l = np.triu_indices(factors + 1)
    return grid[:, k] * grid[:, l]


def our_ellipsoid(problem, tol):
    from hullcert import enclosing_ellipsoid

    points, _ = problem
    epsilon = (1 + tol) ** (2 / (points.shape[1] + 1)) - 1  # which bounds the volume by 1 + tol
    fit, seconds = timed(enclosing_ellipsoid, points, tol=epsilon)
    return Answer((fit.ellipsoid.center, fit.ellipsoid.matrix), seconds, fit)


def cgal_ellipsoid(problem, tol):
    points, _ = problem
    count, d = points.shape
    with tempfile.TemporaryDirectory() as folder:
        points.tofile(Path(folder, "points"))
        command = [os.environ[CGAL_VARIABLE], str(count), str(d), str(tol)]
        _, megabytes = run_program(command, folder)
        seconds, center, matrix = np.split(np.fromfile(Path(folder, "answer")), [1, 1 + d])
    return Answer((center, matrix.reshape(d, d)), seconds.item(), megabytes=megabytes)


def _centred_fit(rows, tol, solver):
    """The H of largest determinant with ``row @ H @ row <= 1``, the multipliers, and seconds."""
    import cvxpy as cp

    d = rows.shape[1]
    matrix = cp.Variable((d, d), symmetric=True)
    inside = np.einsum("ij,ik->ijk", rows, rows).reshape(len(rows), -1) @ cp.vec(matrix, "C") <= 1
    seconds = solve_model(cp.Problem(cp.Maximize(cp.log_det(matrix)), [inside]), tol, solver)
    return matrix.value, inside.dual_value, seconds


def cvxpy_ellipsoid(problem, tol, solver):
    points, _ = problem
    # Conic solvers need columns of one scale.
    mean, scale = points.mean(axis=0), points.std(axis=0)
    lifted = np.column_stack([(points - mean) / scale, np.ones(len(points))])
    matrix, _, seconds = _centred_fit(lifted, tol, solver)
    center = mean - scale * np.linalg.solve(matrix[:-1, :-1], matrix[:-1, -1])
    return Answer((center, matrix[:-1, :-1] / np.outer(scale, scale)), seconds)


def our_design(candidates, tol):
    from hullcert import d_optimal_design

    design, seconds = timed(d_optimal_design, candidates, tol=tol)
    return Answer(np.bincount(design.support, design.weights, len(candidates)), seconds, design)


def cvxpy_design(candidates, tol, solver):
    return Answer(*_centred_fit(candidates, tol, solver)[1:])


def response_surface(factors, levels, runs, reference, seed=0):
    """The candidates, the number of runs, the factors' settings, and the D to reach."""
    candidates = quadratic_model(factors, levels, seed)
    return candidates, runs, candidates[:, 1 : factors + 1], reference


def our_runs(problem, tol):
    from hullcert import d_optimal_runs

    plan, seconds = timed(d_optimal_runs, *problem[:2])
    return Answer(plan.rows.tolist(), seconds, plan)


def pydoe_runs(problem, tol, method):
    from pydoe.optimal import optimal_design

    _, runs, settings, _ = problem
    (design, _), seconds = timed(optimal_design, settings, runs, 2, method=method, replicates=True)
    return Answer([int(np.abs(settings - run).sum(axis=1).argmin()) for run in design], seconds)


_SLACKS = (1, 0.1, 0.01, 1e-3, 1e-4)
_CLARABEL_FIRST = dict(reversed(CVXPY_SETTINGS.items()))
# CGAL's time goes as 1 / tol, so it is first let off with more than its guarantee needs.
_CGAL = Entrant("CGAL", cgal_ellipsoid, slacks=(2, 1.4, 1))
_CVXPY = Entrant("CVXPY", cvxpy_ellipsoid, _CLARABEL_FIRST, _SLACKS)
_CVXPY_DESIGN = Entrant("CVXPY", cvxpy_design, _CLARABEL_FIRST, _SLACKS)
_PYDOE = Entrant(
    "PyDOE", pydoe_runs, {name: {"method": name} for name in ("modified_fedorov", "fedorov")}
)


def _runs(name, *problem, quick=False):
    make = partial(response_surface, *problem)
    return Case(name, make, 1e-2, Entrant("hullcert", our_runs), (_PYDOE,), quick)


def _ellipsoid(name, make, goal, *peers, quick=False):
    return Case(name, make, goal, Entrant("hullcert", our_ellipsoid), peers, quick)


def _design(name, make, quick=False):
    return Case(name, make, 1e-6, Entrant("hullcert", our_design), (_CVXPY_DESIGN,), quick)


CONTESTS = (
    Contest(
        "ellipsoid",
        "The smallest enclosing ellipsoid: `enclosing_ellipsoid`",
        "the volume, once scaled to just hold every point, over the least volume, minus 1",
        measures.volume_error,
        (
            seeded(_ellipsoid("100 in 3-D", partial(cloud, 100, 3), 0.1, _CGAL)),
            seeded(_ellipsoid("100 in 3-D", partial(cloud, 100, 3), 1e-6, _CGAL, _CVXPY), 5),
            _ellipsoid("quakes: 1,000 in 5-D", quakes, 1e-3, _CGAL, _CVXPY),
            seeded(_ellipsoid("2,000 in 5-D", partial(cloud, 2000, 5), 1e-2, _CGAL, quick=True)),
            _ellipsoid("5,000 in 10-D", partial(cloud, 5000, 10), 1e-6, _CVXPY),
            _ellipsoid("1,000,000 in 3-D", partial(cloud, 10**6, 3), 1e-2, _CGAL),
            _ellipsoid("30,000 in 20-D", partial(cloud, 30_000, 20), 0.1, _CGAL),
        ),
    ),
    Contest(
        "design",
        "D-optimal design: `d_optimal_design`",
        "the largest variance over the number of parameters, minus 1",
        measures.design_error,
        (
            seeded(
                _design(
                    "quadratic in 1 factor, 21 by 3", partial(quadratic_model, 1, 21), quick=True
                )
            ),
            _design("quadratic in 3 factors, 1,331 by 10", partial(quadratic_model, 3, 11)),
            _design("Gaussian, 2,000 by 15", partial(gaussian, 2000, 15)),
        ),
    ),
    Contest(
        "runs",
        "A D-optimal list of runs: `d_optimal_runs`",
        "the share by which det(X'X / N)^(1/p) falls short of the best that the R packages "
        "AlgDesign and OptimalDesign found",
        measures.runs_error,
        (
            seeded(_runs("quadratic on 3³, 14 runs", 3, 3, 14, 0.4630447, quick=True), 5),
            _runs("quadratic on 5³, 15 runs", 3, 5, 15, 3.6759188 / 8),  # theirs is on -2, ..., 2
            _runs("quadratic on 3⁶, 40 runs", 6, 3, 40, 0.4932719),
        ),
    ),
)
