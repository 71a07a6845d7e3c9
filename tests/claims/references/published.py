import itertools

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import hullcert
from references.rationals import exact, limits, pick


def random_tables(rng):
    """Margins of one sparse array of counts, which may be disturbed or have unknown cells."""
    shape = rng.integers(2, 4, rng.integers(2, 5))
    counts = rng.integers(1, 9, shape) * (rng.random(shape) < pick(rng, 0.3, 0.7, 1))
    counts.flat[0] += 1
    whole = pd.Series(counts.ravel(), pd.MultiIndex.from_product(map(range, shape)))
    whole.index.names = names = [*"abcd"][: len(shape)]
    sets = [[*own] for size in (1, 2, 2, 2, 3) for own in itertools.combinations(names, size)]
    chosen = [sets[k] for k in rng.choice(len(sets), rng.integers(2, 7))]
    chosen += [[name] for name in names if not any(name in own for own in chosen)]
    tables = [whole.groupby(own).sum() / whole.sum() for own in chosen]
    fault = pick(rng, None, None, "margins", "association", "unknown")
    for table in tables:
        if fault == "margins":
            table += rng.random(len(table)) * 0.03
            table /= table.sum()
        elif fault == "association" and table.index.nlevels == 2:
            corners = [(0, 0), (1, 1), (0, 1), (1, 0)][:: pick(rng, 1, -1)]
            table[corners] += table[corners[:2]].min() * np.array([-1, -1, 1, 1])
        elif fault == "unknown" and (table[:-2] % 1 > 0).any():
            table.iloc[-2:] = np.nan
    return tables, whole.index.to_frame(index=False)


def equations(tables, rows):
    """Each known cell, as (table, labels); which rows lie in it; and its share."""
    cells, matrix, shares = [], [], []
    for t, table in enumerate(tables):
        own = rows[table.index.names].to_numpy()
        for labels, share in table.dropna().items():
            cells.append((t, tuple(np.atleast_1d(labels).tolist())))
            matrix.append((own == labels).all(axis=1))
            shares.append(share)
    return cells, np.array(matrix, int), np.array(shares)


def least_error(matrix, shares):
    m, n = matrix.shape
    bounds = np.block([[matrix, -np.ones((m, 1))], [-matrix, -np.ones((m, 1))]])
    last = np.arange(n + 1) == n
    return linprog(last, bounds, np.append(shares, -shares), [~last], [1]).fun


def tables(rng):
    given, rows = random_tables(rng)
    prior = pick(rng, None, None, rows.sample(2 * len(rows), replace=True, random_state=rng))
    rows = rows if prior is None else prior
    fit = hullcert.fit_tables(given, prior, tol=pick(rng, 1e-9, 1e-9, 5e-3), **limits(rng))
    cells, matrix, shares = equations(given, rows)

    def judge(result):
        assert result.status.name != "SOLVED" or result.error <= result.tol
        copula, drawn = result.distribution.copula, {}
        assert copula.weights.min() > 0
        for k, marginal in enumerate(result.distribution.marginals):
            bins = copula.cells[:, k]
            assert np.allclose(np.bincount(bins, copula.weights), marginal.probabilities)
            drawn[fit.distribution.marginals[k].name] = marginal.values[bins]
        reached = equations(given, pd.DataFrame(drawn))[1] @ copula.weights
        assert abs(reached - shares).max() <= result.error + 1e-14
        if prior is not None:
            assert result.weights.min() >= 0
            assert abs(matrix @ result.weights - shares).max() <= result.error + 1e-14
        if result.status.name == "INFEASIBLE":
            proof = result.certificate
            priced, prices = [cells.index(tuple(own)) for own in proof.cells], exact(proof.prices)
            assert max(prices @ matrix[priced]) <= proof.most
            bound = (prices @ exact(shares[priced]) - proof.most) / abs(prices).sum()
            assert max(result.tol, proof.bound) <= bound + 1e-14

    return fit, judge
