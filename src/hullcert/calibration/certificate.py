"""Proofs that a target is out of reach."""

import dataclasses

import numpy as np

from hullcert.core import Array, Frozen, read_only

# A target that breaks an inequality by less than this may be off only by its own rounding.
ROUNDING_SLACK = 1e-13


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Certificate(Frozen):
    """An inequality that every distribution in `scope` meets, and that the target breaks.

    It reads ``sum(coefficients[k, l] * M[k, l] for k < l) <= bound``, over `variables`.

    Attributes
    ----------
    scope : {"all", "extreme", "gaussian"}
        With "all", M is the correlation matrix, and the target is impossible altogether. With
        "extreme", M is ``(2 * correlation - high - low) / (high - low)``. With "gaussian", M is
        the latent correlation matrix.
    kind : {"pair", "direction", "parity", "enumeration"}
        Why the inequality holds. It is one end of a pair's range; or ``b @ M @ b >= 0``; or
        ``b @ M @ b >= 1`` for integers b with an odd sum; or it was checked on every cell.
    variables : tuple of int
    coefficients : ndarray
        Symmetric, with one row for each of `variables`.
    bound : float
    witness : tuple of ndarray
        What the proof needs: b, and for "gaussian", where b may have a row for each of several
        directions, also a limit on each latent correlation; or,
        for an enumeration of scope "all", a ceiling for each level of each variable. A continuous
        variable has two rows there: the probability between each of some knots and the one before,
        and the ceilings at those knots.
    reason : str
        The same in words.
    """

    scope: str
    kind: str
    variables: tuple[int, ...]
    coefficients: Array
    bound: float
    witness: tuple[Array, ...] = ()
    reason: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", read_only(np.array(self.coefficients)))
        object.__setattr__(self, "witness", tuple(read_only(np.array(w)) for w in self.witness))

    def __repr__(self) -> str:
        return f"Certificate(scope={self.scope!r}, kind={self.kind!r}, reason={self.reason!r})"
