"""The interior-point method for Schrijver's variant, whose primal matrix may not be negative.

Each class of signed pairs adds two numbers that must stay positive: its entry of the primal matrix,
and what the dual has there above the objective. Their product joins the gap, and their ratio the
diagonal of the Newton system. On a sparse graph few signs bind, so only a working set is imposed.
"""

import numpy as np

from hullcert.core import Array, Budget
from hullcert.theta import dense
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import Form
from hullcert.theta.interior import InteriorPoint, Iterate, Move

_START_SHARE = 0.5  # of the way to the cone's edge that the primal's signed entries start
_LEAST_VIOLATION = 1e-3  # of the worst; entries that vanish with the gap are smaller
_LEAST_STAKE = 0.01  # of the greatest
_NEARLY_VIOLATED = 0.05  # of the lesser diagonal entry; these tend to turn negative next


def first_working_set(bounds: Bounds) -> Array:
    """The non-edges whose signs an earlier method found to bind."""
    sizes = np.sqrt(bounds.primal.diagonal())
    # Beside a vertex that the primal matrix leaves out, the dual's entries are arbitrary.
    stakes = (bounds.dual - bounds.objective) * ~bounds.adjacency * np.outer(sizes, sizes)
    binding = stakes > _LEAST_STAKE * stakes.max()
    whole_classes: Array = bounds.symmetry.average(binding.astype(np.float64)) > 0
    return whole_classes


class SignedInteriorPoint(InteriorPoint):
    """A search that ends early if it breaks a sign which its form does not impose."""

    def __init__(self, form: Form, budget: Budget, precision: str, start: Iterate | None) -> None:
        self._classes, self._places, self._counts = form.signed_classes()
        self._objective = form.bounds.objective.take(self._places)
        # The primal's entries count as they are, and the slack's with their signs changed.
        self._p_sign, self._s_sign = form.arrange(np.ones(()), -np.ones(()))
        super().__init__(form, budget, precision, start)
        self._n_products += len(self._classes)

    def violated(self) -> Array:
        """The mask of the non-edges that the next working set should add. Empty if none is."""
        primal = self._primal()
        scales = np.minimum.outer(primal.diagonal(), primal.diagonal())
        least = -_LEAST_VIOLATION * primal.min()
        if least <= 0:
            return np.zeros(primal.shape, dtype=bool)
        mask: Array = primal < _NEARLY_VIOLATED * scales - least
        return mask & self._bounds.non_edges()

    def _primal(self) -> Array:
        return self._form.arrange(self._constrained, self._spanned)[0]

    def _room(self, p: Array, s: Array) -> Iterate:
        """The positive numbers of each class, on the side of p and on that of s."""
        primal, slack = self._form.arrange(p.take(self._places), s.take(self._places))
        return self._form.arrange(primal, -slack - self._objective)

    def _room_changes(self, dp: Array, ds: Array) -> Iterate:
        return self._p_sign * dp.take(self._places), self._s_sign * ds.take(self._places)

    def _spread(self, values: Array) -> Array:
        """The combination of the basis that has these values on the signed classes alone."""
        return self._form.expand(self._padded(values))

    def _padded(self, values: Array) -> Array:
        coefficients = np.zeros(self._form.size, values.dtype)
        coefficients[self._classes] = values
        return coefficients

    def _gap(self, p: Array, s: Array) -> float:
        p_room, s_room = self._room(p, s)
        return super()._gap(p, s) + dense.trace_product(self._counts * p_room, s_room)

    def _cold_start(self) -> Iterate:
        primal, slack = self._form.arrange(*super()._cold_start())
        if len(self._classes):
            signed, identity = self._spread(np.ones(len(self._classes))), np.eye(len(primal))
            least, greatest = dense.eigenvalue_range(self._bounds.symmetry.compress(signed))
            primal = primal + _START_SHARE / (-least * len(primal)) * signed
            slack = slack + slack.diagonal().mean() * (identity - signed / greatest)
        return self._form.arrange(primal, slack)

    def _step(self, gap: float) -> bool:
        # An entry that vanishes at the optimum is far smaller than the gap.
        return bool(-self._primal().min() < gap / self._bounds.upper) and super()._step(gap)

    def _assemble(self) -> None:
        super()._assemble()
        p_room, s_room = self._room(self._constrained, self._spanned)
        dense.diagonal(self._system)[self._classes] += self._counts * p_room / s_room

    def _move(self, product: float, predicted: Move | None) -> Move:
        p, s = self._constrained, self._spanned
        p_room, s_room = self._room(p, s)
        aim = product / self._counts / s_room - p_room
        if predicted is not None:
            aim -= np.multiply(*self._room_changes(predicted.dp, predicted.ds)) / s_room
        dp, ds = self._changes(product, predicted, self._padded(self._s_sign * self._counts * aim))
        s_change = self._room_changes(dp, ds)[1]
        p_change = aim - p_room / s_room * s_change
        dp += self._spread(self._p_sign * p_change)
        move = self._with_lengths(dp, ds, predicted)
        p_length = min(move.p_length, _length_to_zero(p_room, p_change))
        s_length = min(move.s_length, _length_to_zero(s_room, s_change))
        return Move(dp, ds, p_length, s_length)


def _length_to_zero(values: Array, changes: Array) -> float:
    return 1 / float((-changes / values).max(initial=1e-3))
