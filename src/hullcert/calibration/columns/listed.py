"""The weights of greatest entropy, when the cells are few enough to list.

The dual's exact Hessian is then at hand, so Newton's method needs a handful of steps. Many weights
are held as a matrix: a row for each cell of the first variables, and a column for each of the
rest. Every moment is then a product of that matrix with two small ones.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from hullcert.calibration.base.orthant import Orthant
from hullcert.core import Array, Budget, StallRule
from hullcert.core.products import inner, matmul
from hullcert.marginals import Levels

_MOST_CELLS = 2**18  # more would be slow to verify and to save
_FEW_CELLS = 1024  # up to this many, one table is quicker than two halves
_MOST_ROWS = 600  # of the Hessian
# The error must halve within _PATIENCE_CELLS / cells steps, clipped to _PATIENCE, as heavy tails
# take many short steps at first. Below _NEAR it must halve within _FINAL_PATIENCE steps.
_PATIENCE_CELLS, _PATIENCE, _FINAL_PATIENCE = 3_000_000, (15, 150), 4
_ROUNDING = 1e-14  # in a row of unit variance, and in the dual
_RIDGE = 1e-13  # of the Hessian's diagonal, as on the boundary it is singular
_NEAR = 1e-10  # an error at which the cells whose weights still fall are taken to have none
_FALLING, _VANISHED = -0.3, -20  # such a cell's change in log weight: in a step, and in all
_SHORTEST_STEP = 1e-15  # a line search that needs less is lost in rounding
_ARMIJO = 0.1  # the share of the predicted fall that a step must achieve
# A full Newton step achieves 1/2 of the predicted fall on a parabola, and 1 - 1/e on an
# exponential. One that achieves more than _EXPONENTIAL is tried at these multiples too.
_EXPONENTIAL, _STRETCHES = 0.58, (2, 4, 8)
_TRACE = 1e-12  # the least weight that a stretched step leaves; between _ROUNDING and _NEAR

_Point = tuple[Array, Array, float]  # the log weights, the weights, and how far the dual fell


def is_listable(sizes: Sequence[int]) -> bool:
    n_rows = math.comb(len(sizes), 2) + sum(sizes)
    return len(sizes) > 1 and n_rows <= _MOST_ROWS and math.prod(sizes) <= _MOST_CELLS


def greatest_entropy(
    variables: Sequence[Levels],
    target: Array,
    base: Array,
    budget: Budget,
    half_widths: Array | None = None,
) -> tuple[Array, Array] | None:
    """Every cell, and the weights nearest to `base` that have these marginals and products.

    This is Csiszár's I-projection (1975). A product may lie within `half_widths` of its target.
    None if the target is out of reach. On a limit, the weights so far.
    """
    sizes = [len(masses) for masses, _ in variables]
    system: _Table | _Halves = (_Table if base.size <= _FEW_CELLS else _Halves)(variables, target)
    by_row = system.by_row(half_widths) if half_widths is not None and half_widths.any() else None
    weights = _newton(system, base.reshape(system.shape), by_row, budget)
    return None if weights is None else (_every_cell(sizes), weights.ravel())


def centring_weights(rows: Array, budget: Budget) -> Array | None:
    """The weights of greatest entropy with ``weights @ rows == 0``, or None if there are none."""
    return _newton(_Rows(rows), np.ones(len(rows)), None, budget)


def _newton(
    system: "_Rows | _Halves", base: Array, half_widths: Array | None, budget: Budget
) -> Array | None:
    """Minimise the dual, the log of the partition function, with a backtracking line search."""
    rule = StallRule(min(max(_PATIENCE_CELLS // base.size, _PATIENCE[0]), _PATIENCE[1]))
    weights = base / base.sum()
    with np.errstate(divide="ignore"):
        energies = log_base = np.log(weights)
    # By weak duality, the dual can fall below the least log weight only if no weights fit.
    fall_left = -log_base[weights > 0].min()
    dual = np.zeros(0 if half_widths is None else len(half_widths))  # only intervals need it
    while True:
        residual, hessian = system.moments(weights)
        if half_widths is not None:
            orthant = Orthant.around(dual, residual, half_widths)
            residual, fixed = orthant.gradient, np.flatnonzero(~orthant.free)
            hessian[fixed], hessian[:, fixed] = 0, 0
        error = float(np.abs(residual).max())
        if error <= _ROUNDING or budget.exhausted or rule.note(error):
            break
        if error < _NEAR and rule.is_slow(_FINAL_PATIENCE, 0.5):
            break
        diagonal = np.einsum("ii->i", hessian)
        diagonal += _RIDGE * np.maximum(diagonal, 1)
        _, direction, fault = lapack.dposv(hessian, -residual)
        predicted = -inner(direction, residual)
        if fault or not math.isfinite(predicted):
            break
        moved, slopes = None, system.energies(direction)
        # On a face, the weights of the cells off it fall only by a factor of e in each step, so set
        # them to zero.
        if error < _NEAR and rule.is_slow(1, 0.1):
            ruled_out = (slopes < _FALLING) | (energies < log_base + _VANISHED)
            if weights[ruled_out].any():
                moved = _normalised(np.where(ruled_out, -np.inf, energies))
        length = 1.0
        while moved is None and length > _SHORTEST_STEP:
            if half_widths is None:
                reached = dual
                trial, wanted = _normalised(energies + length * slopes), length * predicted
            else:
                reached = orthant.project(dual + length * direction)
                rise = system.energies(reached - dual) + half_widths @ (
                    np.abs(reached) - np.abs(dual)
                )
                trial, wanted = _normalised(energies + rise), inner(dual - reached, residual)
            if trial[2] >= max(_ARMIJO * wanted, 0) - _ROUNDING:
                moved, dual = trial, reached
                if (
                    half_widths is None
                    and length == 1
                    and trial[2] > _EXPONENTIAL * predicted + _ROUNDING
                ):
                    moved = _stretched(moved, energies, slopes, predicted)
            length /= 2
        if moved is None or (fall_left := fall_left - moved[2]) < 0:
            break
        energies, weights, _ = moved
        budget.spend(1, error)
    return weights if error < _NEAR or budget.exhausted else None


def _stretched(moved: _Point, energies: Array, slopes: Array, tail: float) -> _Point:
    """A multiple of Newton's step, for as long as the dual keeps falling.

    On a face, the cells off it hold about the weight `tail`, which decays exponentially along the
    step. A trace of it is left, so that `_newton` can still tell those cells by their falling
    weights.
    """
    for length in _STRETCHES:
        if tail * math.exp(-length) < _TRACE:
            break
        trial = _normalised(energies + length * slopes)
        if not trial[2] > moved[2] + _ROUNDING:
            break
        moved = trial
    return moved


def pairs_of(d: int) -> tuple[Array, ...]:
    """As ``triu_indices(d, 1)``, in a fraction of its time."""
    places = np.arange(d)
    return tuple((places[:, None] < places).nonzero())


def _every_cell(sizes: Sequence[int]) -> Array:
    return np.indices(sizes, np.intc).reshape(len(sizes), -1).T


class _Rows:
    """For each cell, the values that should have mean zero."""

    def __init__(self, rows: Array) -> None:
        self.rows = np.ascontiguousarray(rows)
        self.shape: tuple[int, ...] = (len(rows),)

    def energies(self, dual: Array) -> Array:
        """Each cell's rows, times `dual`."""
        return np.asarray(blas.dgemv(1.0, self.rows.T, dual, trans=1))

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """The rows' means, and their covariance."""
        means = blas.dgemv(1.0, self.rows.T, weights)
        centred = self.rows - means
        return means, matmul(centred.T * weights, centred)


