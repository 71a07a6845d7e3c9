"""The parts of the search over couplings, against NumPy and brute force."""

import itertools

import numpy as np
import pytest
from calibration_problems import own_problem
from scipy import stats

from hullcert import Marginal
from hullcert._kernels.swaps import SwapSearch
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.cells.blocks import BlockRepair, allowed_cells
from hullcert.core import Budget
from hullcert.marginals import as_marginals, standardise
from hullcert.marginals.bins import bin_masses, bin_means
from hullcert.swaps.descent import Swaps
from hullcert.swaps.fractional import FractionalSwaps
from hullcert.swaps.proximal import MOST_STEPS, Columns, proximal_step
from hullcert.swaps.reordering import order_like
from hullcert.swaps.rows import Strata, common_length
from hullcert.swaps.structure import Structure


def random_start(table, copies, rng):
    """The problem, its structure, and swaps on rows that keep only the bounds."""
    problem = Problem.check(*own_problem(table), 1e-9)
    structure = Structure(problem.clipped, *problem.ranges)
    strata = Strata(problem.variables, copies * len(table))
    order = order_like(rng.normal(size=(problem.d, strata.size)), strata.edges, structure.on_bound)
    metric = np.linalg.inv(problem.clipped + 0.1 * np.eye(problem.d))
    metric, links = (metric + metric.T) / 2, structure.links(strata.edges)
    return problem, structure, Swaps(strata.coupling(order), problem.clipped, metric, links, rng)


def residual_of(problem, coupling):
    """The target less the correlations, once the marginals have been checked."""
    masses = bin_masses(coupling.bins, coupling.weights)
    for found, marginal in zip(masses, problem.marginals, strict=True):
        assert found.astype(float) == pytest.approx(marginal.probabilities, abs=1e-12)
    assert coupling.weights.min() >= 0
    values = [m.values[bins] for m, bins in zip(problem.marginals, coupling.bins.T, strict=True)]
    covariance = np.cov(values, aweights=coupling.weights)
    return problem.clipped - covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))


def bound_table(d, rng):
    table = rng.poisson(np.exp(rng.normal(size=(300, 1)) / 3 + rng.normal(size=(300, d)) / 3 + 3))
    table[:, 1] = table[:, 0] ** 2
    return table


@pytest.mark.parametrize("d", [3, 8, 9, 30, 130])
def test_swaps_descend_and_keep_their_books(d):
    rng = np.random.default_rng(d)
    problem, _, swaps = random_start(bound_table(d, rng), 2, rng)
    lengths = [swaps.length(swaps.residual)]
    for _ in range(3):
        swaps.sweep(swaps.gradient(swaps.residual), Budget())
        lengths.append(swaps.length(swaps.residual))
    assert lengths == sorted(lengths, reverse=True)
    assert lengths[-1] < lengths[0] / 3
    assert swaps.residual == pytest.approx(residual_of(problem, swaps.coupling()), abs=1e-12)
    assert abs(swaps.residual[0, 1]) < 1e-13


def test_the_kernel_keeps_its_gradient_through_chains_and_on_bound():
    rng = np.random.default_rng(0)
    _, _, swaps = random_start(bound_table(11, rng), 1, rng)
    gradient = swaps.padded(swaps.gradient(swaps.residual))
    swaps.kernel.set_moves(0.3, 0.5, 2)
    swaps.kernel.descend(gradient, np.arange(11, dtype=np.intc), 200, 300, 0, 1)
    change = swaps.collect()
    assert np.abs(change).max() > 0.05
    assert gradient == pytest.approx(
        swaps.padded(swaps.gradient(swaps.residual + change)), abs=1e-8
    )


def test_fractional_swaps_remove_the_residual():
    rng = np.random.default_rng(0)
    problem, structure, swaps = random_start(bound_table(7, rng), 4, rng)
    for _ in range(4):
        swaps.sweep(swaps.gradient(swaps.residual), Budget())
    assert np.abs(swaps.residual).max() > 1e-8
    shares = FractionalSwaps(swaps, structure.normal(swaps.residual))
    for _ in range(6):
        shares.advance(1e-13, Budget())
    assert np.abs(residual_of(problem, shares.snapshot()())).max() < 1e-11


