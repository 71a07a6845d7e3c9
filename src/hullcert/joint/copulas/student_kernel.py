"""Plackett's (1954) identity for the t law, summed over the steps of many variables at once.

A t variable is held by its place x, as sqrt(df) sinh(x). With the latent correlation cos(a),
P(X > x, Y > y) falls with a at the rate K / (2 pi), where

    K = ((1 + sinh((x - y)/2)^2 / sin(a/2)^2) (1 + sinh((x + y)/2)^2 / cos(a/2)^2))^(-df/2).

Folded about the median, K is smooth except within about a of the diagonal. So it is interpolated
on blocks that are as wide as their distance from there, as in a fast multipole method, and a
variable enters only by a few weights on each panel.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from hullcert.core import Array
from hullcert.marginals import Curve, Variable
from hullcert.marginals.curve import Half, gauss_rule

ORDER = 16  # nodes on a panel
_NODES, _WEIGHTS = gauss_rule(ORDER)
_FROM_LEGENDRE = np.linalg.inv(legendre.legvander(2 * _NODES - 1, ORDER - 1))
_FAR = 20.0  # from this place on, sinh and cosh are one exponential
_NEGLIGIBLE = 1e-12  # in a correlation
_RAREST_OCTAVE = 400  # of tail probability; a table ends by the 300th
_BLOCKS_AT_ONCE = 256


def tails_at(places: Array, df: float) -> Array:
    """The probability beyond each place, which is not negative."""
    tails, near, far = np.empty(places.shape), places < 1, places > _FAR
    tails[near] = special.betaincc(0.5, df / 2, np.tanh(places[near]) ** 2)
    tails[~near & ~far] = special.betainc(df / 2, 0.5, np.cosh(places[~near & ~far]) ** -2.0)
    tails[far] = np.exp(df * (np.log(2) - places[far]) - _log_scale(df))
    return tails / 2


def places_of(tails: Array, df: float) -> Array:
    """The inverse of `tails_at`."""
    places = np.log(2) - (np.log(2 * tails) + _log_scale(df)) / df
    near = tails > tails_at(np.ones(1), df)
    middle = ~near & (places < _FAR)
    places[near] = np.arctanh(np.sqrt(special.betainccinv(0.5, df / 2, 2 * tails[near])))
    places[middle] = np.arccosh(special.betaincinv(df / 2, 0.5, 2 * tails[middle]) ** -0.5)
    return np.asarray(places)


def _log_scale(df: float) -> float:
    return float(np.log(df / 2) + special.betaln(df / 2, 0.5))


def signed_places(masses: Array, df: float) -> Array:
    """The places between levels, each taken from its nearer tail."""
    below, above = masses.cumsum()[:-1], masses[::-1].cumsum()[::-1][1:]
    nearer = places_of(np.minimum(below, above).astype(np.float64).clip(5e-324, 0.5), df)
    return np.where(below < above, -nearer, nearer)


class Kernel:
    """K between these places, at any angle."""

    def __init__(self, first: Array, second: Array, df: float) -> None:
        spans = np.abs(first - second), np.abs(first + second)
        self._apart, self._together = (np.sinh(np.minimum(s / 2, _FAR)) ** 2 for s in spans)
        self._rest, self._df = sum(np.maximum(s - 2 * _FAR, 0) for s in spans), df

    def at(self, angle: float, opposite: bool = False) -> Array:
        """With `opposite`, one of the places is on the other side of the median."""
        scales = np.sin(angle / 2) ** -2, np.cos(angle / 2) ** -2
        one, other = self._apart * scales[opposite], self._together * scales[not opposite]
        other *= one + 1
        other += one
        np.log1p(other, out=other)
        other += self._rest
        other *= -self._df / 2
        return np.asarray(np.exp(other, out=other))


@functools.cache
def rule_from_zero() -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], for a function that may change at any scale next to 0."""
    rules = [gauss_rule(max(2, 16 - 2 * k // 3)) for k in range(24)]
    nodes = np.concatenate([4.0 ** -(k + own) for k, (own, _) in enumerate(rules)])
    return nodes, np.log(4) * nodes * np.concatenate([weights for _, weights in rules])


class _Weights(NamedTuple):
    """Weights at the nodes that stand in for a variable's steps, on the `panels` that hold any."""

    panels: Array
    weights: Array  # by panel, node, and side of the median


class Panels:
    """Some variables' steps, on panels whose width halves from each level to the next."""

    def __init__(self, variables: Sequence[Variable], df: float) -> None:
        self._df, self._variables = df, variables
        cutoffs = _cutoffs(variables)
        self._reaches, self._steps = places_of(cutoffs, df), {}
        for k, variable in enumerate(variables):
            if not isinstance(variable, Curve):
                places, jumps = signed_places(variable[0], df), np.diff(variable[1])
                kept = np.abs(places) <= self._reaches[k]
                self._steps[k] = places[kept], jumps[kept].astype(np.float64)
                self._reaches[k] = np.abs(places[kept]).max()
        # Across a panel the tail probability must not fall by much, or a heavy tail loses digits.
        self._widest = 4 / max(df * np.tanh(max(self._reaches)), 3 * np.sqrt(df))
        self._known: dict[tuple[int, int], _Weights] = {}
        self._layouts: dict[tuple[bytes, float, float], tuple[Array, ...]] = {}

    def level(self, angle: float) -> int:
        """The first level that resolves K at this angle."""
        return max(0, int(np.ceil(np.log2(self._widest * np.sqrt(1 + self._df / 5) / angle))))

    def count(self, k: int, level: int) -> int:
        """At most how many panels variable k has at this level."""
        spanned = int(self._reaches[k] / self._widest * 2**level) + 1
        return min(spanned, len(self._steps[k][0])) if k in self._steps else spanned

    def at_zero(self, used: Array, go_on: Callable[[int], bool]) -> Array | None:
        """The correlations at the latent value 0, which come from the scale that all share.

        Two tails on the same side are disjoint at the angle pi, so K is integrated from there.
        """
        angles, weights = rule_from_zero()
        total = np.zeros((len(used), len(used)))
        for left, right, first, second in self._blocks(used, self.level(np.pi / 2)):
            if not go_on(len(left) * len(angles) // 2):
                return None
            kernel = Kernel(first, second, self._df)
            joint = -tails_at(first, self._df) * tails_at(second, self._df)
            for angle, weight in zip(np.pi / 2 * angles, weights / 4, strict=True):
                joint += weight * kernel.at(angle, opposite=True)
            total += _inner(left[:, :, 1] - left[:, :, 0], joint @ np.diff(right, axis=2)[:, :, 0])
        return total + total.T

    def rates(self, used: Array, angles: Array, go_on: Callable[[int], bool]) -> Array | None:
        """How fast the correlations change with the angle: by angle, sign of latent, and pair."""
        total = np.zeros((len(angles), 2, len(used), len(used)))
        for left, right, first, second in self._blocks(used, self.level(angles.min())):
            if not go_on(len(left) * len(angles)):
                return None
            kernel = Kernel(first, second, self._df)
            # The sums and differences of the two sides do not mix, which halves the products.
            lefts, rights = (
                (w[:, :, 1] + w[:, :, 0], w[:, :, 1] - w[:, :, 0]) for w in (left, right)
            )
            for own, angle in zip(total, angles, strict=True):
                same, opposite = kernel.at(angle), kernel.at(angle, opposite=True)
                even = _inner(lefts[0], (same + opposite) @ rights[0])
                odd = _inner(lefts[1], (same - opposite) @ rights[1])
                own += even - odd, even + odd
        return np.asarray(total + total.swapaxes(2, 3)) / (4 * np.pi)

    def _blocks(self, used: Array, finest: int) -> Iterator[tuple[Array, Array, Array, Array]]:
        """The blocks that tile one side of the diagonal: their two weights, and their two nodes."""
        for level in range(finest, -1, -1):
            own = [self._weights(k, level) for k in used.tolist()]
            panels = np.unique(np.concatenate([w.panels for w in own]))
            weights = np.zeros((len(panels), ORDER, 2, len(used)))
            for k, w in enumerate(own):
                weights[panels.searchsorted(w.panels), :, :, k] = w.weights
            offsets = np.arange(0 if level == finest else 2, 4 if level else panels[-1] + 1)
            wanted = panels[:, None] + offsets
            found = np.minimum(panels.searchsorted(wanted), len(panels) - 1)
            is_new = (wanted // 2 - panels[:, None] // 2 < 2) | (level == 0)
            rows, columns = np.nonzero((panels[found] == wanted) & is_new)
            nodes = (panels[:, None] + _NODES) * (self._widest / 2**level)
            for start in range(0, len(rows), _BLOCKS_AT_ONCE):
                i = rows[start : start + _BLOCKS_AT_ONCE]
                j = found[i, columns[start : start + _BLOCKS_AT_ONCE]]
                left = weights[i] * np.where(i == j, 0.5, 1)[:, None, None, None]
                yield left, weights[j], nodes[i, :, None], nodes[j, None, :]

    def _weights(self, k: int, level: int) -> _Weights:
        if (k, level) not in self._known:
            width, variable = self._widest / 2**level, self._variables[k]
            if (k, level + 1) in self._known:
                self._known[k, level] = _joined(self._known[k, level + 1])
            elif isinstance(variable, Curve):
                halves = (self._half_steps(h, self._reaches[k], width) for h in variable.halves)
                (below, rises), (above, falls) = halves
                median = variable.upper.controls[-1, -1] - variable.lower.controls[-1, -1]
                places, jumps = np.hstack([-below, 0, above]), np.hstack([rises, median, -falls])
                self._known[k, level] = _gathered(places, jumps, width)
            else:
                self._known[k, level] = _gathered(*self._steps[k], width)
        return self._known[k, level]

    def _half_steps(self, half: Half, reach: float, width: float) -> tuple[Array, Array]:
        """A curve as small steps: Gauss's rule, scaled so that each stretch has its own rise."""
        if (key := (half.edges.tobytes(), reach, width)) not in self._layouts:
            self._layouts[key] = _stretches(half.edges, reach, width, self._df)
        edges, places, tails, weights = self._layouts[key]
        ends, lasts = half.values(edges), half.values(np.nextafter(edges[1:], 0))
        jumps = np.abs(half.slopes(tails.ravel())).reshape(tails.shape) * weights + 1e-300
        jumps *= ((lasts - ends[:-1]) / jumps.sum(axis=1))[:, None]
        return places, np.append(jumps, ends[1:] - lasts)  # ranks jump at each end of a tie


def _stretches(pieces: Array, reach: float, width: float, df: float) -> tuple[Array, ...]:
    """Edges that part both pieces and panels; the places of the nodes between them, and then of
    the edges; and the nodes' tails and weights.
    """
    grid = np.append(width * np.arange(np.ceil(reach / width)), reach)
    grid_tails = tails_at(grid, df)
    inner = pieces[pieces > grid_tails[-1]]
    edges, firsts = np.unique(np.append(grid_tails, inner), return_index=True)
    ends = np.append(grid, places_of(inner, df))[firsts]
    places = ends[1:, None] - np.diff(ends)[:, None] * _NODES
    tails = tails_at(places, df).clip(edges[:-1, None], np.nextafter(edges[1:, None], 0))
    near = np.minimum(places, _FAR)
    logs = -df * (np.log1p(np.sinh(near) ** 2) / 2 + (places - near))
    return edges, np.append(places, ends[1:]), tails, np.exp(logs - logs[:, :1]) * _WEIGHTS


def _cutoffs(variables: Sequence[Variable]) -> Array:
    """For each variable, the tail probability beyond which it can be taken as constant.

    By Cauchy and Schwarz, that moves a correlation by at most the norm of what is cut off, times
    the norm of the other variable on a tail so rare.
    """
    tails, ends = np.ldexp(0.5, -np.arange(_RAREST_OCTAVE)), []
    for variable in variables:
        if isinstance(variable, Curve):
            ends.append([half.values(tails) for half in variable.halves])
        else:
            masses, scores = variable
            ends.append([scores[::s][masses[::s].cumsum().searchsorted(tails)] for s in (1, -1)])
    values, roots = np.array(ends, np.float64), np.sqrt(tails[:-1])
    sizes = np.abs(values[:, :, 1:]).sum(axis=1), np.abs(np.diff(values)).sum(axis=1)
    whole, cut = ((size * roots)[:, ::-1].cumsum(axis=1)[:, ::-1] for size in sizes)
    needed = np.count_nonzero(cut * np.minimum(whole.max(axis=0), 1) > _NEGLIGIBLE, axis=1)
    return np.asarray(tails[needed] / 2)


def _lagrange(along: Array) -> Array:
    return np.asarray(legendre.legvander(2 * along - 1, ORDER - 1) @ _FROM_LEGENDRE)


def _gathered(places: Array, jumps: Array, width: float) -> _Weights:
    """Weights at the nodes that give a polynomial the same sum as the steps do."""
    along, numbers = np.modf(np.abs(places) / width)
    panels, rows = np.unique(numbers.astype(np.int64), return_inverse=True)
    rows, terms = 2 * rows + (places > 0), legendre.legvander(2 * along - 1, ORDER - 1).T
    sums = np.array([np.bincount(rows, jumps * term, 2 * len(panels)) for term in terms])
    return _Weights(panels, (_FROM_LEGENDRE.T @ sums).reshape(ORDER, -1, 2).swapaxes(0, 1))


_TO_PARENT = np.array([_lagrange((child + _NODES) / 2).T for child in (0, 1)])


def _joined(finer: _Weights) -> _Weights:
    panels, firsts = np.unique(finer.panels // 2, return_index=True)
    return _Weights(panels, np.add.reduceat(_TO_PARENT[finer.panels % 2] @ finer.weights, firsts))


def _inner(left: Array, right: Array) -> Array:
    return np.asarray(left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1]))
