"""What the theta solvers return."""

import dataclasses
import enum
import types
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.core import Array, Fields, Result, Status, Verification, plain
from hullcert.core.memory import usable_memory
from hullcert.theta.assembly import dense_dual, dense_primal
from hullcert.theta.graph import WeightedGraph
from hullcert.theta.independent import independent_set
from hullcert.theta.piece import Piece
from hullcert.theta.proof import Matrices, Pieces
from hullcert.theta.representation import orthonormal_representation
from hullcert.theta.verify import check_capacity, check_theta

_MATRICES = ("primal", "dual")
_PLAIN_BYTES_PER_ENTRY = 240  # both matrices as arrays, as lists of floats, and as JSON text


class Unbuilt(enum.Enum):
    """Stands for a matrix of a split graph until someone reads it."""

    MATRIX = enum.auto()


class _OnDemand:
    """A field that holds a dense matrix, or builds it from the pieces when first read."""

    def __init__(self, build: Callable[[Piece, Pieces], Array]) -> None:
        self._build = build

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Any, owner: type | None = None) -> Array:
        if result is None:
            raise AttributeError(self._name)  # which tells dataclasses that there is no default
        stored = vars(result)
        if stored[self._name] is Unbuilt.MATRIX:
            stored[self._name] = self._build(stored["_graph"].rounded(), stored["_pieces"])
        matrix: Array = stored[self._name]
        return matrix

    def __set__(self, result: Any, matrix: Array | Unbuilt) -> None:
        vars(result)[self._name] = matrix


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ThetaResult(Result):
    """Bounds on Lovász theta or on Schrijver's variant, and the matrices that prove them.

    Below, ``s`` holds the square roots of the weights, all 1 by default. ``verify()`` gives the
    bounds that it proved as ``lower`` and ``upper``. A graph that came apart keeps its proof by
    piece, and builds each dense matrix when it is first read.

    Attributes
    ----------
    value : float
        The midpoint of the bounds, or the integer nearest to it if that lies between them.
    lower, upper : float
        ``lower <= theta <= upper``, whatever the status.
    primal : ndarray
        Positive semidefinite, zero on edges, with trace at most 1 and ``s @ primal @ s >= lower``.
        For Schrijver's variant, no entry is negative.
    dual : ndarray
        Symmetric, ``s[i] * s[j]`` off the edges, with no eigenvalue above ``upper``. For
        Schrijver's variant, it may be greater on non-edges.
    nodes : tuple
        The vertex of each row of the two matrices.
    variant : {"lovasz", "schrijver"}
        Which theta the bounds are on.
    status : Status
        ``SOLVED`` if ``upper - lower <= tol * upper``, and else ``LIMIT_REACHED`` or ``STALLED``.
    method : str
        The method that last gained on the largest piece, or ``"splitting"`` if none needed one.

    See Also
    --------
    lovasz_theta : Returns this result.

    Examples
    --------
    >>> import networkx as nx
    >>> from hullcert import lovasz_theta
    >>> result = lovasz_theta(nx.path_graph(19))
    >>> result.value, result.method, result.primal.shape
    (10.0, 'splitting', (19, 19))
    """

    value: float
    lower: float
    upper: float
    primal: _OnDemand = _OnDemand(dense_primal)
    dual: _OnDemand = _OnDemand(dense_dual)
    nodes: tuple[Hashable, ...]
    variant: str = "lovasz"
    _graph: WeightedGraph
    _pieces: Pieces | None = None
    _lovasz: "Callable[[], ThetaResult] | None" = None  # for Schrijver's: solves Lovász's

    _headline = ("value", "lower", "upper")

    def independent_set(self) -> tuple[Hashable, ...]:
        """A heavy set of vertices, no two of which are adjacent, rounded from the solution.

        It need not be the heaviest, but none weighs more than ``upper``. A graph that came apart
        needs no dense matrix for it.

        Returns
        -------
        tuple
            The vertices, in the order of ``nodes``. No other vertex can be added.

        Examples
        --------
        >>> import networkx as nx
        >>> from hullcert import lovasz_theta
        >>> lovasz_theta(nx.path_graph("abcde")).independent_set()
        ('a', 'c', 'e')
        """
        proof = self._pieces or Matrices(self.lower, self.upper, self.primal, self.dual)
        return tuple(self.nodes[k] for k in independent_set(self._graph.rounded(), proof))

    def orthonormal_representation(self) -> tuple[Array, Array]:
        """A unit vector for each vertex, orthogonal where two vertices are not adjacent.

        Lovász defined theta as the least ``max(weights / (vectors @ handle) ** 2)`` over these and
        a unit handle. Here that is ``upper``, and all of this holds to rounding. No representation
        gets below Lovász's theta, so a result of Schrijver's variant first solves for that, with
        the same options, and gives its representation.

        Returns
        -------
        handle : ndarray of shape (n + 1,)
            The first axis.
        vectors : ndarray of shape (n, n + 1)
            A row for each of ``nodes``. After the first, the columns fall in length.

        Raises
        ------
        MemoryError
            If dense matrices of the whole graph would not fit.

        Examples
        --------
        >>> import networkx as nx
        >>> from hullcert import lovasz_theta
        >>> handle, vectors = lovasz_theta(nx.cycle_graph(5)).orthonormal_representation()
        >>> (1 / (vectors @ handle) ** 2).round(5).tolist()
        [2.23607, 2.23607, 2.23607, 2.23607, 2.23607]
        """
        theta = self._lovasz() if self._lovasz else self
        return orthonormal_representation(self._graph.rounded().weights, theta.dual, theta.upper)

    def _check(self) -> Verification:
        return check_theta(self._as_stored(), self._graph)

    def _unbuilt(self) -> tuple[str, ...]:
        return tuple(name for name in _MATRICES if vars(self)[name] is Unbuilt.MATRIX)

    def _as_stored(self) -> Fields:
        """The fields, for a checker that must not set off the building of a matrix."""
        more = {"variant": self.variant, "pieces": self._pieces, "unbuilt": self._unbuilt()}
        return Fields(types.SimpleNamespace(**vars(self) | more))

    def to_dict(self) -> dict[str, Any]:
        """The public fields, the graph and its weights as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            By name. A matrix that has not been built, and would not fit in memory, is None.
            ``"edges"`` has each edge once, as two positions in ``"nodes"``, and ``"weights"`` has
            the nearest double to each vertex's weight.
        """
        fits = _PLAIN_BYTES_PER_ENTRY * len(self._graph.nodes) ** 2 <= usable_memory()
        left_out = () if fits else self._unbuilt()
        names = (field.name for field in dataclasses.fields(self) if field.name[0] != "_")
        fields = {name: None if name in left_out else plain(getattr(self, name)) for name in names}
        graph = self._graph.rounded()
        ends = np.column_stack([graph.owners(), graph.neighbours])
        return fields | {
            "edges": plain(ends[ends[:, 0] < ends[:, 1]]),
            "weights": plain(graph.weights),
        }


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityResult(Result):
    """Bounds on the Shannon capacity, and the code and the matrix that prove them.

    Attributes
    ----------
    lower, upper : float
        ``lower <= capacity <= upper``, whatever the status.
    power : int
        The length of the words, with ``lower ** power <= len(code)``.
    code : tuple of tuples
        An independent set in that strong power: words of vertices, no two of which are equal or
        adjacent at every position.
    theta : ThetaResult
        The source of ``upper``.
    status : Status
        ``SOLVED`` if ``upper - lower <= tol * upper``, and else ``LIMIT_REACHED`` or ``STALLED``.

    See Also
    --------
    shannon_capacity_bounds : Returns this result.
    """

    lower: float
    upper: float
    power: int
    code: tuple[tuple[Hashable, ...], ...]
    theta: ThetaResult
    _graph: WeightedGraph

    _headline = ("lower", "upper", "power")

    def _check(self) -> Verification:
        theta = Fields(self).instance("theta", ThetaResult)
        return check_capacity(Fields(self), theta._as_stored(), self._graph)


def conclude(lower: float, upper: float, tol: float, limit: str | None) -> tuple[Status, str]:
    """The status that these bounds justify, and its message, given any `limit` reached."""
    gap = (upper - lower) / (upper or 1)
    apart = f"a relative gap of {gap:.1e}"
    # Where rounding could change the comparison with tol, it is made in rationals.
    if gap < 0.99 * tol or Fraction(upper) - Fraction(lower) <= Fraction(tol) * Fraction(upper):
        return Status.SOLVED, f"The bounds closed to {apart}."
    if limit:
        return Status.LIMIT_REACHED, f"Reached {limit} with {apart}; both bounds hold."
    return Status.STALLED, f"The search stopped gaining at {apart}; both bounds hold."
