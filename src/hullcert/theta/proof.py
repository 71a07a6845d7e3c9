"""The proof of a split graph's bounds: a tree with a step at each node.

A node speaks of one piece, and numbers that piece's vertices from 0 in the graph's order. Weights
and bounds are in the units of `Pieces`.
"""

from typing import NamedTuple, TypeAlias

from hullcert.core import Array

SIMPLICIAL, WEIGHTLESS = -1, -2


class Matrices(NamedTuple):
    """Bounds, and two matrices that prove them as those of a result do."""

    lower: float
    upper: float
    primal: Array
    dual: Array


class Cover(NamedTuple):
    """An independent set below theta, and cliques with whole multipliers above it.

    Clique k is ``members[starts[k]:starts[k + 1]]``. Weight that they leave uncovered counts too.
    """

    independent: Array
    starts: Array
    members: Array
    multipliers: Array


class Reduced(NamedTuple):
    """Vertices that go one by one, and the proof for the rest, if any are left.

    In a row (v, u) of `steps`, u dominates v, or is `SIMPLICIAL` or `WEIGHTLESS`.
    """

    steps: Array
    rest: "Node | None"


class Split(NamedTuple):
    """A part for each label. If `joined`, all edges between parts are there, and otherwise none."""

    joined: bool
    labels: Array
    parts: tuple["Node", ...]


Node: TypeAlias = Matrices | Cover | Reduced | Split


class Pieces(NamedTuple):
    """The proof for the weights ``units * 2 ** exponent``, which are about the graph's own.

    Whole numbers let the weights be lowered and compared without rounding.
    """

    exponent: int
    units: Array
    root: Node


class Bounded(NamedTuple):
    """A node, and what it proves up to the rounding of sums."""

    lower: float
    upper: float
    node: Node

    @property
    def gap(self) -> float:
        """The distance between the bounds, in ``tol``'s measure."""
        return (self.upper - self.lower) / self.upper