class _Table(_Rows):
    """The cells of some variables, their scores `z`, and a row for each level and each pair."""

    def __init__(self, variables: Sequence[Levels], target: Array) -> None:
        sizes = [len(masses) for masses, _ in variables]
        starts = [0, *itertools.accumulate(sizes[:-1])]
        masses, scores = (
            np.concatenate(part, dtype=float) for part in zip(*variables, strict=True)
        )
        levels: Array = _every_cell(sizes) + starts
        stated = np.ones(len(masses), bool)  # each variable's commonest level is implied
        stated[
            [start + own.argmax() for start, (own, _) in zip(starts, variables, strict=True)]
        ] = 0
        present = np.zeros((len(levels), len(masses)))
        present[np.arange(len(levels))[:, None], levels] = 1
        indicators = (present - masses) / np.sqrt(np.maximum(masses, 1e-300))
        self.z, (k, l) = scores[levels], pairs_of(len(sizes))
        products = self.z[:, k] * self.z[:, l] - target[k, l]
        super().__init__(np.concatenate([indicators[:, stated], products], axis=1))

    def by_row(self, matrix: Array) -> Array:
        """Its entry for the row of each product, and zero for the other rows."""
        pairs = matrix[pairs_of(len(matrix))]
        return np.append(np.zeros(self.rows.shape[1] - len(pairs)), pairs)


