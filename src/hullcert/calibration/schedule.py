"""The whole search: its stages in order, each with the conditions on which it runs.

No condition reads `tol`, except to add a stage that leaves no trace unless it solves. So a wider
`tol` retraces the default call, and ends no later.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from hullcert.calibration import aim, blend, groups, screens
from hullcert.calibration.base.certificate import ROUNDING_ERROR
from hullcert.calibration.base.state import NEAR_ENOUGH, SearchState
from hullcert.calibration.cells import closest, column_search, listing, sizing, swaps
from hullcert.calibration.extreme import stage as extreme
from hullcert.calibration.gaussian import nearest, pairwise
from hullcert.core.memory import require_memory, usable_memory
from hullcert.marginals.ranges import range_seconds

Step: TypeAlias = Callable[[SearchState], object]
Schedule: TypeAlias = list[tuple[str, Step, list[Step]]]

_BRIEF_SHARE = 0.12  # of the time that is left, for a stage that runs `briefly`
_FACTOR_SHARE = 0.1  # of an eigendecomposition's time, for Cholesky's factor and what follows it
_NEARLY_MET = 1e-5  # a Gaussian copula with a smaller error may miss only by slow convergence
_GRACE = 0.5  # seconds past a time limit, for work that cannot be interrupted


def allows(family: str, *methods: str) -> Step:
    return lambda state: state.options.allows(family, *methods)


def only(family: str) -> Step:
    return lambda state: state.options.families == [family]


def not_yet(name: str) -> Step:
    return lambda state: not state.has_run(name)


def briefly(stage: Step) -> Step:
    """The stage, on a small share of the time limit, which leaves the rest to later stages."""

    def run(state: SearchState) -> None:
        with state.budget.share(_BRIEF_SHARE):
            stage(state)

    return run


def has_time(state: SearchState) -> bool:
    return not state.budget.poll()


def has_time_limit(state: SearchState) -> bool:
    return state.budget.seconds_left < math.inf


def is_elliptical_alone(state: SearchState) -> bool:
    return state.options.families in (["gaussian"], ["t"])


def has_series(state: SearchState) -> bool:
    return state.problem.latent_method == "hermite"


def lacks_series(state: SearchState) -> bool:
    return not has_series(state)


def has_intervals(state: SearchState) -> bool:
    return not state.problem.target.is_exact


def nearly_has_gaussian(state: SearchState) -> bool:
    """A completion converges slowly when the only latent matrices that fit are singular."""
    return state.gaussian_error < _NEARLY_MET and not state.certificate


def aim_through_coins(state: SearchState) -> None:
    extreme.choose_aim(state, search)


def has_wide_tol(state: SearchState) -> bool:
    return state.tol > state.route_tol


def is_open(state: SearchState) -> bool:
    """The exact target may still be met."""
    return not (state.budget.exhausted or state.is_late or is_refuted(state))


def is_refuted(state: SearchState) -> bool:
    return state.least_error > 0


def is_indefinite(state: SearchState) -> bool:
    return any(each.kind == "direction" for each in state.certificates if each.scope == "all")


def is_undecided(state: SearchState) -> bool:
    """Something within tol may still be found."""
    return not (state.budget.exhausted or state.certificate)


def is_far(state: SearchState) -> bool:
    """The closest so far is not yet about as close as any can be."""
    enough = NEAR_ENOUGH * state.least_error + ROUNDING_ERROR
    return not state.budget.exhausted and state.best.error > enough


def lacks_short_proof(state: SearchState) -> bool:
    """No certificate names three variables or fewer, which is what a reader can act on."""
    proof = state.refuting(state.route_tol)
    return not state.budget.exhausted and (proof is None or len(proof.variables) > 3)


def bins_have_failed(state: SearchState) -> bool:
    """Whether wide bins failed on a continuous variable.

    Bins lose some of its variance, so finer ones too would converge slowly to a target on a face.
    """
    return bool(state.problem.continuous.any()) and state.has_run("wide bins")


def can_swap(state: SearchState) -> bool:
    """Among thousands of variables, even the fewest rows may not fit in memory."""
    if not state.options.allows("cells", "swaps"):
        return False
    needed = sizing.first_bytes(d := state.problem.d)
    if state.options.method == "swaps" and is_open(state):
        require_memory(needed, f"swapping {d} variables", 'try method="auto"')
    return needed <= usable_memory()


GAUSSIAN, BLEND = allows("gaussian", "hermite"), allows("blend")
SWAPS, COLUMNS = can_swap, allows("cells", "entropy")
EXTREME = allows("extreme", "entropy", "tableau")

SCHEDULE: Schedule = [
    # Smooth answers, and quick proofs that there is none at all.
    ("gaussian", pairwise.invert_pairs, [GAUSSIAN]),
    ("t", pairwise.invert_pairs, [only("t")]),
    ("completion", aim.choose, [has_intervals, has_time]),
    ("screens", screens.screen, [has_time]),
    ("triples", screens.refute_triples, [is_refuted, lacks_short_proof]),
    ("latent intervals", pairwise.use_tolerance, [is_elliptical_alone, is_undecided]),
    ("latent face", pairwise.search_intervals, [BLEND, has_intervals, nearly_has_gaussian]),
    ("gaussian within tol", briefly(nearest.use_tolerance), [GAUSSIAN, has_wide_tol, is_undecided]),
    ("blend", briefly(blend.mix_gaussians), [BLEND, is_open, blend.has_room]),
    ("blend with cells", briefly(blend.add_cells), [BLEND, is_open, blend.suits_cells]),
    # Cells that fill space.
    ("listed cells", listing.weigh_every_cell, [COLUMNS, is_open, listing.suits]),
    ("wide bins", swaps.meet_on_wide_bins, [SWAPS, is_open, swaps.has_wide_bins]),
    # Whatever meets the target, or a proof that nothing does.
    ("coins", aim_through_coins, [only("extreme"), has_intervals]),
    ("extreme", extreme.mix, [only("extreme")]),
    ("extreme", extreme.mix, [EXTREME, is_open, bins_have_failed]),
    ("swaps", swaps.meet_target, [SWAPS, is_open]),
    ("triples", screens.refute_triples, [not_yet("triples"), lacks_short_proof]),
    ("tilting", column_search.tilt_pools, [COLUMNS, is_open, column_search.is_asked_for]),
    ("column search", column_search.search, [COLUMNS, is_open, column_search.suits]),
    ("slow gaussian", pairwise.invert_patiently, [GAUSSIAN, is_open, pairwise.was_put_off]),
    ("extreme", extreme.mix, [EXTREME, is_open, not_yet("extreme")]),
    # The closest distribution.
    ("closest gaussian", nearest.approach, [GAUSSIAN, has_series, is_far]),
    ("closest latent", nearest.approach_by_bisection, [lacks_series, is_far]),
    ("directions", nearest.refute_by_directions, [is_indefinite, is_far]),
    ("closest blend", blend.approach, [BLEND, is_refuted, is_far]),
    ("closest swaps", swaps.approach, [SWAPS, is_far]),
    ("linear program", closest.solve_program, [COLUMNS, is_far, closest.suits]),
    ("new aim", aim.follow_closest, [SWAPS, has_intervals, is_open]),
    ("swaps", swaps.meet_target, [SWAPS, has_intervals, is_open]),
    ("swaps within tol", swaps.use_tolerance, [SWAPS, is_refuted, is_undecided]),
    ("more swaps", swaps.go_on, [SWAPS, is_undecided, has_time_limit]),
]


def search(state: SearchState) -> None:
    """Run the stages until one comes within tol. Uncorrelated groups each run them apart."""
    state.budget.reserve(_FACTOR_SHARE * pairwise.decomposition_seconds(state.problem.d))
    if (seconds := range_seconds(state.problem.variables)) > state.budget.seconds_left + _GRACE:
        state.budget.reserve(seconds)  # any stage may need the ranges, so none can begin
    if BLEND(state) and groups.uncorrelated_groups(state):
        # No group takes what a time limit leaves until each has had its turn.
        passes = partial(_run, SCHEDULE[:-1]), partial(_run, SCHEDULE[-1:])
        _run([SCHEDULE[0], ("groups", partial(groups.solve_apart, passes=passes), [])], state)
    else:
        _run(SCHEDULE, state)


def _run(schedule: Schedule, state: SearchState) -> None:
    for name, stage, conditions in schedule:
        if state.solved and state.stages:
            return
        if name != "gaussian":  # only that stage can do without eigenvectors
            state.budget.reserve(pairwise.decomposition_seconds(state.problem.d))
        if all(condition(state) for condition in conditions):
            state.run(name, stage)
