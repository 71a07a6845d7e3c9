"""The whole search: its stages in order, each with the condition on which it runs."""

import math
from collections.abc import Callable
from functools import partial

from hullcert.calibration import screens
from hullcert.calibration.base.certificate import ROUNDING_ERROR
from hullcert.calibration.base.state import NEAR_ENOUGH, SearchState
from hullcert.calibration.cells import closest, column_search, listing, swaps
from hullcert.calibration.extreme import stage as extreme
from hullcert.calibration.gaussian import pairwise

Condition = Callable[[SearchState], object]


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
    return not (state.budget.exhausted or state.least_error)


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


GAUSSIAN = allows("gaussian", "hermite")
SWAPS, COLUMNS = allows("cells", "swaps"), allows("cells", "entropy")

SCHEDULE: list[tuple[str, Callable[[SearchState], object], list[Condition]]] = [
    ("gaussian", pairwise.invert_pairs, [GAUSSIAN]),
    ("screens", screens.screen, []),
    ("triples", screens.refute_triples, [is_refuted, lacks_short_proof]),
    ("listed cells", listing.weigh_every_cell, [COLUMNS, is_open, listing.suits]),
    ("swaps", swaps.meet_target, [SWAPS, is_open]),
    ("extreme", extreme.mix, [only("extreme")]),
    ("triples", screens.refute_triples, [not_yet("triples"), lacks_short_proof]),
    ("tilting", column_search.tilt_pools, [COLUMNS, column_search.is_asked_for, is_open]),
    ("column search", column_search.search, [COLUMNS, is_open, column_search.suits]),
    (
        "slow gaussian",
        partial(pairwise.invert_pairs, patient=True),
        [GAUSSIAN, is_open, pairwise.was_left],
    ),
    ("extreme", extreme.mix, [extreme.is_allowed, not_yet("extreme"), is_open]),
    ("gaussian intervals", pairwise.use_tolerance, [only("gaussian"), is_undecided]),
    ("closest swaps", swaps.approach, [SWAPS, may_come_closer]),
    ("linear program", closest.solve_program, [COLUMNS, may_come_closer, closest.suits]),
    ("swaps within tol", swaps.use_tolerance, [SWAPS, is_refuted, is_undecided]),
    ("more swaps", swaps.go_on, [SWAPS, is_undecided, has_time_limit]),
]


def search(state: SearchState) -> None:
    """Run the stages until one comes within tol."""
    for name, stage, conditions in SCHEDULE:
        if all(condition(state) for condition in conditions):
            state.run(name, stage)
        if state.solved:
            return
