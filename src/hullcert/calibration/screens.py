"""The proofs that no distribution at all has the target, and the quick ways to find one."""

import dataclasses
import math

import numpy as np

from hullcert.calibration.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.families.cells.columns import refute_subset
from hullcert.calibration.inequalities import negative_direction, triangle_vectors
from hullcert.calibration.problem import Problem
from hullcert.core import Array, Budget

_TRIPLES_TRIED = 3  # each costs a search of its own, so only the likeliest
_CHEAP_CELLS = 1000  # a triple with no more is tried before the target is known to be hard
# With fewer variables, swaps settle a possible target sooner. With more, the d^3 scan is slow.
_EARLY_TRIPLES = range(25, 300)


class Screens:
    """Keeps two proofs.

    Attributes
    ----------
    certificate : Certificate or None
        The first to show that nothing lies within `tol` of the target.
    proof : Certificate or None
        The one that shows the target furthest out of reach, though perhaps by less than `tol`.
    """

    def __init__(
        self, problem: Problem, tol: float, budget: Budget, rng: np.random.Generator
    ) -> None:
        self._problem, self._tol, self._budget, self._rng = problem, tol, budget, rng
        self.certificate: Certificate | None = None
        self.proof: Certificate | None = None
        self._triples: list[Array] | None = None

    def add(self, found: Certificate | None) -> None:
        distance = self._problem.least_error(found)
        if distance > self._problem.least_error(self.proof):
            self.proof = found
        if self.certificate is None and distance > self._tol + ROUNDING_SLACK / 2:
            self.certificate = found

    def run(self) -> None:
        """A pair out of range, three variables alone, or a negative direction, in that order."""
        problem = self._problem
        self.add(problem.pair_out_of_range(0))
        direction = negative_direction(problem.inequality_test(self._tol))
        if direction and len(direction.variables) > 3:
            self.try_triples()
        elif not direction and problem.d in _EARLY_TRIPLES:
            self.try_triples(_CHEAP_CELLS)
        self.add(direction)
        if direction and self.certificate and self.certificate.kind == "enumeration":
            reason = f"{direction.reason}; also, {self.certificate.reason}"
            self.certificate = dataclasses.replace(self.certificate, reason=reason)
        self.add(negative_direction(problem.inequality_test(0), fewest=False))

    def try_triples(self, most_cells: float = math.inf) -> None:
        """Search the likeliest few triples on their own, each at most once."""
        problem = self._problem
        if self.certificate:
            return
        if self._triples is None:
            # Three variables that break no triangle are a mixture of extreme measures.
            products = np.clip(problem.signs.products, -1, 1).astype(np.float64)
            triples = [np.flatnonzero(b) for b in triangle_vectors(products, self._budget)]
            triples.sort(key=lambda triple: np.linalg.det(problem.target[np.ix_(triple, triple)]))
            self._triples = triples[:_TRIPLES_TRIED]
        waiting, self._triples = self._triples, []
        for triple in waiting:
            if math.prod(problem.least_sizes[k] for k in triple) > most_cells:
                self._triples.append(triple)
            elif not (self.certificate or self._budget.exhausted):
                self.add(refute_subset(problem, triple, self._tol, self._budget, self._rng))
