"""The oracle of a list of inequalities."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hullcert._kernels.polytope_oracle import PolytopeSeparator
from hullcert.core import Array, Frozen, column_names
from hullcert.core.names import row_names, rows_by_name
from hullcert.cutting.arithmetic import Floating, unrounded
from hullcert.cutting.oracle import Oracle
from hullcert.exact import RationalArray

# A row is nearly constant if less than this share of its normal lies in the subspace.
_CONSTANT = 1e-5
_NOISE = 1e-12  # the share of a normal that rounding alone can put in the subspace
_TIGHT = 1e-10  # relative slack above which floating point can tell that a row holds


class Polytope(Frozen, Oracle):
    """The set of x with ``A @ x <= b``. It may be unbounded or empty.

    The cut is the row that x is farthest beyond; a search first tries the rows of its latest cuts.
    Two rows with opposite normals are used together, as a parallel cut.

    Parameters
    ----------
    A : (m, n) array_like
        The normal of each inequality.
    b : (m,) array_like
        The right sides. In both, Fractions, large integers and long doubles are kept as they are
        for the proof.

    Attributes
    ----------
    A, b : ndarray
        Read-only copies of the input, with nothing rounded.
    columns : tuple of str or None
        The names of the variables, if A is a frame. Other named arguments are put in this order.
    dimension : int
        The number of variables, n.

    Raises
    ------
    ValueError
        If the shapes do not match, or an entry is not finite.
    TypeError
        If an entry is not a real number.

    See Also
    --------
    Intersection : Combines it with other sets.
    hullcert.maximize : Optimises over it.

    Examples
    --------
    >>> triangle = Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1])
    >>> print(triangle([0.5, 0.5]), *triangle([1, 1]))
    None [1. 1.] 1.0
    """

    columns: tuple[str, ...] | None = None

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self.A, self.columns = unrounded("A", A, 2), column_names(A)
        self.b = unrounded("b", rows_by_name("b", b, "A", row_names(A)), 1)
        if len(self.A) != len(self.b):
            raise ValueError(f"A has {len(self.A)} rows, but b has length {len(self.b)}")
        self.dimension, self.witness_size = self.A.shape[1], 1  # the index of the row

    def __repr__(self) -> str:
        return f"<Polytope: {len(self.A)} inequalities in {self.dimension} variables>"

    def restrict(self, implies: Callable[[Array], Array], origin: Array, basis: Array) -> Oracle:
        """Zero the rows that the equalities make tight; see `Oracle.restrict`."""
        near = nearly_tight(self, origin, basis, 0)
        if len(near):
            near = near[implies(np.column_stack([self.A[near], self.b[near]]))]
        return without_rows(self, near) if len(near) else self

    def kernel(self, dtype: DTypeLike, strict: bool) -> object:
        """The compiled routine; see `Oracle.kernel`. A witness is the index of a row."""
        A, b = map(Floating(dtype).array, (self.A, self.b))
        terms = (A != 0).sum(axis=1)
        rounding = terms + 2.0
        if terms.min(initial=2) < 2:
            # A bound on one variable is compared without error, so x may lie on it.
            plain = ((self.A == 0) | (abs(self.A) == 1)).all(axis=1)
            rounding[(terms < 2) & plain & (b == self.b)] = 0
        return PolytopeSeparator(A, b, rounding, _opposite_rows(A), strict)

    def separate_exactly(self, x: RationalArray) -> Array | None:
        """The row with the greatest excess; see `Oracle.separate_exactly`."""
        A, b = self._exact
        excess = (A @ x - b).numerators
        if not (excess > 0).any():
            return None
        row = int(np.argmax(excess))
        return np.array([*A[row].to_fractions(), b[row].item(), row], object)

    def combine(self, cuts: Array, witnesses: Array, weights: RationalArray) -> RationalArray:
        """Add up the rows as they were given; see `Oracle.combine`."""
        rows = witnesses[:, 0].astype(np.intp)
        return weights @ np.column_stack([self.A[rows], self.b[rows]])

    @functools.cached_property
    def _exact(self) -> tuple[RationalArray, RationalArray]:
        return RationalArray.of(self.A), RationalArray.of(self.b)


def nearly_tight(polytope: Polytope, origin: Array, basis: Array, reach: float) -> Array:
    """The rows that are nearly constant on ``origin + z @ basis``, and tight for some |z| <= reach.

    They would leave the search no point that is safely inside.
    """
    double = Floating(np.float64)
    A, b, origin, basis = map(double.array, (polytope.A, polytope.b, origin, basis))
    with np.errstate(over="ignore", invalid="ignore"):
        lengths, along = double.norms(A), double.norms(A @ basis.T)
        room = (
            _TIGHT * (lengths * double.norm(origin) + abs(b)) + (along + _NOISE * lengths) * reach
        )
        near = (along <= _CONSTANT * lengths) & (abs(A @ origin - b) <= room)
    return np.flatnonzero(near & (lengths > 0))


def without_rows(polytope: Polytope, rows: Array) -> Polytope:
    """With zeros in their place, so that the other rows keep their numbers."""
    A, b = polytope.A.copy(), polytope.b.copy()
    A[rows], b[rows] = 0, 0
    return Polytope(A, b)


def _opposite_rows(A: Array) -> Array:
    """For each row, one that is its negative, or -1."""
    with np.errstate(over="ignore", invalid="ignore"):
        keys: Any = np.einsum("ij,j->i", A, np.sin(np.arange(1, A.shape[1] + 1)))
    order = keys.argsort()
    opposites: Array = order[keys.searchsorted(-keys, sorter=order) % max(len(A), 1)]
    matched = keys[opposites] == -keys
    if matched.any():
        matched[matched] = (A[opposites[matched]] == -A[matched]).all(axis=1)
    opposites[~matched] = -1
    return opposites
