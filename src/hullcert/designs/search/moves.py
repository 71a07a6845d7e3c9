"""The settings that coordinate exchange starts from, and those that it may move a run to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.designs.modelling import mixtures
from hullcert.designs.modelling.factors import RANGE_LEVELS
from hullcert.designs.modelling.models import Model
from hullcert.designs.modelling.region import Region

_SPACINGS = (20, 10, 5, 2, 1)  # strides through a range's 21 levels, which keep 2, 3, 5, 11 and 21
_MOST_COARSE_LEVELS = 21  # of a list of numbers
_FINE_GRID = 2000  # the most settings on a grid that is refined to follow a constraint
_DRAWS, _MOST_DRAWS = 2000, 16  # random settings in a pool, and the tries to find them
_FACES = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [1 / 3] * 3])  # as blends of three vertices


class Moves(NamedTuple):
    """Move i sets `factors[i]` to `values[i]`, or adds that value if `is_relative`.

    In a mixture, the component `partners[i]` makes up the total.
    """

    factors: Array
    values: Array
    partners: Array  # -1 for none
    is_relative: bool


def list_moves(region: Region, values: Sequence[Array], *, is_relative: bool = False) -> Moves:
    """The moves of each factor by, or to, each of its `values`."""
    parts = [k for mixture in region.mixtures for k in mixture.parts]
    moves = [
        (k, value, partner)
        for k, own in enumerate(values)
        for partner in ([j for j in parts if j != k] if k in parts else [-1])
        for value in own.tolist()
    ]
    factors, amounts, partners = np.array(moves).reshape(-1, 3).T
    return Moves(factors.astype(int), amounts, partners.astype(int), is_relative)


def stride_moves(region: Region, stride: int) -> Moves:
    """Along each range by so many of its steps, either way."""
    either_way = np.array([-stride, stride])
    strides = [either_way * f.step if f.is_range else either_way[:0] for f in region.factors]
    return list_moves(region, strides, is_relative=True)


def neighbours(
    region: Region, runs: Array, moves: Moves, rng: np.random.Generator | None = None
) -> tuple[Array, Array]:
    """Each run followed by the settings that `moves` reach from it, and each row's run.

    A constraint can bar every move of one factor, and yet allow two at once. So with `rng`, it
    also tries as many random pairs of moves.
    """
    count = len(moves.factors)
    owners = np.repeat(np.arange(len(runs)), count)
    chosen = np.tile(np.arange(count), len(runs))
    moved = _moved(region, runs[owners], moves, chosen, 1)
    if rng is not None and region.where is not None:
        shares = rng.integers(1, 21, len(chosen)) / 10 if moves.is_relative else 1
        twice = _moved(region, moved.copy(), moves, rng.permutation(chosen), shares)
        moved, owners = np.vstack([moved, twice]), np.tile(owners, 2)
    kept = (moved != runs[owners]).any(axis=1)
    if not region.is_box:
        kept[kept] = region.admits(moved[kept], keep=rng is None)
    owners = np.append(np.arange(len(runs)), owners[kept])
    order = np.argsort(owners, kind="stable")
    return np.vstack([runs, moved[kept]])[order], owners[order]


def _moved(
    region: Region, settings: Array, moves: Moves, chosen: Array, shares: Array | int
) -> Array:
    """Makes a move in each row of `settings`, as far as the bounds allow."""
    rows, factors, values = np.arange(len(chosen)), moves.factors[chosen], moves.values[chosen]
    if not (moves.is_relative or region.mixtures):
        settings[rows, factors] = values
        return settings
    lows, highs = mixtures.bounds(region.factors, range(len(region.factors)))
    old = settings[rows, factors]
    if moves.is_relative:
        values = old + values * shares
        for k in np.unique(moves.factors):
            own, factor = factors == k, region.factors[k]
            values[own] = on_steps(values[own], factor.step)
        values = values.clip(lows[factors], highs[factors])
    for mixture in region.mixtures:
        paired = np.flatnonzero(moves.partners[chosen] >= 0)
        partners = moves.partners[chosen[paired]]
        both = old[paired] + settings[paired, partners]
        wanted = mixture.tidy(both - values[paired])
        settings[paired, partners] = taken = wanted.clip(lows[partners], highs[partners])
        values[paired] = np.where(taken == wanted, values[paired], mixture.tidy(both - taken))
    settings[rows, factors] = values
    return settings


def on_steps(values: Array, step: float) -> Array:
    """The nearest multiples of `step`, a power of ten, as correctly rounded decimals."""
    counts = np.rint(values / step) + 0.0  # and no negative zero
    return np.asarray(counts * step if step >= 1 else counts / round(1 / step))


def coarse_levels(model: Model, least: int = 2) -> list[Array]:
    """For each factor, a few levels that can estimate its terms, and `least` or more of a range."""
    found = []
    for k, factor in enumerate(model.region.factors):
        levels, wanted = factor.levels, max(model.degree(k) + 1, least)
        if factor.is_range:
            levels = levels[:: next((s for s in _SPACINGS if len(levels[::s]) >= wanted), 1)]
        elif wanted < RANGE_LEVELS and len(levels) > _MOST_COARSE_LEVELS:
            levels = levels[np.linspace(0, len(levels) - 1, _MOST_COARSE_LEVELS).astype(int)]
        found.append(levels)
    return found


def starting_pool(model: Model, most: int, rng: np.random.Generator) -> tuple[Array, bool]:
    """Settings to start from, and whether they cover the region. `most` limits a grid's size."""
    region, levels = model.region, coarse_levels(model)
    grid = None if region.mixtures else region.grid(levels, most)
    if region.is_box and grid is not None:
        return grid, True
    found = [] if grid is None else [grid]
    if region.where is not None or region.mixtures:
        grids = (region.grid(coarse_levels(model, least), _FINE_GRID) for least in (21, 11, 5, 3))
        found += [next((own for own in grids if own is not None), np.empty((0, len(levels))))]
    wanted, drawn = max(_DRAWS, 4 * len(model.terms)), list[Array]()
    while sum(map(len, drawn)) < wanted and len(drawn) < _MOST_DRAWS:
        settings = _draw(region, levels, wanted, len(drawn), rng)
        drawn.append(settings[region.admits(settings)])
    pool = np.unique(np.vstack(found + drawn), axis=0)
    return pool, grid is not None or bool(region.mixtures)


