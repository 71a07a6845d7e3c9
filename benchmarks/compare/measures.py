"""The error of an answer, from NumPy alone, and SciPy for the laws of a sample.

An answer of the wrong kind has infinite error. Where an answer can be repaired, as by clipping a
negative weight, the repaired one is measured.
"""

import numpy as np


def _probabilities(weights):
    weights = np.maximum(np.asarray(weights, float), 0)
    return weights / weights.sum()


def _largest_off_diagonal(matrix):
    return np.abs(matrix[np.triu_indices(len(matrix), 1)]).max()


def sample_error(problem, draws):
    """A distribution function may be off by 1 / n, the step of a sample's own, at no cost."""
    from scipy import stats

    laws, target, measure, n = problem
    if draws.shape != (n, len(laws)):
        return np.inf
    misses, scores = [], []
    for (name, shape), column in zip(laws, draws.T, strict=True):
        values, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        law, below = getattr(stats, name)(shape), counts.cumsum()
        due = law.cdf(values)
        steps = law.pmf(values) if hasattr(law, "pmf") else 0
        misses.append(np.abs([below / n - due, (below - counts) / n - due + steps]).max() - 1 / n)
        scores.append((below - counts / 2)[places] if measure == "spearman" else column)
    return np.max([*misses, _largest_off_diagonal(np.corrcoef(scores) - target)])


def nearest_error(given, answer):
    """The nearest matrix alone has a unit diagonal and is the positive part of `given` plus a
    diagonal matrix (Qi and Sun 2006). Complementarity tells which diagonal matrix.
    """
    multipliers = np.einsum("ij,ji->i", answer - given, answer)
    values, vectors = np.linalg.eigh(given + np.diag(multipliers))
    positive_part = vectors * np.maximum(values, 0) @ vectors.T
    return np.max([np.abs(answer - positive_part).max(), np.abs(answer.diagonal() - 1).max()])


def mixture_error(problem, answer):
    (low, high, target), (signs, weights) = problem, answer
    if not np.isin(signs, (-1, 1)).all():
        return np.inf
    products = signs.T * _probabilities(weights) @ signs
    return _largest_off_diagonal((high + low) / 2 + (high - low) / 2 * products - target)


def tables_error(problem, answer):
    (_, tables), (cells, weights), misses = problem, answer, []
    for axes, counts in tables.items():
        places = np.ravel_multi_index(cells[list(axes)], counts.shape)
        shares = np.bincount(places, _probabilities(weights), counts.size)
        misses.append(np.abs(shares - counts.ravel() / counts.sum()).max())
    return max(misses)


def standard_scores(values, probabilities):
    centred = values - probabilities @ values
    return centred / np.sqrt(probabilities @ centred**2)


def cells_error(problem, answer):
    """A cell names a bin of each variable, and a variable's bins divide its quantiles in order.

    So the marginals are exact, and weights that miss them show in the correlation. A table of
    probabilities is the case of one bin for each level.
    """
    (marginals, target), (cells, weights) = problem, answer
    weights, means = _probabilities(weights), np.empty(cells.shape)
    for k, (values, probabilities) in enumerate(marginals):
        masses = np.bincount(cells[:, k], weights)
        integral = np.interp(
            np.append(0, masses.cumsum()),
            np.append(0, probabilities.cumsum()),
            np.append(0, np.cumsum(probabilities * standard_scores(values, probabilities))),
        )
        means[:, k] = (np.diff(integral) / np.where(masses > 0, masses, 1))[cells[:, k]]
    return _largest_off_diagonal(means.T * weights @ means - target)


def residual_error(problem, x):
    A, b = problem
    return np.abs(A @ np.maximum(x, 0) - b).max() / np.abs(b).max()


def _quadratic_forms(rows, matrix):
    return np.einsum("ij,ij->i", rows @ matrix, rows)


def _variances(rows, weights):
    return _quadratic_forms(rows, np.linalg.inv(rows.T * weights @ rows))


def design_error(candidates, weights):
    return _variances(candidates, _probabilities(weights)).max() / candidates.shape[1] - 1


def runs_error(problem, rows):
    candidates, runs, _, reference = problem
    if len(rows) != runs:
        return np.inf
    chosen = candidates[rows]
    criterion = np.linalg.det(chosen.T @ chosen / runs) ** (1 / candidates.shape[1])
    return max(1 - criterion / reference, 0)


