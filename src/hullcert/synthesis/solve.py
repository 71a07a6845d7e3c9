"""From a table to its imitation: read it, find its rules, search, and say what was done."""

import math
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np

from hullcert.core import Array, Budget, Status, at_most, read_only
from hullcert.core.digits import counted
from hullcert.joint.copulas import CellCopula
from hullcert.joint.rules import Lookup, Rule
from hullcert.joint.table import Field, TableDistribution
from hullcert.marginals import Marginal
from hullcert.synthesis import schedule
from hullcert.synthesis.exclusions import exclusion_lines, find_exclusions, order_exclusion
from hullcert.synthesis.groups import Groups, bins_of, make_groups
from hullcert.synthesis.identifiers import find_identifiers, new_keys
from hullcert.synthesis.notes import column_notes, search_notes
from hullcert.synthesis.parts import Block, Parts, open_table
from hullcert.synthesis.relations.confirm import confirmed_plan
from hullcert.synthesis.relations.lookups import is_whole
from hullcert.synthesis.relations.plan import Plan
from hullcert.synthesis.result import Counted, ImitationResult, Record
from hullcert.synthesis.selection import choose_pairs
from hullcert.synthesis.tallies import Tally, read_tallies, sampled_positions, tally_columns
from hullcert.synthesis.weighting import distinct_rows

_RULES_SHARE = 0.25  # of a time limit
_MOST_AXES = 3


def imitate_table(
    table: Any,
    ids: Sequence[Hashable] | None,
    tol: float | None,
    budget: Budget,
    rng: np.random.Generator,
    notes: Sequence[str] = (),
) -> ImitationResult:
    """`notes` are those of the file's reader."""
    own_keys, raw = budget.wait_for(open_table, table)
    keys = tuple(own_keys or range(raw.reduce(len, max)))
    tallies, rows = budget.wait_for(read_tallies, raw, list(map(str, keys)))
    del raw
    tol = 0.5 / math.sqrt(rows.n_rows) if tol is None else tol
    identifiers = _identifiers(rows, tallies, keys, ids)
    notes = [*notes, *column_notes(tallies, identifiers, looked=ids is None or len(ids) > 0)]
    rules: list[Rule] = []
    for k in identifiers:
        key, tallies[k] = new_keys(k, tallies[k])
        rules.append(key)
    rows = rows.map(_without_values, set(identifiers))

    with budget.share(_RULES_SHARE):
        plan = confirmed_plan(rows, tallies, budget)
    rules = plan.rules + rules
    rows = rows.map(_with_hidden, plan)
    hidden = {k: (f"hidden {k}", own.type) for k, own in enumerate(plan.hidden, len(keys))}
    tallies += tally_columns(rows, hidden)

    sample = rows.rows(sampled_positions(rows.n_rows))
    groups = budget.wait_for(make_groups, sample, tallies, rules)
    unproved = _unproved(tallies, rules, len(keys))
    answer, problem = None, None
    if groups.variables:
        problem = _problem(rows, groups, tallies, plan, rules, unproved, tol)
        del rows, sample
        answer = schedule.solve(problem, budget, rng)

    distribution = _distribution(keys, tallies, rules, groups, answer)
    tables, error = _claims(groups, answer, problem, unproved) if answer and problem else ([], 0.0)
    kept = answer.exclusions if answer else []
    lines = [own.text for own in plan.relations] + exclusion_lines(kept, [t.name for t in tallies])
    asked = [own.text for own in [*plan.searched, *(problem.exclusions if problem else [])]]
    lost = plan.unkept + [
        text for text in dict.fromkeys(asked) if text not in {own.text for own in kept}
    ]
    n_pairs = len(groups.columns) * (len(groups.columns) - 1) // 2
    notes += search_notes(lost, plan.is_complete, len(choose_pairs(groups)), n_pairs)
    names = tuple(dict.fromkeys(tuple(keys[k] for k in sorted(own.columns)) for own in tables))
    status, message = _outcome(error, tol, len(names), len(distribution.weights), budget)
    fitted = [k for k in range(len(keys)) if k not in unproved]
    record = Record(
        keys,
        {k: (tallies[k].values, tallies[k].counts) for k in fitted},
        tables,
        [_counted(groups, own.axes, own.columns, own.cells) for own in kept],
        tuple(lines),
        tuple(rules),
        tuple(tally.type for tally in tallies),
    )
    return ImitationResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method="counts",
        precision="double",
        tol=tol,
        error=error,
        distribution=distribution,
        tables=names,
        rules=tuple(lines),
        notes=tuple(notes),
        _input=record,
    )


