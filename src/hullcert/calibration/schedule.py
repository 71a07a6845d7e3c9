"""The whole search: its stages in order, each with the condition on which it runs."""

import math
from collections.abc import Callable
from functools import partial

from hullcert.calibration import blend, groups, screens
from hullcert.calibration.base.certificate import ROUNDING_ERROR
from hullcert.calibration.base.state import NEAR_ENOUGH, SearchState
from hullcert.calibration.cells import closest, column_search, listing, swaps
from hullcert.calibration.extreme import stage as extreme
from hullcert.calibration.gaussian import nearest, pairwise

Condition = Callable[[SearchState], object]
Schedule = list[tuple[str, Callable[[SearchState], object], list[Condition]]]


def allows(family: str, method: str = "auto") -> Condition:
    return lambda state: (
        family in state.options.families and state.options.method in ("auto", method)
    )


def only(family: str) -> Condition:
    return lambda state: state.options.families == [family]


def not_yet(name: str) -> Condition:
    return lambda state: not state.has_run(name)


def is_open(state: SearchState) -> bool:
    """The exact target may still be met."""
    return not (state.budget.exhausted or state.is_late or state.least_error)


def is_undecided(state: SearchState) -> bool:
    """Something within tol may still be found."""
    return not (state.budget.exhausted or state.certificate)


def is_refuted(state: SearchState) -> bool:
    return state.least_error > 0


def has_time_limit(state: SearchState) -> bool:
    return state.budget.seconds_left < math.inf


def may_come_closer(state: SearchState) -> bool:
    enough = NEAR_ENOUGH * state.least_error + ROUNDING_ERROR
    return not state.budget.exhausted and state.best.error > enough


def lacks_short_proof(state: SearchState) -> bool:
    """No certificate names three variables or fewer, which is what a reader can act on."""
    proof = state.refuting(state.route_tol)
    return not state.budget.exhausted and (proof is None or len(proof.variables) > 3)


def is_indefinite(state: SearchState) -> bool:
    return any(each.kind == "direction" for each in state.certificates if each.scope == "all")


def has_wide_tol(state: SearchState) -> bool:
    return state.tol > state.route_tol


def may_be_on_a_face(state: SearchState) -> bool:
    """No finite mixture of cells holds all of a continuous variable's variance."""
    return bool(state.problem.continuous.any()) and len(state.options.families) > 2


GAUSSIAN, BLEND, EXTREME = allows("gaussian", "hermite"), allows("blend"), extreme.is_allowed
SWAPS, COLUMNS = allows("cells", "swaps"), allows("cells", "entropy")

# fmt: off
SCHEDULE: Schedule = [
    # Smooth answers, and quick proofs.
    ("gaussian",           pairwise.invert_pairs,        [GAUSSIAN]),
    ("screens",            screens.screen,               []),
    ("triples",            screens.refute_triples,       [is_refuted, lacks_short_proof]),
    ("gaussian intervals", pairwise.use_tolerance,       [only("gaussian"), is_undecided]),
    ("gaussian within tol", nearest.use_tolerance,       [GAUSSIAN, has_wide_tol, is_undecided]),
    ("blend",              blend.mix_gaussians,          [BLEND, is_open, blend.has_room]),
    ("blend with cells",   blend.add_cells,              [BLEND, is_open, blend.has_room]),
    # Cells that fill space.
    ("listed cells",       listing.weigh_every_cell,     [COLUMNS, is_open, listing.suits]),
    ("wide bins",          swaps.meet_on_wide_bins,      [SWAPS, is_open, swaps.has_wide_bins]),
    # Whatever meets the target, or a proof that nothing does.
    ("extreme",            extreme.mix,                  [only("extreme")]),
    ("extreme",            extreme.mix,                  [EXTREME, is_open, may_be_on_a_face]),
    ("swaps",              swaps.meet_target,            [SWAPS, is_open]),
    ("triples",            screens.refute_triples,       [not_yet("triples"), lacks_short_proof]),
    ("tilting",            column_search.tilt_pools,     [COLUMNS, is_open, column_search.is_asked_for]),
    ("column search",      column_search.search,         [COLUMNS, is_open, column_search.suits]),
    ("slow gaussian",      pairwise.invert_patiently,    [GAUSSIAN, is_open, pairwise.was_left]),
    ("extreme",            extreme.mix,                  [EXTREME, is_open, not_yet("extreme")]),
    # The closest distribution.
    ("closest gaussian",   nearest.approach,             [GAUSSIAN, may_come_closer]),
    ("directions",         nearest.refute_by_directions, [is_indefinite, may_come_closer]),
    ("closest blend",      blend.approach,               [BLEND, is_refuted, may_come_closer]),
    ("closest swaps",      swaps.approach,               [SWAPS, may_come_closer]),
    ("linear program",     closest.solve_program,        [COLUMNS, may_come_closer, closest.suits]),
    ("swaps within tol",   swaps.use_tolerance,          [SWAPS, is_refuted, is_undecided]),
    ("more swaps",         swaps.go_on,                  [SWAPS, is_undecided, has_time_limit]),
]
# fmt: on


def search(state: SearchState) -> None:
    """Run the stages until one comes within tol."""
    schedule = SCHEDULE
    if BLEND(state) and groups.uncorrelated_groups(state):
        schedule = [SCHEDULE[0], ("groups", partial(groups.solve_apart, search=search), [])]
    for name, stage, conditions in schedule:
        if all(condition(state) for condition in conditions):
            state.run(name, stage)
        if state.solved:
            return
