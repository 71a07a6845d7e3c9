"""Proofs that a target is out of reach."""

import dataclasses
from typing import Literal, TypeAlias

import numpy as np

from hullcert.core import Array, Frozen, read_only

Scope: TypeAlias = Literal["all", "extreme", "gaussian", "t"]
Kind: TypeAlias = Literal["pair", "direction", "parity", "enumeration"]

# A target that breaks an inequality by less than this may be off only by its own rounding.
ROUNDING_SLACK = 1e-13
ROUNDING_ERROR = 1e-11  # an error below this is down to rounding, and not to the search
FLOAT32 = 1e-7  # how far rounding the data to single precision can move a correlation


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Certificate(Frozen):
    """An inequality that every distribution in `scope` meets, and that the target breaks.

    It reads ``sum(coefficients[k, l] * M[k, l] for k < l) <= bound``, over `variables`. The
    result's ``verify()`` proves both halves of that claim.

    Attributes
    ----------
    scope : {"all", "extreme", "gaussian", "t"}
        With "all", M is the correlation matrix, and the target is impossible altogether. With
        "extreme", M is ``(2 * correlation - high - low) / (high - low)``. With "gaussian" or "t",
        M is the latent correlation matrix.
    kind : {"pair", "direction", "parity", "enumeration"}
        Why the inequality holds. It is one end of a pair's range; or ``b @ M @ b >= 0``; or
        ``b @ M @ b >= 1`` for integers b with an odd sum; or it was checked on every cell.
    variables : tuple of int
        The positions of the variables that it involves, all different.
    coefficients : ndarray
        Symmetric with a zero diagonal, and one row for each of `variables`.
    bound : float
        At least the left side's value for any distribution in `scope`.
    witness : tuple of ndarray
        What the proof needs. For a direction or a parity, that is b. A direction may have several
        rows, whose inequalities are summed. For "gaussian" or "t", a limit on each latent
        correlation follows. For an enumeration of scope "all", it is a ceiling for each level of
        each variable.
        A continuous variable has two rows there: the probability between each of some knots and the
        one before, and the ceilings at those knots.
    reason : str
        The same in words.

    Examples
    --------
    >>> from hullcert import Marginal, calibrate
    >>> rare = Marginal([0, 1], [0.9, 0.1])
    >>> proof = calibrate([rare, rare], [[1, -0.5], [-0.5, 1]]).certificate
    >>> proof.scope, proof.kind, round(proof.bound, 4)
    ('all', 'pair', 0.1111)
    """

    scope: Scope
    kind: Kind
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


def renumbered(certificate: Certificate, positions: Array) -> Certificate:
    """A certificate about a subset of the variables, which have these positions in the whole."""
    variables = tuple(int(positions[k]) for k in certificate.variables)
    return dataclasses.replace(certificate, variables=variables)