class _Halves:
    """A `_Table` that is held as two halves of the variables, and never listed whole.

    Its rows are those of each half, and then those of the pairs across.
    """

    def __init__(self, variables: Sequence[Levels], target: Array) -> None:
        counts = np.cumsum([math.log(len(masses)) for masses, _ in variables])
        cut = 1 + int(np.abs(2 * counts[:-1] - counts[-1]).argmin())
        self._first = _Table(variables[:cut], target[:cut, :cut])
        self._second = _Table(variables[cut:], target[cut:, cut:])
        self._across = target[:cut, cut:]
        self._ends = [*itertools.accumulate(h.rows.shape[1] for h in (self._first, self._second))]
        self._squares = [_outer_rows(half.z, half.z) for half in (self._first, self._second)]
        self.shape = len(self._first.z), len(self._second.z)

    def by_row(self, matrix: Array) -> Array:
        cut = len(self._across)
        own, other = self._first.by_row(matrix[:cut, :cut]), self._second.by_row(matrix[cut:, cut:])
        return np.concatenate([own, other, matrix[:cut, cut:].ravel()])

    def energies(self, dual: Array) -> Array:
        x, y, (own, other, across) = self._first, self._second, np.split(dual, self._ends)
        energies = matmul(matmul(x.z, across.reshape(self._across.shape)), y.z.T)
        energies += (inner(x.rows, own) - inner(across, self._across.ravel()))[:, None]
        return np.asarray(energies + inner(y.rows, other))

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """The rows' means, and the upper triangle of their covariance."""
        x, y, (i, j), (m, n) = self._first, self._second, self._ends, self._across.shape
        # For each cell of a half, the weighted sum of the products across.
        by_x = _outer_rows(x.z, matmul(weights, y.z))
        by_y = _outer_rows(matmul(weights.T, x.z), y.z)
        own, other = x.rows.T * weights.sum(axis=1), y.rows.T * weights.sum(axis=0)
        means = np.concatenate([own.sum(axis=1), other.sum(axis=1), by_x.sum(axis=0)])
        second = np.zeros((len(means), len(means)))
        second[:i, :i], second[i:j, i:j] = matmul(own, x.rows), matmul(other, y.rows)
        second[:i, i:j] = matmul(matmul(x.rows.T, weights), y.rows)
        second[:i, j:], second[i:j, j:] = matmul(x.rows.T, by_x), matmul(y.rows.T, by_y)
        fourth = matmul(matmul(self._squares[0].T, weights), self._squares[1]).reshape(m, m, n, n)
        second[j:, j:] = fourth.transpose(0, 2, 1, 3).reshape(m * n, m * n)
        second -= np.outer(means, means)
        means[j:] -= self._across.ravel()
        return means, second


def _outer_rows(first: Array, second: Array) -> Array:
    return np.asarray((first[:, :, None] * second[:, None]).reshape(len(first), -1))


def _normalised(energies: Array) -> _Point:
    """The point whose weights are proportional to ``exp(energies)``."""
    top = energies.max()
    weights = np.exp(energies - top)
    total = weights.sum()
    fall = -top - math.log(total)
    return energies + fall, weights / total, fall
