"""Removes the equalities: x = origin + z @ basis, with z free."""

import numpy as np

from hullcert.core import Array
from hullcert.cutting.arithmetic import Arithmetic, Floating, Number, Rational
from hullcert.cutting.problem import Problem
from hullcert.linalg import IndependentSet

TOO_LARGE = "equalities: their solutions are too large for floating point"

_PIVOTS_PER_VARIABLE = 100  # a few are usual, so this many mean that rounding causes a cycle


class Subspace:
    """The solutions of ``E x = f``, and the ball within them. E must be well conditioned.

    Attributes
    ----------
    origin, basis
        The shortest solution, and orthonormal rows that span the rest. Without equalities the
        basis is None, and z is x.
    center, radius
        The ball, in z.
    contradiction
        Multipliers of the equalities that seem to show that none of the ball meets them, or None.
    """

    def __init__(self, problem: Problem, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.center = arithmetic.array(problem.center)
        self.radius: Number = arithmetic.array(np.array([problem.radius]))[0]
        self.origin: Array = np.zeros_like(self.center)
        self.basis: Array | None = None
        self._inverse = np.zeros((0, problem.n), arithmetic.dtype)
        self._approach = self.origin  # from the centre to the subspace
        self.contradiction: Array | None = None
        if len(problem.E):
            self._reduce(problem)

    @property
    def nominal_size(self) -> int:
        """The dimension of z plus a few, so that limits in proportion to it suit tiny problems."""
        return len(self.center) + 4

    @property
    def most_pivots(self) -> int:
        """The limit for solving a model of the cuts in full."""
        return _PIVOTS_PER_VARIABLE * self.nominal_size

    def _reduce(self, problem: Problem) -> None:
        arithmetic = self.arithmetic
        E, f = arithmetic.array(problem.E), arithmetic.array(problem.f)
        if isinstance(arithmetic, Rational):
            self.basis, self._inverse = _split_exactly(E, arithmetic)
        else:
            self.basis, self._inverse = _split(problem.E.astype(np.float64), E, arithmetic)
        with np.errstate(over="ignore", invalid="ignore"):
            self.origin = f @ self._inverse
            for _ in range(2):  # iterative refinement
                self.origin += (f - E @ self.origin) @ self._inverse
        if not abs(self.origin).max() < 1e300:
            raise ValueError(TOO_LARGE)
        self._approach = (f - E @ self.center) @ self._inverse
        self.center = self.basis @ self.center

        distance = arithmetic.norm(self._approach)
        if distance > self.radius:
            self.contradiction = -(self._inverse @ (self._approach / distance))
        else:
            self.radius *= arithmetic.root(
                max(1 - (distance / self.radius) ** 2, arithmetic.epsilon)
            )

    def reduce(self, vector: Array) -> Array:
        """The same linear function, up to a constant, in z."""
        return vector if self.basis is None else self.basis @ vector

    def coefficients(self, normals: Array) -> Array:
        """For each row, the combination of the equalities that is nearest to it."""
        return np.asarray(normals @ self._inverse.T)

    def multipliers(self, rest: Array) -> Array:
        """The multipliers of the equalities that best bound ``rest @ x`` over the ball."""
        ball_multiplier = self.arithmetic.norm(self.reduce(rest)) / self.radius
        return np.asarray(self._inverse @ (rest - ball_multiplier * self._approach))


def _split(rounded: Array, E: Array, arithmetic: Floating) -> tuple[Array, Array]:
    """A basis of the null space, and the map from a vector to its coefficients over the rows."""
    # A variable in no equality keeps its own axis, so a large value of it adds no rounding error to
    # the others.
    used, n = (E != 0).any(axis=0), E.shape[1]
    if not used.all():
        basis, inverse = arithmetic.array(np.eye(n)[~used]), np.zeros_like(E)
        if used.any():
            inner, inverse[:, used] = _split(rounded[:, used], E[:, used], arithmetic)
            basis = np.vstack([basis, np.zeros((len(inner), n), basis.dtype)])
            basis[len(basis) - len(inner) :, used] = inner
        return basis, inverse
    k, scales = len(E), abs(rounded).max(axis=1, keepdims=True)
    q, r = np.linalg.qr((rounded / scales).T, mode="complete")
    inverse = arithmetic.array(np.linalg.solve(r[:k], q[:, :k].T) / scales)
    basis = arithmetic.array(q[:, k:].T)
    if arithmetic.name != "double":
        basis -= (basis @ E.T) @ inverse
    return basis, inverse


def _split_exactly(E: Array, arithmetic: Rational) -> tuple[Array, Array]:
    n = E.shape[1]
    held = IndependentSet(n, precision="exact")
    for row in E:
        held.add(row)
    basis = held.null_space()
    for i in range(len(basis)):
        for earlier in basis[:i]:
            basis[i] -= (basis[i] @ earlier) / (earlier @ earlier) * earlier
        basis[i] /= arithmetic.norm(basis[i])
        held.add(basis[i])
    inverse = np.zeros_like(E)
    for j, unit in enumerate(np.eye(n, dtype=int)):
        inverse[:, j] = held.expand(unit)[: len(E)]
    return basis, inverse
