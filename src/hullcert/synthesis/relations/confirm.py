"""Relations that a sample suggests, and that every row obeys."""

import numpy as np

from hullcert.core import Array, Budget
from hullcert.joint.rules import Bound, Formula
from hullcert.synthesis.parts import Block, Parts
from hullcert.synthesis.relations.formulas import breaks_formula
from hullcert.synthesis.relations.hidden import Combination
from hullcert.synthesis.relations.lookups import breaks_lookup
from hullcert.synthesis.relations.plan import Plan, make_plan
from hullcert.synthesis.tallies import SAMPLED, Tally, sampled_positions

_MOST_ROUNDS = 6


def confirmed_plan(rows: Parts[Block], tallies: list[Tally], budget: Budget) -> Plan:
    """Rows that break a plan join the sample, and the plan is made again."""
    positions = sampled_positions(rows.n_rows)
    for _ in range(_MOST_ROUNDS):
        plan: Plan = budget.wait_for(
            rows.rows(positions).run, make_plan, tallies, budget.seconds_left
        )
        if len(positions) == rows.n_rows:
            return plan
        broken = np.setdiff1d(rows.where(_broken, SAMPLED, plan, tallies), positions)
        if len(broken) == 0:
            return plan
        positions = np.union1d(positions, broken)
    return Plan(is_complete=False)


def _broken(block: Block, plan: Plan, tallies: list[Tally]) -> Array:
    broken = np.zeros(len(block[0].present), bool)
    for check in [own.check for own in plan.relations] + [own.check for own in plan.searched]:
        if isinstance(check, Formula):
            broken |= breaks_formula(check, block)
        elif isinstance(check, Bound):
            broken |= check.broken(block)
        else:
            broken |= breaks_lookup(check, block, tallies[check.inputs[0]])
    for variable in plan.hidden:
        if isinstance(variable, Combination):
            broken |= ~variable.derive(block).present
    return broken
