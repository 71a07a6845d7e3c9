"""Theta by the ellipsoid method, over the smaller of the two forms.

The best point gives the spanned matrix S. Each cut says v S v >= 0 for some vector v, so the
multipliers that prove the engine's bound add the matrices v v^T up to the other one.
Schrijver's variant takes the form on non-edges, where its signs are linear inequalities.
After Grötschel, Lovász and Schrijver (1981).
"""

import sys
from collections.abc import Iterator

import numpy as np

from hullcert.core import Array, Budget, Precision, require_memory
from hullcert.cutting import maximize
from hullcert.cutting.oracle import Oracle
from hullcert.cutting.oracles import Intersection, LinearMatrixInequality, Polytope
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import symmetric_part
from hullcert.theta.forms import Form, NonEdgeForm, smaller_form

_BYTES_PER_SQUARED_VARIABLE = 200  # the ellipsoid, and the cuts that are kept for the proof


def run_ellipsoid(bounds: Bounds, target: float, budget: Budget, precision: Precision) -> str:
    """Improve `bounds` until their gap is about `target`. Returns the precision last used."""
    signed = bounds.nonnegative and bounds.non_edges().any()
    form, n = NonEdgeForm(bounds) if signed else smaller_form(bounds), len(bounds)
    require_memory(
        _BYTES_PER_SQUARED_VARIABLE * form.size**2,
        f"the ellipsoid method in {form.size} variables",
        'use method="auto"',
    )
    constrained, spanned = form.arrange(np.eye(n) / n, -bounds.objective)
    oracles: list[Oracle] = [LinearMatrixInequality(spanned, _basis(form, budget))]
    if signed:
        oracles.append(Polytope(-np.eye(form.n_classes, form.size), np.zeros(form.n_classes)))
    spent = budget.iterations
    budget.restart_chunks(sys.maxsize)  # so that one chunk is all the steps that are left
    result = maximize(
        -form.measure(constrained),
        Intersection(*oracles),
        center=np.zeros(form.size),
        radius=form.radius(),
        tol=target / 4,
        method="ellipsoid",
        precision=precision,
        max_iter=budget.chunk(),
        time_limit=max(0.0, budget.seconds_left),
        progress=lambda steps, gap, _: budget.spend(spent + steps - budget.iterations, gap),
    )
    if result.x is not None:
        spanned = spanned + form.expand(result.x.astype(np.float64))
    if result.dual is not None:
        of_matrix = result.dual.sources == 0
        vectors = result.dual.witnesses[of_matrix, :n].astype(np.float64)
        constrained = (vectors.T * result.dual.multipliers[of_matrix].astype(np.float64)) @ vectors
    primal, slack = form.arrange(bounds.symmetry.average(symmetric_part(constrained)), spanned)
    bounds.offer_nearest(primal, -slack)
    return result.precision


def _basis(form: Form, budget: Budget) -> Iterator[Array]:
    for k in range(form.size):
        budget.check()
        yield form.expand(np.eye(1, form.size, k)[0])
