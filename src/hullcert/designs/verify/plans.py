"""Proves the claims about a plan. Its input is the regressors and moments, as doubles."""

import itertools
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.core import Array, Fields, Verification, require
from hullcert.designs.verify.coordinates import apply_map, column_exponents
from hullcert.designs.verify.runs import (
    Information,
    check_listed,
    claimed_tol,
    listed_information,
    logarithm,
)
from hullcert.exact import as_fraction

if TYPE_CHECKING:
    from hullcert.designs.modelling.region import Region
    from hullcert.designs.task import Task

_VALUE_WITHIN = Fraction(1, 10**9)
_OUTSIDE = "a run is outside the region"


def verify_plan(
    plan: Fields,
    task: "Task",
    settings: Array,
    blocks: list[Any] | None,
    relaxed: tuple[Array, Array] | None,
) -> Verification:
    """`settings` and `blocks` are those of the plan's table. Only a list has `relaxed` weights."""
    require(plan.instance("criterion", str) == task.criterion, "criterion is not the one asked for")
    terms = plan.instance("terms", tuple)
    require(
        all(isinstance(t, str) for t in terms) and terms == task.model.terms,
        "terms are not the model's",
    )
    require(
        all(isinstance(note, str) for note in plan.instance("notes", tuple)), "a note is no text"
    )
    groups = np.repeat(np.arange(len(task.sizes)), task.sizes)
    require(len(settings) == len(groups), "table has the wrong number of runs")
    if blocks is not None:
        require(
            blocks == [task.labels[k] for k in groups], "the blocks have the wrong sizes or order"
        )
    require(
        plan.is_absent("rows") == (task.region.candidates is None), "rows does not fit the factors"
    )

    method = "coordinate" if relaxed is None else "tabu"
    require(plan.instance("method", str) == method, "method is not the one that is checked")

    notes = []
    if relaxed is None:
        require(plan.is_absent("efficiency"), "no efficiency is proved without a list")
        require(task.region.admits(settings).all(), _OUTSIDE)
        rows = np.vstack([task.rows(settings, groups), task.existing])
        information = Information(
            rows, np.ones(len(rows), int), column_exponents(rows), task.targets
        )
        _check_values(plan, task, information)
        proved = information.proved()
        if (tol := claimed_tol(plan)) is not None:
            proved["exchange_factor"] = _largest_change(task, information, settings, groups, tol)
            notes.append(_changes_note(task.region))
        notes.append("nothing is proved about the best plan")
    else:
        listing = task.region.listing
        assert listing is not None
        problem = task.problem(listing)
        places = groups * len(listing) + _places(plan, task.region, listing, settings)
        information = listed_information(problem, places)
        _check_values(plan, task, information)
        proved = check_listed(plan, problem, places, information, relaxed)
    if task.criterion == "I" and not task.model.is_integrable and task.region.listing is None:
        notes.append(f"the region is represented by {len(task.region.points):,} points")
    return Verification(ok=True, proved=proved, note="; ".join(notes) or None)


def _check_values(plan: Fields, task: "Task", information: Information) -> None:
    value, size = plan.number("value"), len(task.model.terms)
    require(value > 0, "value is not positive")
    if task.targets is None:
        log_det = size * logarithm(value * (int(task.sizes.sum()) + len(task.existing)))
        information.require_log_det(log_det, "value is not that of the runs")
    else:
        low, high = information.trace_bounds()
        is_near = high * (1 - _VALUE_WITHIN) <= value <= low * (1 + _VALUE_WITHIN)
        require(is_near, "value is not that of the runs")
    log_det = plan.number("log_det") - as_fraction(task.model.log_det_offset)
    information.require_log_det(log_det, "log_det is not that of the runs")


def _places(plan: Fields, region: "Region", listing: Array, settings: Array) -> Array:
    """The place of each run among the allowed candidates."""
    if (table := region.candidates) is None:
        known = {row.tobytes(): place for place, row in enumerate(listing + 0.0)}
        places = [known.get(row.tobytes(), -1) for row in settings + 0.0]
        require(min(places) >= 0, _OUTSIDE)
        return np.array(places)
    rows = plan.integers("rows", (len(settings),), 0, len(table.settings))
    require(np.array_equal(table.settings[rows], settings), "table does not hold these rows")
    require(np.isin(rows, table.allowed).all(), _OUTSIDE)
    return np.searchsorted(table.allowed, rows)


def _largest_change(
    task: "Task", information: Information, settings: Array, groups: Array, tol: Fraction
) -> Fraction:
    largest = Fraction(1)
    for *values, group in np.unique(np.column_stack([settings, groups]), axis=0).tolist():
        near = np.array(_changes(task.region, values))
        near = near[(near != values).any(axis=1)]
        near = np.vstack([values, near[task.region.admits(near)]])
        rows = task.rows(near, np.full(len(near), int(group)))
        mapped, others = apply_map(information.whitening, rows), np.arange(1, len(near))
        largest = max(
            largest, information.exchange_factor(rows, mapped, np.array([0]), others, tol)
        )
    return largest


def _changes(region: "Region", run: list[float]) -> list[list[float]]:
    """`run` with one factor at each of its levels. In a mixture, one other makes up the sum."""
    found = []
    for k, factor in enumerate(region.factors):
        mixture = next((own for own in region.mixtures if k in own.parts), None)
        partners = [k] if mixture is None else [j for j in mixture.parts if j != k]
        for level, j in itertools.product(factor.levels.tolist(), partners):
            changed = run.copy()
            if mixture is not None:
                changed[j] = float(mixture.tidy(np.array(run[k] + run[j] - level)))
            changed[k] = level
            found.append(changed)
    return found


def _changes_note(region: "Region") -> str:
    note = "the exchanges are those of one setting of one run for another of its levels"
    if region.has_ranges:
        note += ", of which a range has 21 evenly spaced"
    if region.mixtures:
        note += ", with one other component making up a mixture's sum"
    return note
