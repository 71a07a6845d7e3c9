"""Finds the violated inequalities that are cheap to prove."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from hullcert.calibration.base.certificate import Certificate, Kind, Scope
from hullcert.core import Array, Budget

_DIRECTION_BITS = 24  # so that the product of two entries is exact
_RANGE_ROUNDING = 1e-14  # added to the end of a pair's range, so that the exact end lies within it
_MOST_NAMES, _FIRST_NAMES = 12, 8  # a message lists so many variables, or else the first few
# Limits on `odd_vectors`, in which each added pair of signs takes d^2 operations.
_MOST_STARTS, _START_ENTRIES, _MOST_PAIRS = 30, 200_000, 15
_ALL_EIGENVECTORS = 100  # up to this order, all eigenvectors cost no more than one
_ENTRIES_OF = {"all": "correlations", "extreme": "sign products"}


@dataclasses.dataclass(frozen=True)
class InequalityTest:
    """A matrix M under test, as `Certificate` defines it for `scope`.

    An inequality counts as violated only if it stays so when each entry moves by its `slack`.
    """

    matrix: Array
    slack: Array
    scope: Scope
    labels: Sequence[str]

    def certificate_if_violated(
        self,
        kind: Kind,
        variables: Sequence[int] | Array,
        coefficients: Array,
        bound: float,
        fault: str,
        witness: tuple[Array, ...] = (),
    ) -> Certificate | None:
        """The certificate, if the inequality is violated. `fault` follows "variables 1 and 2"."""
        coefficients = coefficients - np.diag(coefficients.diagonal())
        found = Certificate(
            scope=self.scope,
            kind=kind,
            variables=tuple(map(int, variables)),
            coefficients=coefficients,
            bound=float(bound),
            witness=witness,
            reason=f"variables {name_list([self.labels[k] for k in variables])} {fault}",
        )
        return found if self.is_violated(found) else None

    def is_violated(self, certificate: Certificate) -> bool:
        variables, coefficients = np.array(certificate.variables), certificate.coefficients
        block = np.ix_(variables, variables)
        least = coefficients * self.matrix[block] - np.abs(coefficients) * self.slack[block]
        return bool(least.sum() / 2 > certificate.bound)


def name_list(names: Sequence[str]) -> str:
    """'a, b and c', cut short when there are many."""
    if len(names) > _MOST_NAMES:
        names = [*names[:_FIRST_NAMES], f"{len(names) - _FIRST_NAMES} others"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def violated_pair(
    test: InequalityTest, low: Array, high: Array, shown: Sequence[Array]
) -> Certificate | None:
    """The pair furthest outside [low, high]. `shown` is low, high and target for the message."""
    excess = np.triu(np.maximum(test.matrix - high, low - test.matrix) - test.slack, 1)
    pair: Any = np.unravel_index(excess.argmax(), excess.shape)
    if not excess[pair] > 0:
        return None
    sign, end = (1, high[pair]) if test.matrix[pair] > high[pair] else (-1, -low[pair])
    least, most, asked = (float(matrix[pair]) for matrix in shown)
    fault = f"ask for the correlation {asked:.10g}, outside their range [{least:.7f}, {most:.7f}]"
    return test.certificate_if_violated(
        "pair", pair, np.full((2, 2), float(sign)), end + _RANGE_ROUNDING, fault
    )


def eigenvalues_exceed(matrix: Array, floor: float) -> bool:
    """Whether every eigenvalue is above `floor`, but for the rounding of Cholesky's method."""
    shifted = np.array(matrix, np.float64, order="C")
    shifted.flat[:: len(matrix) + 1] -= floor
    return bool(lapack.dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)[1] == 0)


