"""A table as the search is to see it: its identifiers gone, its rules found, its rows in bins."""

import dataclasses
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np

from hullcert.core import Array, Budget
from hullcert.joint.rules import Lookup, Rule
from hullcert.synthesis.exclusions import Exclusion, find_exclusions, order_exclusion
from hullcert.synthesis.groups import Groups, bin_starts, bins_of, make_groups
from hullcert.synthesis.identifiers import find_identifiers, new_keys
from hullcert.synthesis.notes import column_notes
from hullcert.synthesis.parts import Block, Parts, open_table
from hullcert.synthesis.relations.confirm import confirmed_plan
from hullcert.synthesis.relations.lookups import is_whole
from hullcert.synthesis.relations.plan import Plan
from hullcert.synthesis.selection import choose_pairs
from hullcert.synthesis.tallies import Tally, read_tallies, sampled_positions, tally_columns

_RULES_SHARE = 0.25  # of a time limit
_GUIDING = 2**16  # rows that guide the choice of tables


@dataclasses.dataclass(frozen=True)
class Model:
    """`tallies` are those of the columns, which have these `keys`, and then of hidden variables.

    `rows` and `sample` hold the bins of all the rows and of some, and are only ever counted.
    Nothing is claimed of the `unproved` variables, whose draws a rule changes or hides.
    """

    keys: tuple[Hashable, ...]
    tallies: list[Tally]
    notes: list[str]
    plan: Plan
    rules: list[Rule]
    unproved: set[int]
    groups: Groups
    pairs: list[tuple[int, int]]
    exclusions: list[Exclusion]
    rows: Parts[Array]
    sample: Parts[Array]

    def main_axes(self, columns: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.groups.columns[k].main for k in columns)

    def is_proved(self, columns: Sequence[int]) -> bool:
        return self.unproved.isdisjoint(columns)


def read_model(table: Any, ids: Sequence[Hashable] | None, budget: Budget) -> Model:
    keys, raw = budget.wait_for(open_table, table)
    tallies, rows = budget.wait_for(read_tallies, raw, list(map(str, keys)))
    del raw
    identifiers = _identifiers(rows, tallies, keys, ids)
    notes, rules = column_notes(tallies, identifiers, looked=ids != []), list[Rule]()
    for k in identifiers:
        key, tallies[k] = new_keys(k, tallies[k])
        rules.append(key)
    rows = rows.map(_without_values, set(identifiers))

    with budget.share(_RULES_SHARE):
        plan = confirmed_plan(rows, tallies, budget)
    rules, rows = plan.rules + rules, rows.map(_with_hidden, plan.hidden)
    hidden = {k: (f"hidden {k}", own.type) for k, own in enumerate(plan.hidden, len(keys))}
    tallies += tally_columns(rows, hidden)

    sample = rows.rows(sampled_positions(rows.n_rows, _GUIDING))
    groups = budget.wait_for(make_groups, sample, tallies, rules)
    starts = [bin_starts(own, tallies[own.column]) for own in groups.variables]
    binned = budget.wait_for(rows.map, bins_of, starts)
    guide = binned if sample.n_rows == rows.n_rows else sample.map(bins_of, starts)

    changed, moved = _changed(tallies, rules)
    unproved, pairs = changed | set(hidden), choose_pairs(groups, budget.seconds_left)
    shown = [pair for pair in pairs if moved.isdisjoint(pair) and max(pair) < len(keys)]
    exclusions = budget.wait_for(find_exclusions, binned, groups, tallies, shown, changed)
    orders = (order_exclusion(binned, groups, tallies, order) for order in plan.searched)
    exclusions += [own for own in orders if own and unproved.isdisjoint(own.columns)]
    return Model(
        keys, tallies, notes, plan, rules, unproved, groups, pairs, exclusions, binned, guide
    )


def _identifiers(
    rows: Parts[Block],
    tallies: list[Tally],
    keys: Sequence[Hashable],
    ids: Sequence[Hashable] | None,
) -> dict[int, str]:
    """The positions of the identifiers, each with the reason that it is one."""
    if absent := [name for name in ids or () if name not in keys]:
        raise ValueError(f"ids holds {absent[0]!r}, which is not a column of the table")
    found = {}
    if ids != []:
        found = rows.rows(sampled_positions(rows.n_rows)).run(find_identifiers, tallies)
    found |= {k: "ids names it" for k, key in enumerate(keys) if key in (ids or ())}
    for k, tally in enumerate(tallies):
        if tally.is_thinned and tally.type.labels is not None and k not in found:
            raise ValueError(
                f"column {tally.name} has too many labels; name it in ids, or leave it out"
            )
    return dict(sorted(found.items()))


def _without_values(block: Block, columns: Collection[int]) -> Block:
    blank = np.zeros(len(block[0].present), np.int64)
    return [own._replace(values=blank) if k in columns else own for k, own in enumerate(block)]


def _with_hidden(block: Block, hidden: Sequence[Any]) -> Block:
    return block + [variable.derive(block) for variable in hidden]


def _changed(tallies: list[Tally], rules: Sequence[Rule]) -> tuple[set[int], set[int]]:
    """The columns whose values are not those of their cells; and those whose gaps may not be."""
    changed, moved = set[int](), set[int]()
    for rule in rules:
        if not (isinstance(rule, Lookup) and is_whole(rule)):
            changed.update(rule.targets)
        elif rule.inputs[0] in changed or tallies[rule.inputs[0]].is_thinned:
            changed.update(rule.targets)
            moved.update(rule.targets)
    return changed, moved
