"""The oracle of several sets at once."""

from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from hullcert.cutting.oracle import Oracle, OracleLike


class Intersection:
    """The points that are in all of the given sets.

    The search asks the compiled oracles first, and takes the first cut. It uses the equalities of
    all of them, and by default the smallest of their balls.

    Parameters
    ----------
    oracles : callable
        Any number of built-in oracles, your own, or both. With none, the set is the whole space.

    Attributes
    ----------
    oracles : tuple
        The parts, with nested intersections flattened.

    Raises
    ------
    TypeError
        If a part is not callable.
    ValueError
        If the parts differ in their numbers of variables.

    See Also
    --------
    Oracle : The base class of the parts that have a ball or equalities.

    Examples
    --------
    >>> from hullcert.oracles import Polytope
    >>> interval = Intersection(Polytope([[1]], [1]), Polytope([[-1]], [0]))
    >>> print(interval([0.5]), *interval([-2]))
    None [-1.] 0.0
    """

    def __init__(self, *oracles: OracleLike) -> None:
        for i, oracle in enumerate(oracles):
            if not callable(oracle):
                raise TypeError(f"oracles[{i}] must be callable, not {type(oracle).__name__}")
        self.oracles: tuple[OracleLike, ...] = tuple(
            part
            for oracle in oracles
            for part in (oracle.oracles if type(oracle) is Intersection else (oracle,))
        )
        known = [part for part in self.oracles if isinstance(part, Oracle)]
        for part in known:
            if not hasattr(part, "dimension"):
                raise TypeError(f"{type(part).__name__} must set dimension, as every Oracle does")
        sizes = sorted({part.dimension for part in known})
        if len(sizes) > 1:
            raise ValueError(f"the oracles differ in their numbers of variables: {sizes}")

    def __call__(self, x: ArrayLike) -> tuple[ArrayLike, SupportsFloat] | None:
        """Separate a point from the set.

        Parameters
        ----------
        x : (n,) array_like
            The point. Each part gets its own copy, in the order in which they were given.

        Returns
        -------
        (a, b) or None
            None if `x` is in every set, and otherwise the first cut found.
        """
        answers = (oracle(np.array(x)) for oracle in self.oracles)
        return next((answer for answer in answers if answer is not None), None)

    def __repr__(self) -> str:
        return f"Intersection({', '.join(map(repr, self.oracles))})"