def negative_direction(test: InequalityTest, fewest: bool = True) -> Certificate | None:
    """A vector b with ``b @ M @ b < 0``; if `fewest`, on as few variables as a quick look finds."""
    ridge = test.slack.min() + np.finfo(float).eps * len(test.matrix) ** 1.5
    if eigenvalues_exceed(test.matrix, -ridge):
        return None  # nothing is negative by more than the slack and the rounding
    whole = _least_eigenpair(test.matrix)
    order, size = np.argsort(-np.abs(whole[1])), 3 if fewest else len(test.matrix)
    while True:
        variables = np.sort(order[:size])
        is_whole = size >= len(order)
        value, b = (
            whole if is_whole else _least_eigenpair(test.matrix[np.ix_(variables, variables)])
        )
        b = np.ldexp(np.rint(np.ldexp(b, _DIRECTION_BITS)), -_DIRECTION_BITS)
        fault = (
            f"need a matrix of {_ENTRIES_OF.get(test.scope, 'latent correlations')} that is not "
            f"positive semidefinite (eigenvalue {value:.3g})"
        )
        found = test.certificate_if_violated(
            "direction", variables, -np.outer(b, b), b @ b / 2, fault, (b,)
        )
        if found or is_whole:
            return found
        size += max(1, size // 3)


def _least_eigenpair(matrix: Array) -> tuple[float, Array]:
    if len(matrix) <= _ALL_EIGENVECTORS:
        values, vectors = np.linalg.eigh(matrix)
    else:
        values, vectors = linalg.eigh(matrix, subset_by_index=(0, 0), driver="evx")
    return values[0], vectors[:, 0]


def triangle_vectors(products: Array, budget: Budget) -> list[Array]:
    """For each first variable, the three signs b with the least ``b @ products @ b``, if below 1.

    The most violated come first.
    """
    d, found = len(products), []
    for k in range(d - 2):
        row, rest = products[k, k + 1 :], products[k + 1 :, k + 1 :]
        alike = rest - np.abs(row[:, None] + row)  # the other two have the same sign in b
        unlike = -rest - np.abs(row[:, None] - row)
        sign, sums = (1, alike) if alike.min() < unlike.min() else (-1, unlike)
        i, j = np.unravel_index(sums.argmin(), sums.shape)
        if sums[i, j] < -1 and i != j:
            b = np.zeros(d)
            b[[k, k + 1 + i, k + 1 + j]] = -np.copysign(1, row[i] + sign * row[j]), 1, sign
            found.append((sums[i, j], b))
        if budget.poll():
            break
    return [b for _, b in sorted(found, key=lambda item: item[0])]


def odd_vectors(products: Array, budget: Budget) -> list[Array]:
    """Vectors b of 0 and an odd number of signs with ``b @ products @ b < 1``, grown by pairs."""
    d, found = len(products), []
    if d < 5:
        return []
    signed = np.block([[products, -products], [-products, products]])
    weakest = np.abs(np.linalg.eigh(products)[1][:, :3]).sum(axis=1)
    for start in np.argsort(-weakest)[: max(1, min(_MOST_STARTS, _START_ENTRIES // d**2))]:
        b = np.eye(1, d, start)[0]
        for _ in range(min((d - 1) // 2, _MOST_PAIRS)):
            field = np.where(b == 0, products @ b, np.nan)
            field = np.nan_to_num(np.concatenate([field, -field]), nan=np.inf)
            changes = signed + field[:, None] + field
            changes[np.tile(np.eye(d, dtype=bool), (2, 2))] = np.inf
            for place in np.unravel_index(changes.argmin(), changes.shape):
                b[place % d] = 1 if place < d else -1
            if b @ products @ b < 1:
                found.append(b.copy())
            if budget.poll():
                return found
    return sorted(found, key=lambda b: (b @ products @ b - 1) / np.abs(b).sum() ** 2)


def violated_parity(test: InequalityTest, vectors: Sequence[Array]) -> Certificate | None:
    """An odd number of signs never sums to zero, so ``b @ M @ b >= 1``.

    These are hypermetric inequalities of the cut polytope (Deza and Laurent 1997).
    """
    for vector in vectors:
        variables = np.flatnonzero(vector)
        b = vector[variables]
        fault = "break a triangle inequality" if len(b) == 3 else "break a parity inequality"
        found = test.certificate_if_violated(
            "parity", variables, -np.outer(b, b), (b @ b - 1) / 2, fault, (b,)
        )
        if found:
            return found
    return None
