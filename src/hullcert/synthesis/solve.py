"""From a table to its imitation, and what that claims."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hullcert.core import Array, Budget, Status, at_most, read_only
from hullcert.core.phrases import counted
from hullcert.joint.copulas import CellCopula
from hullcert.joint.table import Field, TableDistribution
from hullcert.synthesis.exclusions import exclusion_lines
from hullcert.synthesis.model import Model, read_model
from hullcert.synthesis.notes import search_notes
from hullcert.synthesis.result import Counted, ImitationResult, Record
from hullcert.synthesis.schedule import Answer, search
from hullcert.synthesis.weighting import distinct_rows


def imitate_table(
    table: Any,
    ids: Sequence[Hashable] | None,
    tol: float | None,
    budget: Budget,
    rng: np.random.Generator,
    notes: Sequence[str] = (),
) -> ImitationResult:
    """`notes` are those of the file's reader."""
    model = read_model(table, ids, budget)
    tol = 0.5 / math.sqrt(model.rows.n_rows) if tol is None else tol
    answer = search(model, tol, budget, rng) if model.groups.variables else None
    tables, error = _claims(model, answer, tol) if answer else ([], 0.0)
    kept, plan, distribution = (
        answer.exclusions if answer else [],
        model.plan,
        _distribution(model, answer),
    )

    lines = [own.text for own in plan.relations]
    lines += exclusion_lines(kept, [tally.name for tally in model.tallies])
    asked = [own.text for own in plan.searched] + [own.text for own in model.exclusions]
    held = {own.text for own in kept}
    lost = plan.unkept + [text for text in dict.fromkeys(asked) if text not in held]
    n_pairs = math.comb(len(model.groups.columns), 2)
    own_notes = search_notes(plan, lost, len(model.pairs), n_pairs)

    names = dict.fromkeys(tuple(model.keys[k] for k in sorted(own.columns)) for own in tables)
    status, message = _outcome(error, tol, len(names), len(distribution.weights), budget)
    fitted = {
        k: (own.values, own.counts) for k, own in enumerate(model.tallies) if model.is_proved([k])
    }
    exclusions = [_counted(model, own.axes, own.columns, own.cells) for own in kept]
    types = tuple(tally.type for tally in model.tallies)
    return ImitationResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method="counts",
        precision="double",
        tol=tol,
        error=error,
        distribution=distribution,
        tables=tuple(names),
        rules=tuple(lines),
        notes=(*notes, *model.notes, *own_notes),
        _input=Record(
            model.keys, fitted, tables, exclusions, tuple(lines), tuple(model.rules), types
        ),
    )


def _distribution(model: Model, answer: Answer | None) -> TableDistribution:
    tallies, groups, d = model.tallies, model.groups, len(model.keys)
    copula, orders, linked = CellCopula.simplest(len(tallies)), {}, set()
    if answer:
        weighted, columns = answer.weighted, [own.column for own in groups.variables]
        firsts, copies = distinct_rows(weighted.bins)
        cells = np.zeros((len(tallies), len(firsts)), np.uint16)
        cells[columns] = weighted.bins.take(firsts, axis=1)
        cells = cells.T.astype(np.intc, order="C")
        copula = CellCopula.of_cells(cells, np.bincount(copies, weighted.weights) / weighted.total)
        linked = {
            columns[groups.groupings[g].variable] for own in answer.exclusions for g in own.axes
        }
        for own in groups.variables:
            if (np.diff(own.of_level[tallies[own.column].counts > 0]) < 0).any():
                orders[own.column] = read_only(np.argsort(own.of_level, kind="stable"))
    marginals = tuple(own.marginal for own in tallies)
    fields = [
        Field(own.type, own.missing, orders.get(k), k in linked) for k, own in enumerate(tallies)
    ]
    return TableDistribution(
        marginals=marginals[:d],
        copula=copula,
        _keys=model.keys,
        hidden=marginals[d:],
        fields=fields,
        rules=model.rules,
    )


def _claims(model: Model, answer: Answer, tol: float) -> tuple[list[Counted], float]:
    """Every pair's table, and each other table that came within tol; and their error."""
    mains = [(model.main_axes(pair), pair) for pair in sorted(model.pairs, key=sorted)]
    known = {axes for axes, _ in mains}
    others = [
        own for own in answer.tables.items() if own[0] not in known and answer.errors[own[0]] <= tol
    ]
    claimed = [(axes, columns) for axes, columns in [*mains, *others] if model.is_proved(columns)]
    tables = [_counted(model, axes, columns, answer.counts[axes]) for axes, columns in claimed]
    return tables, max((answer.errors[axes] for axes, _ in claimed), default=0.0)


def _counted(model: Model, axes: Sequence[int], columns: Sequence[int], cells: Array) -> Counted:
    shape = [model.groups.groupings[g].size for g in axes]
    return Counted(
        tuple(columns), tuple(map(model.groups.of_levels, columns, axes)), cells.reshape(shape)
    )


def _outcome(
    error: float, tol: float, n_tables: int, n_cells: int, budget: Budget
) -> tuple[Status, str]:
    found, bound = (
        f"a mixture of {counted(n_cells, 'cell')} with the table's marginals",
        at_most(error, 2),
    )
    if error <= tol:
        within = f", and {counted(n_tables, 'table')} of its columns within {bound}"
        return Status.SOLVED, f"Found {found}{within * bool(n_tables)}."
    status = Status.LIMIT_REACHED if budget.exhausted else Status.STALLED
    cause = f"reached {budget.limit}" if budget.exhausted else "stalled"
    return status, (
        f"The search {cause}. It found {found}, in which a share of a table is off by up to "
        f"{bound}; tol={bound} would accept that."
    )
