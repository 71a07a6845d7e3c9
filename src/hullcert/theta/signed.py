"""The interior-point method for Schrijver's variant, whose primal matrix may not be negative.

Each class of signed pairs adds two *margins* that must stay positive: its entry of the primal
matrix, and the excess of the dual over the objective there. Their product is added to the gap, and
their ratio to the diagonal of the Newton system. On a sparse graph few of these constraints are
active, so only a working set is imposed.
"""

import numpy as np

from hullcert.core import Array, Budget
from hullcert.theta import dense
from hullcert.theta.bounds import Bounds
from hullcert.theta.forms import Form
from hullcert.theta.interior import InteriorPoint, Iterate, Move

_START_SHARE = 0.5  # the primal's signed entries start this far towards the cone's boundary
_LEAST_VIOLATION = 1e-3  # of the worst violation; smaller entries vanish with the gap
_LEAST_MULTIPLIER = 0.01  # of the greatest, for a constraint to count as active
_NEARLY_VIOLATED = 0.05  # of the lesser diagonal entry; these tend to turn negative next


def first_working_set(bounds: Bounds) -> Array:
    """The non-edges whose signs an earlier method found to bind."""
    sizes = np.sqrt(bounds.primal.diagonal())
    # Beside a vertex that the primal matrix leaves out, the dual's entries are arbitrary.
    multipliers = (bounds.dual - bounds.objective) * ~bounds.adjacency * np.outer(sizes, sizes)
    binding = multipliers > _LEAST_MULTIPLIER * multipliers.max()
    whole_classes: Array = bounds.symmetry.average(binding.astype(np.float64)) > 0
    return whole_classes


class SignedInteriorPoint(InteriorPoint):
    """A search that ends early if an entry outside its working set turns negative."""

    def __init__(self, form: Form, budget: Budget, precision: str, start: Iterate | None) -> None:
        self._classes, self._places, self._counts = form.signed_classes()
        self._objective = form.bounds.objective.take(self._places)
        # The primal's entries count as they are, and the slack's with their signs changed.
        self._p_sign, self._s_sign = form.arrange(np.ones(()), -np.ones(()))
        super().__init__(form, budget, precision, start)
        self._barrier_degree += len(self._classes)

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

    def _margins(self, p: Array, s: Array) -> Iterate:
        """The two margins of each class: that which belongs to p, and that which belongs to s."""
        primal, slack = self._form.arrange(p.take(self._places), s.take(self._places))
        return self._form.arrange(primal, -slack - self._objective)

    def _margin_changes(self, dp: Array, ds: Array) -> Iterate:
        return self._p_sign * dp.take(self._places), self._s_sign * ds.take(self._places)

    def _spread(self, values: Array) -> Array:
        """The combination of the basis that has these values on the signed classes alone."""
        return self._form.expand(self._padded(values))

    def _padded(self, values: Array) -> Array:
        coefficients = np.zeros(self._form.size, values.dtype)
        coefficients[self._classes] = values
        return coefficients

    def _gap(self, p: Array, s: Array) -> float:
        p_margin, s_margin = self._margins(p, s)
        return super()._gap(p, s) + dense.trace_product(self._counts * p_margin, s_margin)

    def _cold_start(self) -> Iterate:
        primal, slack = self._form.arrange(*super()._cold_start())
        if len(self._classes):
            signed, identity = self._spread(np.ones(len(self._classes))), np.eye(len(primal))
            least, greatest = dense.eigenvalue_range(self._bounds.symmetry.compress(signed))
            primal = primal + _START_SHARE / (-least * len(primal)) * signed
            slack = slack + slack.diagonal().mean() * (identity - signed / greatest)
        return self._form.arrange(primal, slack)

    def _step(self, gap: float) -> bool:
        # An entry below minus the gap will stay negative, so the working set must grow first.
        return bool(-self._primal().min() < gap / self._bounds.upper) and super()._step(gap)

    def _assemble(self) -> None:
        super()._assemble()
        p_margin, s_margin = self._margins(self._constrained, self._spanned)
        dense.diagonal(self._system)[self._classes] += self._counts * p_margin / s_margin

    def _move(self, mu: float, predicted: Move | None) -> Move:
        p, s = self._constrained, self._spanned
        p_margin, s_margin = self._margins(p, s)
        aim = mu / self._counts / s_margin - p_margin
        if predicted is not None:
            aim -= np.multiply(*self._margin_changes(predicted.dp, predicted.ds)) / s_margin
        dp, ds = self._changes(mu, predicted, self._padded(self._s_sign * self._counts * aim))
        s_change = self._margin_changes(dp, ds)[1]
        p_change = aim - p_margin / s_margin * s_change
        dp += self._spread(self._p_sign * p_change)
        move = self._with_lengths(dp, ds, predicted)
        p_length = min(move.p_length, _length_to_zero(p_margin, p_change))
        s_length = min(move.s_length, _length_to_zero(s_margin, s_change))
        return Move(dp, ds, p_length, s_length)


def _length_to_zero(values: Array, changes: Array) -> float:
    return 1 / float((-changes / values).max(initial=1e-3))
