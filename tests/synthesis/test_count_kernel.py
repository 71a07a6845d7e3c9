import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

from hullcert._kernels.count_search import BLOCK, step_multipliers
from hullcert.core import Budget
from hullcert.synthesis.groups import Grouping
from hullcert.synthesis.incidence import Incidence
from hullcert.synthesis.tables import Tables
from hullcert.synthesis.weighting import distinct_rows


def test_counts_are_numpy_s():
    rng = np.random.default_rng(0)
    sizes = [3, 300, 17]
    bins = np.array([rng.integers(size, size=5001) for size in sizes], np.uint16)
    groupings = [
        Grouping(k, np.arange(size, dtype=np.uint16), size) for k, size in enumerate(sizes)
    ]
    groupings.append(Grouping(1, np.arange(300, dtype=np.uint16) % 7, 7))
    tables = Tables([(1,), (2, 0), (0, 3, 2), (1, 3), (3, 0), (2,)], groupings)
    for weights in (None, rng.integers(2**40, size=5001)):
        counts = tables.split(tables.count(bins, weights))
        many = np.tile(bins, 40), None if weights is None else np.tile(weights, 40)
        sent = pickle.loads(pickle.dumps(tables))
        assert np.array_equal(sent.count_long(*many), 40 * tables.count(bins, weights))
        for axes, shape in zip(tables.axes, tables.shapes, strict=True):
            due = np.zeros(shape, np.int64)
            codes = tuple(groupings[g].of_bin[bins[groupings[g].variable]] for g in axes)
            np.add.at(due, codes, 1 if weights is None else weights)
            assert np.array_equal(counts[axes], due.ravel())


@pytest.mark.parametrize("shape", [(3, 0), (1, 1), (2, 5000), (9, 5000)])
def test_distinct_rows_are_numpy_s(shape):
    bins = np.random.default_rng(0).choice([0, 1, 65535], shape)
    firsts, copies = distinct_rows(bins)
    assert firsts.tolist() == sorted(np.unique(bins, axis=1, return_index=True)[1])
    assert np.array_equal(bins[:, firsts[copies]], bins)


def test_a_step_of_the_multipliers():
    multipliers, costs = np.array([1.0, -2]), np.zeros(2, np.float32)
    target, slack, weights = np.array([[4.0, 9], [1, 0], [0.5, 2]])
    assert step_multipliers(multipliers, np.array([7, 5]), target, slack, weights, 0.5, costs) == 4
    assert (multipliers.tolist(), costs.tolist()) == ([1.5, -6], [2.75, -12])


def test_singular_equations_are_solved_and_long_ones_keep_a_time_limit():
    rng = np.random.default_rng(0)
    groupings = [Grouping(k, np.arange(4, dtype=np.uint16), 4) for k in range(12)]
    for d, budget in ((2, Budget()), (12, Budget(time_limit=0))):
        tables = Tables([(k,) for k in range(d)], groupings)
        matrix, weights = Incidence(tables, rng.integers(4, size=(d, 64))), np.ones(64)
        cells, b = np.arange(matrix.n_cells), matrix.sums(rng.normal(size=64))
        x = matrix.solver(cells, weights, 0, 1e-30, budget)(b, 1e-9)
        assert matrix.sums(matrix.worth(x)) == pytest.approx(0 * b if budget.exhausted else b)


def test_the_chi_square_is_scipy_s():
    rng = np.random.default_rng(0)
    groupings = [Grouping(k, np.arange(9, dtype=np.uint16), 9) for k in range(2)]
    tables = Tables([(0,), (0, 1)], groupings)
    counts = [tables.count(rng.integers(9, size=(2, n), dtype=np.uint16)) for n in (40, 100)]
    found = tables.kernel.compare(*counts, 2.5, 3.0)
    for sums, both in zip(found.T, np.split(np.array(counts), [9], axis=1), strict=True):
        both = both[:, both.any(axis=0)]
        n, squares = both.sum(axis=0), stats.chi2_contingency(both).statistic
        assert sums == pytest.approx([squares, len(n), (n / (n + 3)).sum(), (1 / n).sum()])


@pytest.mark.parametrize(("size", "coarse"), [(5, 2), (40, 20), (200, 60)])
@pytest.mark.parametrize("is_ordered", [True, False])
def test_the_heat_bath_draws_by_the_costs_and_keeps_them_current(size, coarse, is_ordered):
    rng, n, width = np.random.default_rng(0), 3000 * BLOCK, size + -size % 8
    of_bin = np.arange(size) * coarse // size if is_ordered else rng.permutation(size) % coarse
    groupings = [
        Grouping(0, np.arange(2, dtype=np.uint16), 2),
        Grouping(1, np.arange(size, dtype=np.uint16), size),
        Grouping(1, of_bin.astype(np.uint16), coarse),
    ]
    tables = Tables([(1,), (0, 2)], groupings)
    bins = np.array([np.arange(n) % 2, np.zeros(n)], np.uint16)
    groups = np.pad([np.arange(size), of_bin], ((0, 0), (0, width - size)), "edge").astype(np.int32)
    windows = (groups[:, ::8] if is_ordered else groups[:, ::8] * 0 - 1).astype(np.int32)
    base, scores = rng.normal(0, 0.5, (2, width)).astype(np.float32)
    base[size:] = 1e30
    start = rng.normal(0, 0.5, tables.starts[-1]).astype(np.float32)
    noise = -rng.gumbel(size=2**18 + width).astype(np.float32)

    def redraw(weights, n_rows):
        codes, costs, row_scores = (
            tables.codes(bins),
            start.copy(),
            np.array([bins[0], scores[bins[1]]], np.float32),
        )
        tables.kernel.redraw(
            codes, row_scores, n_rows, costs, weights, np.arange(2, dtype=np.int32), 1, 1, groups,
            windows, base, scores, np.array([0.7, 0], np.float32), noise, 1,
        )  # fmt: skip
        assert np.array_equal(codes[2], of_bin[codes[1]])
        assert np.array_equal(row_scores[1, :n_rows], scores[codes[1, :n_rows]])
        assert not codes[1, n_rows:].any()
        return codes[:2], costs

    drawn = redraw(np.zeros_like(start), n)[0]
    for other, k in itertools.product(range(2), range(size)):
        own = (
            base[:size]
            + 0.7 * other * scores[:size]
            + start[:size]
            + start[size:][other * coarse + of_bin]
        )
        chance = float(np.exp(-own[k]) / np.exp(-own).sum())
        assert np.mean(drawn[1, other::2] == k) == pytest.approx(
            chance, abs=5 * (2 * chance / n) ** 0.5
        )
    weights = rng.uniform(0, 0.01, len(start)).astype(np.float32)
    drawn, costs = redraw(weights, 1001)
    assert costs == pytest.approx(
        start + weights * (tables.count(drawn) - tables.count(bins)), abs=1e-3
    )
