"""Gives a block of variables a joint law that keeps its bounds and relations exactly.

Swaps seldom find one. A total and its parts form a three-way matching, and a swap that keeps their
relation does not change their joint law. But few cells keep the structure, so a linear program can
weigh them all.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from hullcert.calibration.columns.program import nearest_mixture
from hullcert.core import Array, Budget
from hullcert.marginals import Curve, Variable
from hullcert.swaps.descent import Swaps
from hullcert.swaps.rows import Coupling, Strata, Variables
from hullcert.swaps.structure import NO_ROOM, NO_VARIANCE, Structure, echelon_basis

_MOST_ENTRIES = 2**24  # in the list of partial cells
_MOST_PRODUCTS = 400_000  # entries of the linear program, to keep it quick
_MOST_CELLS = 2**18  # with more, the structure is loose enough for swaps
_MOST_LEVELS = 6000  # of a block; each is a row of the linear program
_MATCHED_AT_ONCE = 512  # rows in one assignment problem, whose cost is cubic
# The most levels of a variable for which a bound calls for a block; with more, sorting keeps the
# pair on its bound. The second is for a variable whose levels do not fill whole rows.
_COARSE_EXACT, _COARSE_INEXACT = 32, 300
_DEVIATIONS = 20  # a cell keeps a relation if it is off by fewer of its standard deviations
_LAW_ERROR = 1e-8  # the most that a block's law may miss by, about HiGHS's accuracy
_WHOLE = 1e-8  # a count of rows this near an integer is one
_MANY_LEVELS = 700  # with more, the program is slow unless each level has only a few cells


@dataclasses.dataclass(frozen=True)
class BlockLaw:
    """Cells of levels of the variables `block`, and their probabilities."""

    block: Array
    cells: Array
    weights: Array


class BlockRepair:
    """Finds the blocks that need a law, and lists each one's cells once."""

    def __init__(
        self,
        variables: Sequence[Variable],
        structure: Structure,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._structure, self._budget, self._rng = structure, budget, rng
        # A continuous variable has no levels to list.
        self._variables = [(np.empty(0),) * 2 if isinstance(v, Curve) else v for v in variables]
        self._cells: dict[bytes, Array | None] = {}

    def run(self, swaps: Swaps, strata: Strata) -> tuple[Coupling, Array] | None:
        """The rows with each block's law put in, and the normal of the faces that they are on."""
        structure, variables = self._structure, self._variables
        sizes = np.array([len(masses) for masses, _ in variables])
        residual = structure.target - swaps.aim + swaps.residual
        coupling, laws, lock = None, [], np.zeros_like(residual)
        most_levels = np.where(strata.exact, _COARSE_EXACT, _COARSE_INEXACT)
        for block in structure.blocks((sizes > 0) & (sizes <= most_levels)):
            inside, projector = np.ix_(block, block), structure.projector(block)
            broken = np.abs(residual * structure.on_bound)[inside].max() > NO_ROOM
            if not (broken or projector.trace() > 0.5) or self._budget.exhausted:
                continue
            if not sizes[block].all():
                continue
            if (key := block.tobytes()) not in self._cells:
                self._cells[key] = allowed_cells(variables, structure, block)
            if (cells := self._cells[key]) is None:
                continue
            coupling = coupling or swaps.coupling()
            law = nearest_law(
                variables, structure.target, block, cells, coupling, self._budget, self._rng
            )
            if law is None:
                self._cells[key] = None
                continue
            laws.append(law)
            lock -= projector
            lock[inside] += structure.on_bound[inside]
        return (with_laws(coupling, variables, laws), lock) if coupling and laws else None


def allowed_cells(variables: Variables, structure: Structure, block: Array) -> Array | None:
    """Every combination of the block's levels that keeps its structure, if they are few."""
    sizes = np.array([len(variables[k][0]) for k in block])
    if sizes.sum() > _MOST_LEVELS:
        return None
    order = block[_elimination_order(structure.target[np.ix_(block, block)], sizes)]
    scores = [variables[k][1].astype(np.float64) for k in order]
    ends = [np.append(0, variables[k][0].cumsum()).astype(np.float64) for k in order]
    target, on_bound = (
        matrix[np.ix_(order, order)] for matrix in (structure.target, structure.on_bound)
    )
    cells = np.zeros((0, 1), np.int16)  # one column a cell
    free: list[int] = []
    for k, levels in enumerate(scores):
        slopes = (
            linalg.lstsq(target[np.ix_(free, free)], target[free, k])[0] if free else np.zeros(0)
        )
        variance = 1 - np.dot(slopes, target[free, k])
        if abs(variance) < NO_VARIANCE * (1 + np.dot(slopes, slopes)):
            due = sum(slope * scores[l][cells[l]] for slope, l in zip(slopes, free, strict=True))
            new: Array = np.searchsorted((levels[1:] + levels[:-1]) / 2, np.asarray(due))
            parents = np.flatnonzero(
                np.abs(levels[new] - due) < _DEVIATIONS * np.sqrt(abs(variance) + 1e-14)
            )
            new = new[parents]
        else:
            free.append(k)
            first, last = _overlapping_levels(ends, on_bound[k], cells, k)
            counts = np.maximum(last - first, 0)
            if counts.sum() * len(block) > _MOST_ENTRIES:
                return None
            parents = np.arange(len(counts)).repeat(counts)
            new = np.arange(len(parents)) - (counts.cumsum() - counts - first)[parents]
        cells = cells[:, parents]
        first, last = _overlapping_levels(ends, on_bound[k], cells, k)
        cells = np.vstack([cells, new.astype(np.int16)])[:, (first <= new) & (new < last)]
    return cells[np.argsort(order)].T.astype(np.intc) if 0 < cells.shape[1] <= _MOST_CELLS else None


def _elimination_order(target: Array, sizes: Array) -> list[int]:
    """An order of the variables that keeps the list of partial cells short.

    Next comes one that the earlier ones determine, or else one that helps to determine another.
    """
    covariance, order = target.copy(), []
    left = np.argsort(sizes, kind="stable").tolist()
    while left:
        part = covariance[np.ix_(left, left)]
        variances = part.diagonal()
        if variances.min() < 10 * NO_VARIANCE:
            order.append(left.pop(int(variances.argmin())))
            continue
        # The least share of its variance that another would have left, after this one.
        kept = np.abs(1 - part**2 / np.outer(variances, variances)) + np.eye(len(left))
        closes = kept.min(axis=1) < 1e-8
        order.append(
            k := left.pop(int(closes.argmax()) if closes.any() else _nearest_relation(part))
        )
        covariance = covariance - np.outer(covariance[k], covariance[k]) / covariance[k, k]
    return order


def _nearest_relation(covariance: Array) -> int:
    """The first variable of a shortest relation, or else the first of all."""
    values, vectors = linalg.eigh(covariance)
    relations = np.abs(echelon_basis(vectors[:, values < NO_VARIANCE])) > 1e-3
    return int(relations[relations.sum(axis=1).argmin()].argmax()) if len(relations) else 0


def _overlapping_levels(
    ends: list[Array], on_bound: Array, cells: Array, k: int
) -> tuple[Array, Array]:
    """For each partial cell, the range of k's levels that its pairs on a bound allow."""
    first, last = np.zeros(cells.shape[1], np.intp), np.full(cells.shape[1], len(ends[k]) - 1)
    for l in np.flatnonzero(on_bound[:k]):
        low, high = (
            (ends[l][:-1], ends[l][1:]) if on_bound[l] > 0 else (1 - ends[l][1:], 1 - ends[l][:-1])
        )
        first = np.maximum(first, np.searchsorted(ends[k][1:], low + 1e-14)[cells[l]])
        last = np.minimum(last, np.searchsorted(ends[k][:-1], high - 1e-14)[cells[l]])
    return first, last


def nearest_law(
    variables: Variables,
    target: Array,
    block: Array,
    cells: Array,
    coupling: Coupling,
    budget: Budget,
    rng: np.random.Generator,
) -> BlockLaw | None:
    """The law on `cells` with the block's correlations that is nearest to the coupling's."""
    own = [variables[k] for k in block]
    levels = np.empty((len(coupling.bins), len(block)), np.intc)
    for place, (k, (_, scores)) in enumerate(zip(block, own, strict=True)):
        middles = ((scores[1:] + scores[:-1]) / 2).astype(np.float64)
        levels[:, place] = np.searchsorted(middles, coupling.scores[k])[coupling.bins[:, k]]
    multipliers = rng.integers(2**63, size=len(block))
    keys, wanted = cells @ multipliers, levels @ multipliers
    order = np.argsort(keys)
    nearest = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    shares = coupling.weights * (keys[nearest] == wanted) / coupling.size
    held = np.bincount(nearest, shares, len(cells))

    most = _MOST_PRODUCTS // (len(block) * (len(block) + 1) // 2 + 10)
    rows = sum(len(masses) for masses, _ in own)
    if np.count_nonzero(held) > most // 2 or (rows > _MANY_LEVELS and len(cells) > 2 * rows):
        return None
    if len(cells) > most:  # sample the cells, favouring those of levels that have few
        need = sum(1 / np.bincount(column)[column] for column in cells.T)
        chosen = np.argsort(rng.exponential(size=len(cells)) / need * (held == 0))[:most]
        cells, held = cells[chosen], held[chosen]
    found = nearest_mixture(own, target[np.ix_(block, block)], cells, budget, held)
    if found is None or found.error > _LAW_ERROR:
        return None
    counts = found.weights * coupling.size
    if (counts - np.floor(counts + _WHOLE)).sum() > coupling.size / 10:
        return None  # whole swaps could not move so many pieces of rows
    return BlockLaw(block, cells[found.weights > 0], found.weights[found.weights > 0])


def with_laws(coupling: Coupling, variables: Variables, laws: list[BlockLaw]) -> Coupling:
    """Give each whole row the nearest cell of each law, and split it where a cell's weight ends."""
    size, z = coupling.size, coupling.z()
    layouts = [_lay_out(law, variables, z[:, law.block]) for law in laws]
    cuts = [np.arange(size + 1.0)]  # the row's number, plus how far along it
    for _, ends, slots in layouts:
        inner = ends[(ends % 1 > 0) & (ends < size)]
        cuts.append(np.argsort(slots)[inner.astype(np.intp)] + inner % 1)
    edges = np.unique(np.concatenate(cuts))
    order = np.argsort(np.diff(edges) < 1, kind="stable")
    weights, lowest = np.diff(edges)[order], edges[order]
    rows = lowest.astype(np.intp)
    bins, scores = coupling.bins[rows], list(coupling.scores)
    for law, (cells, ends, slots) in zip(laws, layouts, strict=True):
        places = np.searchsorted(ends[:-1], slots[rows] + (lowest - rows + weights / 2))
        bins[:, law.block] = cells[places]
        for k in law.block:
            scores[k] = variables[k][1].astype(np.float64)
    return Coupling(bins, weights, scores)


def _lay_out(law: BlockLaw, variables: Variables, z: Array) -> tuple[Array, Array, Array]:
    """Lay the law's cells along [0, rows], each as long as its weight, with whole rows first.

    Returns the cells in that order, where each ends, and the unit interval that each row takes.
    """
    from scipy.optimize import linear_sum_assignment

    size = len(z)
    points = np.column_stack([variables[k][1][law.cells[:, i]] for i, k in enumerate(law.block)])
    points = points.astype(np.float64)
    axis = linalg.eigh(z.T @ z)[1][:, -1] + 1e-3 * np.cos(np.arange(z.shape[1]))
    order = np.argsort(points @ axis)
    counts = law.weights[order] * (size / law.weights.sum())
    whole = np.floor(counts + _WHOLE)
    pieces = np.where(counts - whole > _WHOLE, counts - whole, 0)
    ends, sources = np.append(whole, pieces).cumsum(), np.tile(order, 2)
    ends = np.where(np.abs(ends - np.rint(ends)) < 1e-9, np.rint(ends), ends)
    offered = points[sources[np.searchsorted(ends[:-1], np.arange(size) + 0.5)]]
    # Rows that already hold a cell keep it. The rest are matched in runs along the main axis.
    slots = np.empty(size, np.intp)
    have, get = (x @ axis for x in (z, offered))
    rows, places = np.argsort(have), np.argsort(get)
    _, same_row, same_place = np.intersect1d(
        _numbered(have[rows]), _numbered(get[places]), assume_unique=True, return_indices=True
    )
    slots[rows[same_row]] = places[same_place]
    rows, places = np.delete(rows, same_row), np.delete(places, same_place)
    for first in range(0, len(rows), _MATCHED_AT_ONCE):
        i, j = (x[first : first + _MATCHED_AT_ONCE] for x in (rows, places))
        slots[i] = j[linear_sum_assignment(-z[i] @ offered[j].T)[1]]
    return law.cells[sources], ends, slots


def _numbered(ascending: Array) -> Array:
    """Makes repeated values distinct: the imaginary part counts the equal ones before."""
    values = ascending.round(11)
    return np.asarray(values + 1j * (np.arange(len(values)) - np.searchsorted(values, values)))
