"""What a copula becomes under a condition, and how it is drawn from: exactly, by rejection."""

import abc
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from scipy import special

from hullcert.core import Array

TOUCHING = 1e-9  # scores that are this near count as one
FEW_CELLS = 20
_LEAST_LOG = -700  # the log of about the least probability that a double holds
_MOST_TRIES = 2**17  # at once
_LEAST_RATE, _TRIAL = 1e-3, 2**18  # after _TRIAL tries, at least this share must have been kept


class ImpossibleError(ValueError):
    """The condition has probability 0."""

    def __str__(self) -> str:
        return (
            "the condition has probability 0: in this distribution, the values that are given "
            "never occur together"
        )


@dataclasses.dataclass(frozen=True)
class Box:
    """A range of normal scores for each variable. Equal ends give its value."""

    low: Array
    high: Array

    @property
    def is_pinned(self) -> Array:
        return np.asarray(self.low == self.high)

    @property
    def is_limited(self) -> Array:
        return np.asarray(np.isfinite(self.low) | np.isfinite(self.high))

    def of(self, variables: Array) -> Self:
        return type(self)(self.low[variables], self.high[variables])

    def on_leaders(self, leaders: Array, signs: Array, count: int) -> Self:
        """The box of `count` scores, if variable k is ``signs[k]`` times score ``leaders[k]``."""
        low, high, is_pinned = (
            np.full(count, -np.inf),
            np.full(count, np.inf),
            np.zeros(count, bool),
        )
        np.maximum.at(low, leaders, np.where(signs > 0, self.low, -self.high))
        np.minimum.at(high, leaders, np.where(signs > 0, self.high, -self.low))
        is_pinned[leaders[self.is_pinned]] = True
        if np.any(high - low < np.where(is_pinned, -TOUCHING, TOUCHING)):
            raise ImpossibleError
        return type(self)(low, np.where(is_pinned, low, high))


class Conditional(abc.ABC):
    """Points of a copula that meet a condition, as normal scores.

    The condition's probability is ``exp(log_bound)`` times the acceptance rate. If the condition
    pins `n_pinned` scores to single values, that product is a density instead, relative to the
    density of independent normals.
    """

    log_bound: float = 0.0
    n_pinned: int = 0
    crowding: float = 0.0  # the chance that two draws share a cell, or 0 if that does no harm

    @abc.abstractmethod
    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        """Make this many proposals, and return the accepted ones, which are independent."""

    def checked(self) -> Self:
        if not self.log_bound > _LEAST_LOG:
            raise ImpossibleError
        if self.crowding * FEW_CELLS > 1:
            raise ValueError(
                f"only a few cells bear on the condition, in effect {1 / self.crowding:.2g}, which "
                "is too few to stand for a distribution; widen it, or give fewer variables"
            )
        return self

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        found, kept, tried = [self.attempt(0, rng)], 0, 0
        while kept < n:
            self.require_progress(kept, tried)
            tries = min(math.ceil(1.05 * (n - kept) * (tried + 1) / (kept + 1)), _MOST_TRIES)
            found.append(self.attempt(tries, rng))
            kept, tried = kept + len(found[-1]), tried + tries
        return np.concatenate(found)[:n]

    def require_progress(self, kept: int, tried: int) -> None:
        if tried >= _TRIAL and kept < _LEAST_RATE * tried:
            raise ValueError(
                f"the condition has probability 0, or is too hard to draw from exactly: {kept} of "
                f"{tried:,} tries were kept; give ranges for fewer variables"
            )


class Mixture(Conditional):
    """A mixture under a condition.

    Each part is proposed in proportion to its share times its bound. The accepted points then have
    each part in proportion to its conditional probability, which need not be known.
    """

    def __init__(self, parts: Sequence[tuple[float, Callable[[], Conditional]]]) -> None:
        possible = []
        for share, make in parts:
            try:
                possible.append((share, make()))
            except ImpossibleError:
                continue
        if not possible:
            raise ImpossibleError
        # A part in which two pinned scores are one has its density in fewer dimensions, so it
        # outweighs the others infinitely.
        self.n_pinned = min(part.n_pinned for _, part in possible)
        shares, self._parts = zip(
            *(p for p in possible if p[1].n_pinned == self.n_pinned), strict=True
        )
        logs = np.log(shares) + [part.log_bound for part in self._parts]
        self.log_bound, self._shares = float(special.logsumexp(logs)), special.softmax(logs)
        self.crowding = float(self._shares**2 @ [part.crowding for part in self._parts])

    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        counts = zip(self._parts, rng.multinomial(tries, self._shares), strict=True)
        points = np.concatenate([part.attempt(count, rng) for part, count in counts])
        return np.asarray(points[rng.permutation(len(points))])