def _identifiers(
    rows: Parts[Block],
    tallies: list[Tally],
    keys: Sequence[Hashable],
    ids: Sequence[Hashable] | None,
) -> dict[int, str]:
    """Their positions, each with the reason."""
    if absent := [name for name in ids or () if name not in keys]:
        raise ValueError(f"ids holds {absent[0]!r}, which is not a column of the table")
    named = {k: "ids names it" for k, key in enumerate(keys) if key in (ids or ())}
    found = {}
    if ids is None or len(ids) > 0:
        found = rows.rows(sampled_positions(rows.n_rows)).run(find_identifiers, tallies)
    for k, tally in enumerate(tallies):
        if tally.is_thinned and tally.type.labels is not None and k not in found | named:
            raise ValueError(
                f"column {tally.name} has too many labels to imitate; name it in ids, or leave it out"
            )
    return dict(sorted((found | named).items()))


def _without_values(block: Block, columns: Collection[int]) -> Block:
    blank = np.zeros(len(block[0].present), np.int64)
    return [own._replace(values=blank) if k in columns else own for k, own in enumerate(block)]


def _with_hidden(block: Block, plan: Plan) -> Block:
    return block + [variable.derive(block) for variable in plan.hidden]


def _unproved(tallies: list[Tally], rules: Sequence[Rule], n_columns: int) -> set[int]:
    """The variables whose draws are not the search's own, nor looked up from those exactly."""
    unproved = set(range(n_columns, len(tallies)))
    changed: set[int] = set()
    for rule in rules:
        is_exact = (
            isinstance(rule, Lookup) and is_whole(rule) and not tallies[rule.inputs[0]].is_thinned
        )
        if not is_exact or changed & {*rule.inputs}:
            changed |= {*rule.targets}
    return unproved | changed


def _problem(
    rows: Parts[Block],
    groups: Groups,
    tallies: list[Tally],
    plan: Plan,
    rules: Sequence[Rule],
    unproved: set[int],
    tol: float,
) -> schedule.Problem:
    levels = [(own.column, tallies[own.column].values, own.of_level) for own in groups.variables]
    binned = rows.map(bins_of, levels)
    positions = sampled_positions(rows.n_rows)
    sample = binned if len(positions) == rows.n_rows else rows.rows(positions).map(bins_of, levels)
    pairs = choose_pairs(groups)
    named = {tuple(groups.columns[k].main for k in pair): pair for pair in pairs}
    required = {
        tuple(groups.columns[k].main for k in pair) for pair in pairs if not unproved & {*pair}
    }
    # A hidden variable is no column, and a lookup from a computed one may move the gaps too.
    unsure = {
        k for rule in rules if isinstance(rule, Lookup) and is_whole(rule) for k in rule.targets
    }
    unsure = (unsure & unproved) | set(range(len(tallies) - len(plan.hidden), len(tallies)))
    shown = [pair for pair in pairs if not unsure & {*pair}]
    exclusions = find_exclusions(binned, groups, tallies, shown, unproved)
    orders = (order_exclusion(binned, groups, tallies, order) for order in plan.searched)
    exclusions += [own for own in orders if own and not unproved & {*own.columns}]
    return schedule.Problem(groups, binned, sample, dict(named), required, exclusions, tol)


