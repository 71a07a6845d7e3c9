"""The oracle of several sets at once."""

import numpy as np

from hullcert.cutting.oracle import Cut, Oracle, OracleLike


class Intersection:
    """The points that are in all of the given sets.

    The search asks the compiled oracles first, and takes the first cut. It uses the equalities of
    all of them, and by default the smallest of their balls.

    Parameters
    ----------
    *oracles : callable
        Built-in oracles, your own, or both.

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
        sizes = sorted({part.dimension for part in self.oracles if isinstance(part, Oracle)})
        if len(sizes) > 1:
            raise ValueError(f"the oracles differ in their numbers of variables: {sizes}")

    def __call__(self, x: object) -> Cut | None:
        """None if `x` is in every set, and otherwise the first cut ``(a, b)`` found."""
        answers = (oracle(np.array(x)) for oracle in self.oracles)
        return next((answer for answer in answers if answer is not None), None)

    def __repr__(self) -> str:
        return f"Intersection({', '.join(map(repr, self.oracles))})"
