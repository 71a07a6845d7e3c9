"""Which tables to fit: every pair's, and then the finer or larger ones that are missed most."""

import collections
import itertools
import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from hullcert.core import Array
from hullcert.synthesis.groups import Groups
from hullcert.synthesis.tables import Axes, Tables

Named = dict[Axes, tuple[int, ...]]  # tables, each with the column of each axis

MOST_PAIRS = 10_000

_PAIRS_A_SECOND = 800  # that can be counted, fitted and weighed within a time limit
_MOST_TRIPLES, _MOST_REFINED = 1500, 500
_FINER_TRIPLES = {4: _MOST_TRIPLES, 8: 400, 16: 50}  # how many of the strongest are tried at a size
_MOST_CELLS, _CELLS_A_ROW = 2**16, 8
_DEVIATIONS = 2.5  # by which a table's chi-square must pass its mean
_SPARSE = 2.0  # real rows in a cell, at which fitted margins remove half as much noise as usual
_NEW_EACH, _USES = 1.5, 4  # the most new tables in a round: for each variable, and with one pair


def choose_pairs(groups: Groups, seconds: float) -> list[tuple[int, int]]:
    """The pairs of columns to fit: all, or else a spanning tree and then the strongest."""
    columns, strength = list(groups.columns), groups.strength.copy()
    first, second = np.triu_indices(len(columns), 1)
    most = max(int(min(MOST_PAIRS, max(seconds, 1) * _PAIRS_A_SECOND)), len(columns))
    if len(first) > most:
        earlier = np.where(np.tri(len(columns), k=-1), strength, -np.inf).argmax(axis=1)
        strength[earlier, np.arange(len(columns))] = np.inf
        chosen = np.sort(np.argsort(-strength[first, second], kind="stable")[:most])
        first, second = first[chosen], second[chosen]
    return [(columns[a], columns[b]) for a, b in zip(first.tolist(), second.tolist(), strict=True)]


def triple_tables(groups: Groups) -> Named:
    """Tables of three strong columns."""
    triples, offers = _strong_triples(groups), Named()
    for size, count in _FINER_TRIPLES.items():
        at_size = {k: groups.at_most(k, size) for k in groups.columns}
        offers |= {(at_size[a], at_size[b], at_size[c]): (a, b, c) for a, b, c in triples[:count]}
    return offers


def candidates(groups: Groups, fitted: Named, triples: Named, n_rows: int) -> Named:
    """Finer forms of the strongest tables that are `fitted`, and the other `triples`."""
    places = {k: place for place, k in enumerate(groups.columns)}
    ranked = sorted(
        fitted, key=lambda own: -groups.strength[places[fitted[own][0]], places[fitted[own][1]]]
    )
    offers = dict(
        offer for axes in ranked[:_MOST_REFINED] for offer in _finer(groups, axes, fitted[axes])
    )
    offers |= triples
    fits = Tables(list(offers), groups.groupings).sizes <= min(_MOST_CELLS, _CELLS_A_ROW * n_rows)
    return {own: offers[own] for own in itertools.compress(offers, fits) if own not in fitted}


def misfits(
    tables: Tables, named: Named, real: Array, drawn: Array, groups: Groups, fitted: Named
) -> tuple[Array, Array]:
    """How far each table's chi-square is above its mean by chance, and whether that is significant.

    It compares the `real` rows' counts with those `drawn` by the search.
    """
    largest: dict[tuple[int, ...], int] = {}
    for axes, columns in fitted.items():
        largest[columns] = max(
            largest.get(columns, 0), math.prod(groups.groupings[g].size for g in axes)
        )
    scale = drawn[: tables.starts[1]].sum() / real[: tables.starts[1]].sum()
    squares, used, full, inverses = tables.kernel.compare(real, drawn, scale, _SPARSE * (1 + scale))
    # The share of a table's degrees of freedom that its margins and coarser tables do not fix.
    coarser = np.array([largest.get(named[axes], 0) for axes in tables.axes]) / tables.sizes
    unfitted = tables.product(lambda lengths: 1 - 1 / lengths) * np.maximum(1 - coarser, 0.25)
    # By chance each used cell adds 1 to the mean. What is fitted lowers that, but not if sparse.
    mean = used - (1 - unfitted) * full
    variance = 2 * mean + max((1 + scale) ** 2 / scale - 6, 0) * inverses
    gains = squares - mean
    return gains, gains > _DEVIATIONS * np.sqrt(variance)


def most_missed(ranked: Iterable[Axes], named: Named, n_variables: int) -> list[Axes]:
    """The first few of `ranked`. Tables that share a pair mend much the same fault, so few do."""
    chosen, uses = dict[tuple[int, ...], Axes](), collections.Counter[tuple[int, int]]()
    for axes in ranked:
        pairs = list(itertools.combinations(columns := named[axes], 2))
        if columns not in chosen and all(uses[p] < _USES for p in pairs):
            chosen[columns] = axes
            uses.update(pairs)
            if len(chosen) >= _NEW_EACH * n_variables:
                break
    return list(chosen.values())


def has_own_variables(groups: Groups, columns: Collection[int]) -> bool:
    """Whether no lookup ties two of them. The search cannot change the table of two so tied."""
    return len({groups.columns[k].variable for k in columns}) == len(columns)


def _finer(
    groups: Groups, axes: Axes, columns: tuple[int, ...]
) -> Iterator[tuple[Axes, tuple[int, ...]]]:
    """The tables of the same columns that are a step or two finer."""

    def up(steps: int) -> Axes:
        own = (groups.columns[k].groupings for k in columns)
        return tuple(
            rungs[max(rungs.index(g) - steps, 0)] for rungs, g in zip(own, axes, strict=True)
        )

    yield from ((up(steps), columns) for steps in (1, 2))
    for j, k in enumerate(columns):
        if len(axes) > 2:
            yield ((*axes[:j], up(1)[j], *axes[j + 1 :]), columns)
        elif (
            groups.groupings[finest := groups.columns[k].groupings[0]].size
            > 4 * groups.groupings[axes[j]].size
        ):
            # Hundreds of labels have too few rows each for any but coarse groups of the other.
            for size in (4, 8):
                other = groups.at_most(columns[1 - j], size)
                yield (finest, other) if j == 0 else (other, finest), columns


def _strong_triples(groups: Groups) -> list[tuple[int, int, int]]:
    """A column and two of its nearest, by the strength of the weaker of those two pairs."""
    columns, strength = list(groups.columns), groups.strength
    near = min(len(columns) - 1, 2 + math.isqrt(6 * _MOST_TRIPLES // len(columns)))
    nearest = np.argsort(-strength, axis=1, kind="stable")[:, :near]
    first, second = np.triu_indices(near, 1)
    own = np.arange(len(columns)).repeat(len(first))
    triples = np.column_stack([own, nearest[:, first].ravel(), nearest[:, second].ravel()])
    triples = np.sort(triples[np.argsort(-strength[own, triples[:, 2]], kind="stable")], axis=1)
    named = dict.fromkeys((columns[a], columns[b], columns[c]) for a, b, c in triples.tolist())
    apart = (triple for triple in named if has_own_variables(groups, triple))
    return list(itertools.islice(apart, _MOST_TRIPLES))