@pytest.mark.parametrize("n", [40, 255, 256, 5000])
@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e30])
def test_rows_are_sorted_within_their_bins(n, scale):
    rng = np.random.default_rng(n)
    order, field = rng.permutation(n).astype(np.intc)[None], scale * rng.integers(-9, 10, n)
    _, bins, counts = np.unique(np.sort(rng.integers(4, size=n)), False, True, True)
    ranks, edges = np.argsort(order).astype(np.intc), np.append(0, counts.cumsum())
    expected = np.lexsort((field, bins[ranks[0]]))
    layout = bins[None].astype(np.intc), edges.astype(np.intc), np.array([0, len(edges)])
    matrices = np.ones((1, 8)), np.zeros((1, 1), np.int8), np.zeros((1, 8))
    kernel = SwapSearch(np.zeros((n, 2, 8)), order, ranks, *layout, *matrices)
    kernel.sort_bins(np.zeros(1, np.intc), field[None].astype(float))
    assert order[0].tolist() == expected.tolist()
    assert ranks[0, expected].tolist() == list(range(n))


def test_a_ridge_below_rounding_ends_the_proximal_step_within_its_limits():
    rng = np.random.default_rng(0)
    columns = Columns(*rng.normal(size=(2, 5, 8)))  # five columns leave the Hessian singular
    start, limits = np.full(5, 1e30), np.full(5, 2e30)
    found, steps = proximal_step(columns, rng.normal(size=36), start, limits, 1e-25, Budget())
    assert steps == MOST_STEPS
    assert ((found >= 0) & (found <= limits)).all()


def related_table(rng):
    a, b = rng.integers(6, size=(2, 60))
    return np.column_stack([a, b, a - 2 * b, a > 3, b == 0, rng.normal(size=60) + a])


def test_allowed_cells_are_those_that_keep_the_structure():
    problem, structure, _ = random_start(related_table(rng := np.random.default_rng(0)), 1, rng)
    (block,) = structure.blocks(np.arange(6) < 5)
    assert block.tolist() == [0, 1, 2, 3, 4]
    supports = [marginal.values for marginal in problem.marginals[:5]]
    expected = {
        (a, b, c, high, none)
        for a, b, c, high, none in itertools.product(*supports)
        if (c, high, none) == (a - 2 * b, a > 3, b == 0)
    }
    cells = allowed_cells(problem.variables, structure, block)
    assert {tuple(s[i] for s, i in zip(supports, cell, strict=True)) for cell in cells} == expected


def test_a_repaired_block_has_its_correlations_exactly():
    rng = np.random.default_rng(0)
    problem, structure, swaps = random_start(related_table(rng), 20, rng)
    repair = BlockRepair(problem.variables, structure, Budget(), rng)
    coupling, _ = repair.run(swaps, Strata(problem.variables, swaps.size))
    assert np.abs(swaps.residual[:5, :5]).max() > 0.1
    assert np.abs(residual_of(problem, coupling)[:5, :5]).max() < 1e-9


@pytest.mark.parametrize("n", [2, 12, 997, 300_000])
def test_a_tables_length_is_found(n):
    columns = np.arange(n) % 7, np.arange(n) == 0
    assert common_length([standardise(Marginal.from_data(1 * x)) for x in columns]) == n


def test_other_marginals_have_no_length():
    assert common_length([standardise(m) for m in as_marginals([stats.poisson(2)], 1e-9)]) is None


def test_bin_means_agree_with_repeated_scores():
    counts, scores, bins = np.array([3, 1, 6, 2]), np.array([-2.0, 0, 1, 5]), np.array([2, 7, 1, 2])
    expected = [part.mean() for part in np.split(scores.repeat(counts), bins.cumsum()[:-1])]
    wide = [x.astype(np.longdouble) for x in (counts / 12, scores, bins / 12)]
    assert bin_means(wide[:2], wide[2]).astype(float) == pytest.approx(expected)