def mean_variance(settings):
    """Of a prediction over the cube, from a full quadratic that is fitted at these runs."""
    k, l = np.triu_indices(settings.shape[1] + 1)
    lifted, unit = np.column_stack([np.ones(len(settings)), settings]), np.eye(l[-1] + 1, dtype=int)
    rows, powers = lifted[:, k] * lifted[:, l], (unit[k] + unit[l])[:, 1:]
    sums = powers[:, None] + powers
    moments = np.where(sums % 2, 0, 1 / (sums + 1)).prod(axis=2)
    return np.trace(np.linalg.solve(rows.T @ rows, moments))


def prediction_error(problem, settings):
    factors, runs, reference = problem
    if settings.shape != (runs, factors) or np.abs(settings).max() > 1:
        return np.inf
    return max(mean_variance(settings) / reference - 1, 0)


def _improve_design(rows, weights, tol):
    """Frank-Wolfe steps with away steps, in place."""
    d = rows.shape[1]
    for step in range(100_000):
        if step % 500 == 0:
            inverse, variances = np.linalg.inv(rows.T * weights @ rows), _variances(rows, weights)
        up, down = variances.argmax(), np.where(weights > 0, variances, np.inf).argmin()
        if variances[up] <= d * (1 + tol):
            return
        i = up if variances[up] - d > d - variances[down] else down
        added = max(-weights[i], (variances[i] - d) / ((d - 1) * variances[i]))
        direction, share = inverse @ rows[i], added / (1 + added * variances[i])
        inverse = (1 + added) * (inverse - share * np.outer(direction, direction))
        variances = (1 + added) * (variances - share * (rows @ direction) ** 2)
        weights[i] += added
        weights /= 1 + added


def least_log_volume(points, tol=1e-9):
    """A bound from below on the log of any enclosing ellipsoid's volume over the unit ball's.

    Any weights give one, log det(d * their covariance) / 2, so a poor search cannot flatter.
    """
    count, d = points.shape
    rows = np.linalg.qr(np.column_stack([points - points.mean(axis=0), np.ones(count)]))[0]
    weights = np.full(count, 1 / count)
    for sweep in range(30):
        variances = _variances(rows, weights)
        if variances.max() <= (d + 1) * (1 + 2 * tol):
            break
        working = np.argsort(variances)[-2 * (d + 1) ** 2 :]
        if sweep == 0:
            weights[:] = 0
            weights[working] = 1 / len(working)
        working = np.union1d(working, np.flatnonzero(weights))
        held = weights[working]
        _improve_design(rows[working], held, tol)
        weights[working] = _probabilities(held)
    centred = points - weights @ points
    return np.linalg.slogdet(d * (centred.T * weights @ centred))[1] / 2


def volume_error(problem, answer):
    (points, least), (center, matrix) = problem, answer
    if np.linalg.eigvalsh((matrix + matrix.T) / 2)[0] <= 0:
        return np.inf
    farthest = _quadratic_forms(points - center, matrix).max()
    return np.expm1(-np.linalg.slogdet((matrix + matrix.T) / 2 / farthest)[1] / 2 - least)


def _shortfall(c, maximum, x):
    return abs(maximum - c @ x) / max(1, abs(maximum))


def polytope_error(problem, x):
    c, A, b, maximum = problem
    return np.max([_shortfall(c, maximum, x), (A @ x - b).max()])


def matrix_inequality_error(problem, x):
    c, F0, F, maximum = problem
    return np.max([_shortfall(c, maximum, x), -np.linalg.eigvalsh(F0 + np.tensordot(x, F, 1))[0]])


def theta_error(adjacency, answer):
    primal, dual = ((matrix + matrix.T) / 2 for matrix in answer)
    primal = np.where(adjacency, 0, primal)
    primal -= min(0, np.linalg.eigvalsh(primal)[0]) * np.eye(len(primal))
    upper = np.linalg.eigvalsh(np.where(adjacency, dual, 1))[-1]
    return 1 - primal.sum() / np.trace(primal) / upper


def span_error(problem, chosen):
    vectors, rank = problem
    if len(chosen) != rank:
        return np.inf
    basis, triangle = np.linalg.qr(vectors[chosen].T)
    if np.linalg.matrix_rank(triangle) < rank:
        return np.inf
    off_span = np.linalg.norm(vectors - vectors @ basis @ basis.T, axis=1)
    return (off_span / np.linalg.norm(vectors, axis=1)).max()
