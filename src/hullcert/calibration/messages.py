"""Says how a search ended, and what in the target's structure stood in its way."""

import re
from collections.abc import Sequence

import numpy as np

from hullcert.calibration.base.certificate import FLOAT32, ROUNDING_ERROR, Certificate
from hullcert.calibration.base.inequalities import name_list
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.base.state import Answer, SearchState
from hullcert.core import Array, Budget, Status, at_most
from hullcert.swaps.structure import NO_VARIANCE, echelon_basis

_NEARLY_CONSTANT = 1e-4  # the variance below which a linear combination is almost constant
_NEGLIGIBLE = 1e3  # a miss this many times smaller than the largest explains nothing
_REAL_WEIGHT = 0.005  # of the draws; cells with less are not worth a warning
_QUICK_VARIABLES = 600  # up to which an obstacle is worth finding after the time limit
_TOL_MARGIN = 1.02  # over the error, so that a second call with the suggested tol succeeds
_MOST_WRITTEN = 4  # variables in an inequality that a message writes out
_LEAST_WRITTEN = 5e-4  # a smaller coefficient is left out there; the largest is 1
_VERDICTS = {
    "all": "No distribution at all has these marginals and correlations",
    "extreme": "No mixture of extreme measures reaches the target, though another family may",
    "gaussian": "No Gaussian copula reaches the target, though another family may",
    "t": "No t copula with this df reaches the target, though another df or family may",
}


def conclude(
    error: float,
    tol: float,
    certificate: Certificate | None,
    budget: Budget,
    refutation: Certificate | None = None,
) -> tuple[Status, str]:
    """The status and the message of a search that has ended.

    `refutation` proves that the exact target is out of reach, but not all within `tol` of it.
    """
    if certificate:
        return Status.INFEASIBLE, f"{_VERDICTS[certificate.scope]}: {certificate.reason}."
    if error <= tol:
        return Status.SOLVED, f"Every correlation is within {tol:g} of its target."
    enough = at_most(error * _TOL_MARGIN, 2)
    closest = f"the closest found is off by {error:.2g}, so it meets tol={enough}"
    if budget.exhausted:
        return Status.LIMIT_REACHED, f"Stopped at {budget.limit}; {closest}."
    if error < ROUNDING_ERROR:
        return Status.STALLED, f"Rounding keeps tol={tol:g} from being proved; {closest}."
    if refutation:
        return Status.STALLED, (
            f"The exact target is out of reach, as {refutation.reason}. Found neither a "
            f"distribution within tol nor a proof that none exists; {closest}."
        )
    return Status.STALLED, f"Found neither a solution nor a proof that none exists; {closest}."


def conclude_search(state: SearchState, best: Answer) -> tuple[Status, str]:
    """The same for a calibration, whose message also says what kind of distribution it found."""
    copula, certificate = best.distribution.copula, state.certificate
    status, message = conclude(best.error, state.tol, certificate, state.budget, state.refuting(0))
    message += state_inequality(certificate, state.problem.target.names)
    if state.problem.measure == "kendall":  # no other family takes Kendall's tau
        message = re.sub(r", though another [\w ]+ may", "", message)
    if status is Status.SOLVED:
        message = f"{message.removesuffix('.')}, with {copula.describe()}."
    elif not certificate:
        message += f" That is {copula.describe()}."
    elif certificate.kind != "pair" or copula.family not in ("gaussian", "t"):
        # For a pair out of its range, the range itself says how close a copula comes.
        message += f" The closest found is {copula.describe()}, off by {best.error:.2g}."
    if status is Status.LIMIT_REACHED and state.left_indefinite:
        message += (
            " The latent correlations that the pairs need are not positive definite, and the "
            "limit is too short to find a near matrix that is."
        )
    if copula.cell_weight >= _REAL_WEIGHT:
        message += _about_cells(state, best)
    has_time = state.problem.d <= _QUICK_VARIABLES or not state.budget.poll()
    if status in (Status.STALLED, Status.LIMIT_REACHED) and has_time and not state.certificates:
        message += _obstacle(state.problem, best.distribution.correlation, state.tol)
    return status, message


def state_inequality(certificate: Certificate | None, names: Sequence[str]) -> str:
    """A sentence that shows or points to the broken inequality, if the reason does not give it."""
    if certificate is None or certificate.kind not in ("enumeration", "parity"):
        return ""
    if certificate.scope != "all" or len(certificate.variables) > _MOST_WRITTEN:
        return " The inequality is in the result's certificate."
    own, terms = [names[k] for k in certificate.variables], ""
    for k, l in np.argwhere(np.triu(np.abs(certificate.coefficients) > _LEAST_WRITTEN)):
        coefficient = certificate.coefficients[k, l]
        size = "" if (digits := f"{abs(coefficient):.3g}") == "1" else f"{digits} "
        terms += f" {'-' if coefficient < 0 else '+'} {size}corr({own[k]}, {own[l]})"
    return (
        f" Rounded, the inequality is{terms.removeprefix(' +')} <= {certificate.bound:.3g}; "
        "the result's certificate holds it in full."
    )


def _about_cells(state: SearchState, best: Answer) -> str:
    """Sentences on how much the cells matter, and on whether the seed does."""
    weight, said = best.distribution.copula.cell_weight, ""
    if weight < 1 - _REAL_WEIGHT:
        where = " in the group that needs them most" if hasattr(best.distribution, "groups") else ""
        said += f" The cells give {weight:.0%} of the draws{where}."
    if state.gaussian_error < np.inf:
        said += f" The nearest Gaussian copula found is off by {at_most(state.gaussian_error, 2)}"
        searched = state.has_run("closest gaussian")
        said += "." if searched else ", though family='gaussian' may find a nearer one."
    if best.seeded:
        return f"{said} Figures beyond the correlations, such as tail risks, depend on the seed."
    return f"{said} All cells were listed, so the answer is the same for any seed."


def _obstacle(problem: Problem, achieved: Array, tol: float) -> str:
    """A sentence that names the relation or the pair that is missed most, or nothing."""
    structure, misses = problem.structure, problem.target.misses(achieved)
    least = max(tol, np.abs(misses).max() / _NEGLIGIBLE)
    for limit, kind in ((NO_VARIANCE, "an exact"), (_NEARLY_CONSTANT, "an almost exact")):
        basis = echelon_basis(structure.vectors[:, np.abs(structure.values) < limit])
        missed = np.abs((basis @ misses * basis).sum(axis=1)) / (basis**2).sum(axis=1)
        if missed.max(initial=0) > least:
            variables = np.flatnonzero(np.abs(basis[missed.argmax()]) > 3 * np.sqrt(limit))
            if len(variables) > 1:
                return (
                    f" The target leaves no room: variables {_names(problem, variables)} have "
                    f"{kind} linear relation; leave one of them out, and compute it from the draws."
                )
    copies = np.triu(np.abs(problem.target.aim) > 1 - NO_VARIANCE, 1)
    broken = np.abs(misses * structure.on_bound)
    if broken.max() > least:
        pair = _names(problem, np.sort(np.unravel_index(broken.argmax(), broken.shape)))
        return f" The target leaves no room: variables {pair} are as correlated as they can be."
    if copies.any() and np.abs(misses).max() < FLOAT32:
        pair = _names(problem, np.argwhere(copies)[0])
        return f" Variables {pair} differ only in scale and rounding; leave one of them out."
    return ""


def _names(problem: Problem, variables: Array) -> str:
    return name_list([problem.target.names[k] for k in variables])
