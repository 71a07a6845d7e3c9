"""The base class of oracles: what the search needs of a set."""

import functools
from collections.abc import Callable
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hullcert._kernels.ellipsoid_search import separate
from hullcert.core import Array, as_real_array
from hullcert.cutting.arithmetic import Floating, Number
from hullcert.cutting.former_hooks import link_former_hooks
from hullcert.exact import RationalArray

Cut: TypeAlias = tuple[Array, Number]
OracleLike: TypeAlias = Callable[[Array], tuple[ArrayLike, SupportsFloat] | None]
ConvexFunction: TypeAlias = Callable[[Array], tuple[SupportsFloat, ArrayLike]]

_EQUALITY_SLACK = 1e-11  # relative; looser than the checker's, so a solver's x is accepted


class Oracle:
    """The base class of a convex set that is described by a separation routine.

    Any callable can serve as an oracle. A subclass can also bring its own ball and equalities, and
    can be compiled. It sets `dimension`, and overrides either ``__call__``, to separate in Python,
    or `kernel`, to separate in compiled code. ``verify()`` takes the cuts of a subclass on trust.

    Attributes
    ----------
    dimension : int
        The number of variables.
    center : ndarray or None
        The centre of a ball that contains the set, if the oracle knows one.
    radius : float or None
        The radius of that ball.
    equalities : (E, f) or None
        Arrays with ``E @ x == f`` on the set. The search keeps to them, so the separation routine
        need not test them.

    See Also
    --------
    Polytope, LinearMatrixInequality, SpanningTree : The built-in subclasses.

    Examples
    --------
    >>> import numpy as np
    >>> from hullcert import maximize
    >>> class Simplex(Oracle):
    ...     def __init__(self, n):
    ...         self.dimension, self.center, self.radius = n, np.zeros(n), 2.0
    ...         self.equalities = np.ones((1, n)), np.ones(1)
    ...
    ...     def __call__(self, x):
    ...         return None if x.min() >= 0 else (-np.eye(len(x))[x.argmin()], 0)
    >>> round(maximize([1, 3, 2], Simplex(3)).value, 6)
    3.0
    """

    dimension: int
    center: Array | None = None
    radius: float | None = None
    equalities: tuple[Array, Array] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        link_former_hooks(cls)

    def __call__(self, x: ArrayLike) -> Cut | None:
        """Separate a point from the set.

        Parameters
        ----------
        x : (n,) array_like
            The point. It is tested in long double if that is its dtype, and otherwise in double.

        Returns
        -------
        (a, b) or None
            None if `x` is in the set up to rounding. Otherwise ``a @ y <= b`` for every y of the
            set, and ``a @ x >= b``.

        Raises
        ------
        ValueError
            If `x` has the wrong length, or is not finite.
        """
        wide = isinstance(x, np.ndarray) and x.dtype.kind == "f" and x.itemsize > 8
        arithmetic = Floating(np.longdouble if wide else np.float64)
        point, n = as_real_array("x", x, 1, arithmetic.dtype), self.dimension
        if len(point) != n:
            raise ValueError(f"x has length {len(point)}, but the set has {n} variables")
        if self.equalities is not None:
            E, f = (arithmetic.array(np.asarray(part)) for part in self.equalities)
            for a, b in zip(E, f, strict=True):
                if abs(a @ point - b) > _EQUALITY_SLACK * (abs(a) @ abs(point) + abs(b)):
                    return (a.copy(), b) if a @ point > b else (-a, -b)
        if wide not in self._lenient_kernels:
            self._lenient_kernels[wide] = self.kernel(arithmetic.dtype, False)
        cuts = np.zeros((2, n + 1 + self.witness_size), arithmetic.dtype)
        if separate(self._lenient_kernels[wide], point, cuts):
            return cuts[0, :n], cuts[0, n]
        return None

    @functools.cached_property
    def _lenient_kernels(self) -> dict[bool, object]:
        """Made on first use, so that a subclass need not call an ``__init__``."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: item for name, item in vars(self).items() if name != "_lenient_kernels"}

    @functools.cached_property
    def witness_size(self) -> int:
        """How many numbers follow a cut's normal and offset, for `combine`. By default none."""
        return int(getattr(self, "_witness_size", 0))  # its name in the first release

    def kernel(self, dtype: DTypeLike, strict: bool) -> object:
        """Make the compiled separation routine for one search.

        Parameters
        ----------
        dtype : numpy.dtype
            Double or long double: the type of the points and of the cuts.
        strict : bool
            Whether a point within rounding error of the boundary is outside. It is for a search,
            and is not for a direct call.

        Returns
        -------
        object
            A new object whose ``capsule`` holds the ``Separator`` of ``ext/cutting/separator.pxd``.

        Raises
        ------
        TypeError
            Unless a subclass overrides this.
        """
        raise TypeError(f"{type(self).__name__} must override either __call__ or kernel")

    def separate_exactly(self, x: RationalArray) -> Array | None:
        """Separate a rational point, for a compiled oracle under ``precision="exact"``.

        Parameters
        ----------
        x : RationalArray
            The point. ``x.to_fractions()`` is an array of `fractions.Fraction`.

        Returns
        -------
        ndarray or None
            None if `x` is in the set. Otherwise a broken cut in rationals: its normal, its offset
            and its witness, in one array.

        Raises
        ------
        TypeError
            Unless a subclass overrides this.
        """
        raise TypeError(f"precision='exact' needs {type(self).__name__}.separate_exactly")

    def combine(self, cuts: Array, witnesses: Array, weights: RationalArray) -> RationalArray:
        """Add up cuts exactly. A kernel that rounds its cuts derives them from their witnesses.

        Parameters
        ----------
        cuts : (k, n + 1) ndarray
            Normals and offsets, as the kernel wrote them.
        witnesses : (k, witness_size) ndarray
            What it wrote after each.
        weights : RationalArray
            The k multipliers. ``weights @ rows`` is exact for an array of floats or Fractions.

        Returns
        -------
        RationalArray
            ``weights @ cuts``, for the exact cuts of which these may be roundings.
        """
        return weights @ cuts

    def restrict(self, implies: Callable[[Array], Array], origin: Array, basis: Array) -> "Oracle":
        """Adapt to equalities, which leave only the points ``origin + z @ basis``.

        Parameters
        ----------
        implies : callable
            Given rows ``(a, b)``, it says for which ``a @ x <= b`` holds at all such points.
        origin : (n,) ndarray
            One of the points.
        basis : (d, n) ndarray
            Orthonormal directions from it.

        Returns
        -------
        Oracle
            The oracle to ask about those points, with the same witnesses. By default this one.
        """
        return self