def _distribution(
    keys: tuple[Hashable, ...],
    tallies: list[Tally],
    rules: Sequence[Rule],
    groups: Groups,
    answer: schedule.Answer | None,
) -> TableDistribution:
    copula, orders, linked = CellCopula.simplest(len(tallies)), {}, set()
    if answer:
        weighted, columns = answer.weighted, [own.column for own in groups.variables]
        firsts, copies = distinct_rows(weighted.bins)
        cells = np.zeros((len(firsts), len(tallies)), np.intc)
        cells[:, columns] = weighted.bins[:, firsts].T
        copula = CellCopula.of_cells(cells, np.bincount(copies, weighted.weights) / weighted.total)
        linked = {
            columns[groups.groupings[g].variable] for own in answer.exclusions for g in own.axes
        }
        for own in groups.variables:
            if (np.diff(own.of_level[tallies[own.column].counts > 0]) < 0).any():
                orders[own.column] = read_only(np.argsort(own.of_level, kind="stable"))
    marginals = list(map(_marginal, tallies))
    fields = [
        Field(own.type, float(own.counts[-1] / own.counts.sum()), orders.get(k), k in linked)
        for k, own in enumerate(tallies)
    ]
    return TableDistribution(
        marginals=tuple(marginals[: len(keys)]),
        copula=copula,
        _keys=keys,
        hidden=marginals[len(keys) :],
        fields=fields,
        rules=rules,
    )


def _marginal(tally: Tally) -> Marginal:
    """An empty column has a value that is never drawn."""
    if not tally.n_present:
        return Marginal([0], [1], tally.name)
    labels = tally.type.labels or None
    if labels and not all(isinstance(label, str) for label in labels):
        labels = tuple(map(str, labels)) if len(set(map(str, labels))) == len(labels) else None
    return Marginal(tally.values, tally.counts[:-1] / tally.n_present, tally.name, labels=labels)


def _claims(
    groups: Groups, answer: schedule.Answer, problem: schedule.Problem, unproved: set[int]
) -> tuple[list[Counted], float]:
    """Every pair's table, and each other table that came within tol; and their error."""
    weighted = answer.weighted
    n_edges = _MOST_AXES * max(len(own.counts) for own in groups.variables)
    rounding = _MOST_AXES * weighted.spill() + (n_edges + 4) * (
        len(weighted.weights) * 2.0**-61 + 2.0**-48
    )
    mains = [(tuple(groups.columns[k].main for k in pair), pair) for pair in choose_pairs(groups)]
    others = [
        (axes, columns)
        for axes, columns in answer.tables.items()
        if axes not in problem.pairs and answer.errors[axes] + rounding <= problem.tol
    ]
    mains.sort(key=lambda table: sorted(table[1]))
    claimed = [(axes, own) for axes, own in mains + others if not unproved & {*own}]
    tables = [_counted(groups, axes, columns, answer.counts[axes]) for axes, columns in claimed]
    return tables, max((answer.errors[axes] + rounding for axes, _ in claimed), default=0.0)


def _counted(groups: Groups, axes: Sequence[int], columns: Sequence[int], cells: Array) -> Counted:
    shape = [groups.groupings[g].size for g in axes]
    return Counted(
        tuple(columns), tuple(map(groups.of_levels, columns, axes)), cells.reshape(shape)
    )


def _outcome(
    error: float, tol: float, n_tables: int, n_cells: int, budget: Budget
) -> tuple[Status, str]:
    found = f"{counted(n_cells, 'cell')} with the table's marginals"
    if error <= tol:
        within = f", and {counted(n_tables, 'table')} of its columns within {at_most(error, 2)}"
        return Status.SOLVED, f"Found a mixture of {found}{within * bool(n_tables)}."
    cause = f"reached {budget.limit}" if budget.exhausted else "stalled"
    return Status.LIMIT_REACHED if budget.exhausted else Status.STALLED, (
        f"The search {cause}. It found a mixture of {found}, in which a share of a table is off by "
        f"up to {at_most(error, 2)}; tol={at_most(error, 2)} would accept that."
    )
