"""Calibration and Ax = b, x >= 0, against HiGHS on the matrix of every column."""

from functools import partial

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, public_file, seeded, timed
from compare.peers import HIGHS_SETTINGS, highs

GOAL = 1e-9


def sign_problem(d, n_columns=None, seed=0):
    """MacDonald's problem, or a target on the boundary that mixes only `n_columns` columns."""
    from calibration_problems import mixed_products, thesis_problem

    products = mixed_products(d, n_columns, np.random.default_rng(seed + 1)) if n_columns else None
    return thesis_problem(d, seed, products)


def _plain(marginals, target):
    return [(np.array(m.values, float), np.array(m.probabilities)) for m in marginals], target


def survey_problem(d, levels, seed=0):
    """The frequencies and the correlation of 500 answers to `d` related questions."""
    from hullcert import Marginal

    rng = np.random.default_rng(seed)
    leanings = rng.normal(size=(500, 2)) @ rng.normal(size=(2, d)) + rng.normal(size=(500, d))
    table = np.digitize(leanings, np.linspace(-1.5, 2, levels + 1)[1:-1])
    return _plain(map(Marginal.from_data, table.T), np.corrcoef(table.T))


def ability_problem():
    from calibration_problems import table_problem

    folder = public_file("counts", "ability.csv").parents[1]
    return _plain(*table_problem(folder, "ability"))


def dense_system(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, columns))
    return A, A @ rng.random(columns)


def transport_system(size):
    """Find a square table with given row and column sums."""
    A = np.vstack([np.repeat(np.eye(size), size, axis=1), np.tile(np.eye(size), size)])
    return A, A @ np.random.default_rng(0).random(size**2)


def our_mixture(problem, tol):
    from hullcert import extreme_mixture

    mix, seconds = timed(extreme_mixture, *problem, tol=tol)
    return Answer((mix.signs, mix.weights), seconds, mix)


def our_cells(problem, tol):
    from hullcert import Marginal, calibrate

    marginals, target = problem
    fit, seconds = timed(
        lambda: calibrate([Marginal(*pair) for pair in marginals], target, family="cells", tol=tol)
    )
    return Answer((fit.distribution.cells, fit.distribution.weights), seconds, fit)


def our_nonnegative(problem, tol):
    from hullcert import solve_nonnegative

    result, seconds = timed(solve_nonnegative, *problem, tol=tol)
    return Answer(result.x, seconds, result)


def highs_nonnegative(problem, tol, **options):
    from scipy.sparse import csc_array

    A, b = problem
    return Answer(*highs(np.zeros(A.shape[1]), {"A_eq": csc_array(A), "b_eq": b}, tol, **options))


def nnls_nonnegative(problem, tol):
    from scipy.optimize import nnls

    (x, _), seconds = timed(nnls, *problem)
    return Answer(x, seconds)


def _every_cell(sizes):
    return np.indices(sizes, np.int8).reshape(len(sizes), -1).T


def highs_mixture(problem, tol, **options):
    low, high, target = problem
    signs = 1 - 2 * _every_cell([1] + [2] * (len(low) - 1))
    k, l = np.triu_indices(len(low), 1)
    # Rows of 0 and 1, for the chance that two signs differ, halve the entries that HiGHS holds.
    A = np.vstack([(signs[:, k] != signs[:, l]).T, np.ones(len(signs))])
    b = np.append((high - target)[k, l] / (high - low)[k, l], 1)
    weights = highs_nonnegative((A, b), tol, **options)
    return Answer((signs, weights.value), weights.seconds)


def highs_cells(problem, tol, **options):
    marginals, target = problem
    cells = _every_cell([len(values) for values, _ in marginals])
    # Scores counted from the lowest level, which also has no row, keep the matrix sparse.
    scores = [measures.standard_scores(*marginal) for marginal in marginals]
    raised = [(score - score[0])[cells[:, k]] for k, score in enumerate(scores)]
    rows, sums = [np.ones(len(cells))], [1]
    for k, (_, probabilities) in enumerate(marginals):
        rows += [cells[:, k] == level for level in range(1, len(probabilities))]
        sums += list(probabilities[1:])
        rows += [raised[k] * raised[l] for l in range(k)]
        sums += [target[k, l] + scores[k][0] * scores[l][0] for l in range(k)]
    weights = highs_nonnegative((np.array(rows), np.array(sums)), tol, **options)
    return Answer((cells, weights.value), weights.seconds)


def _case(ours, peers, name, make, quick=False):
    return Case(name, make, GOAL, Entrant("hullcert", ours), peers, quick)


def _highs(solve):
    return Entrant("HiGHS", solve, HIGHS_SETTINGS, slacks=(1, 0.1))


_mixture = partial(_case, our_mixture, (_highs(highs_mixture),))
_cells = partial(_case, our_cells, (_highs(highs_cells),))
_system = partial(
    _case, our_nonnegative, (_highs(highs_nonnegative), Entrant("SciPy nnls", nnls_nonnegative))
)

CONTESTS = (
    Contest(
        "mixture",
        "Mixtures of extreme measures: `extreme_mixture`",
        "the largest error in a correlation",
        measures.mixture_error,
        (
            seeded(_mixture("5 variables, 16 columns", partial(sign_problem, 5)), 30),
            seeded(_mixture("5 variables, target on a face", partial(sign_problem, 5, 10)), 30),
            seeded(_mixture("12 variables, 2,048 columns", partial(sign_problem, 12), quick=True)),
            _mixture("16 variables, 32,768 columns", partial(sign_problem, 16)),
            _mixture("14 variables, target on a face", partial(sign_problem, 14, 10)),
        ),
    ),
    Contest(
        "cells",
        'Mixtures of cells: `calibrate(family="cells")`',
        "the largest error in a correlation, with the marginals exact",
        measures.cells_error,
        (
            seeded(
                _cells("3 variables of 3 levels, 27 columns", partial(survey_problem, 3, 3)), 30
            ),
            seeded(
                _cells("5 of 5 levels, 3,125 columns", partial(survey_problem, 5, 5), quick=True)
            ),
            _cells("7 of 5 levels, 78,125 columns", partial(survey_problem, 7, 5)),
            _cells("ability: 16 of 2 levels, 65,536 columns", ability_problem),
        ),
    ),
    Contest(
        "nonnegative",
        "Ax = b with x ≥ 0: `solve_nonnegative`",
        "the largest entry of Ax - b over the largest of b",
        measures.residual_error,
        (
            seeded(_system("dense, 20 by 100", partial(dense_system, 20, 100), quick=True), 30),
            _system("dense, 200 by 2,000", partial(dense_system, 200, 2000)),
            _system("transport, 300 by 22,500", partial(transport_system, 150)),
        ),
    ),
)