def _draw(
    region: Region, levels: list[Array], count: int, turn: int, rng: np.random.Generator
) -> Array:
    """Random settings. Turn 0 keeps to `levels` and a mixture's faces; later turns do not."""
    cube = rng.random((count, len(levels)))
    if turn % 3 == 2:  # a region may lie where nearly all the factors are low, or high
        cube = abs(
            rng.integers(2, size=(count, 1)) - cube ** rng.uniform(1, len(levels), (count, 1))
        )
    settings = region.from_unit_cube(cube)
    parts = [k for mixture in region.mixtures for k in mixture.parts]
    for k, own in enumerate(levels):
        if turn == 0 and k not in parts:
            settings[:, k] = rng.choice(own, count)
    for mixture in region.mixtures:
        lows, highs = mixtures.bounds(region.factors, parts)
        if turn == 0:
            three = mixtures.random_vertices(3 * count, lows, highs, mixture.total, rng)
            shares = _FACES[rng.integers(len(_FACES), size=count)]
            settings[:, parts] = np.einsum("ij,jik->ik", shares, three.reshape(3, count, -1))
        elif turn % 2:
            settings[:, parts] = mixtures.simplex_points(cube[:, parts], lows, mixture.total)
    for k, factor in enumerate(region.factors):
        if not factor.is_range:
            between = factor.levels[1:] / 2 + factor.levels[:-1] / 2
            settings[:, k] = factor.levels[np.searchsorted(between, settings[:, k])]
        elif turn or k in parts:
            settings[:, k] = on_steps(settings[:, k], factor.step).clip(*factor.levels[[0, -1]])
    for mixture in region.mixtures:
        mixtures.balance(settings, mixture, region.factors)
    return settings
