"""From published tables to their distribution, and what that claims."""

import numpy as np

from hullcert.core import Array, Budget, Status, read_only
from hullcert.core.phrases import counted
from hullcert.joint.copulas import CellCopula
from hullcert.joint.population import PopulationDistribution
from hullcert.joint.table import Field
from hullcert.synthesis.published.given import Axis, Given
from hullcert.synthesis.published.messages import outcome, priced_cells
from hullcert.synthesis.published.reading import Input, Prior, read_input
from hullcert.synthesis.published.result import Published, Record, TablesCertificate, TablesResult
from hullcert.synthesis.published.schedule import Search
from hullcert.synthesis.tallies import Tally
from hullcert.synthesis.weighting import distinct_rows, whole_weights

_TOTAL = 2**52  # of the weights, as integers; their sums as doubles are then exact
_MOST_DROPPED = 1e-11  # the lightest cells are dropped, up to this weight in all
_LEAST_LEVEL = 64  # out of _TOTAL; a lighter level is lost in the checker's rounding allowance


def fit_given(
    tables: list[Given],
    prior: Prior | None,
    tol: float,
    method: str,
    budget: Budget,
    rng: np.random.Generator,
    notes: list[str],
) -> TablesResult:
    """Fit the tables. `notes` has what the readers assumed, and more are added to it."""
    given = budget.wait_for(read_input, tables, prior, tol, notes)
    problem, sample = given.problem, None
    if given.bins is not None and given.base is not None:
        usable = np.flatnonzero(given.base)
        firsts, copies = distinct_rows(bins := given.bins[:, usable].astype(np.uint16))
        sample = bins[:, firsts], np.bincount(copies, given.base[usable])
    search = Search(problem, sample, tol, method, budget, rng)
    search.run()

    bins, shares = search.best.bins, search.best.weights
    codes = list(bins)
    if sample and given.bins is not None and given.base is not None:
        # The search has dropped some of the distinct rows, so they are matched again.
        classes = distinct_rows(np.hstack([bins, sample[0]]))[1]
        of_class = np.bincount(classes[: len(shares)], shares, len(classes))[classes[len(shares) :]]
        shares = np.zeros(len(given.base))
        shares[usable] = (of_class / sample[1])[copies] * given.base[usable]
        bins, codes = given.bins, [own.codes for own in given.columns]
    weights = _integer_weights(shares, codes, tol)
    kept = weights > 0
    codes, is_listed = [own[kept] for own in codes], search.method == "listing"
    distribution = _distribution(given, codes, weights[kept], is_listed)
    reached = problem.tables.count(bins[:, kept], weights[kept]) / _TOTAL
    error = float(
        np.abs(np.nan_to_num(reached - problem.target[:-1])).max() + _rounding_allowance(given)
    )

    found = f"a mixture of {counted(len(distribution.weights), 'cell')}"
    if sample:
        found = f"a weighting of {counted(len(distribution.weights), 'row')} of the prior"
    status, message = outcome(problem, found, error, tol, search.conflict, budget)
    certificate = None
    if status is Status.INFEASIBLE and (conflict := search.conflict):
        certificate = TablesCertificate(
            cells=tuple(priced_cells(problem, conflict)),
            prices=read_only(conflict.prices[conflict.prices != 0]),
            most=conflict.most,
            bound=conflict.bound,
            scope="prior" if conflict.of_prior else "all",
        )
    return TablesResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=search.method,
        precision="double",
        tol=tol,
        error=error,
        distribution=distribution,
        tables=tuple(tuple(problem.keys[k] for k in axes) for axes in problem.axes),
        weights=read_only(weights / _TOTAL) if sample else None,
        certificate=certificate,
        notes=tuple(dict.fromkeys(notes)),
        _input=_record(given),
    )


def _integer_weights(shares: Array, codes: list[Array], tol: float) -> Array:
    """Weights that sum to `_TOTAL`. Tiny ones, which raking leaves in place of zeros, become 0."""
    light = np.sort(shares[shares < _MOST_DROPPED])
    count = light.cumsum().searchsorted(min(_MOST_DROPPED, tol / 100))
    shares = shares * (shares >= (light[count] if count < len(light) else _MOST_DROPPED))
    for own in codes:
        if (is_light := (held := np.bincount(own, shares)) < _LEAST_LEVEL / _TOTAL)[held > 0].any():
            shares = shares * ~is_light[own]
    return whole_weights(shares, _TOTAL)


def _distribution(
    given: Input, codes: list[Array], weights: Array, is_listed: bool
) -> PopulationDistribution:
    """The distribution of these weighted rows, with a bin for each level that has weight."""
    tallies, cells = [], np.empty((len(weights), len(codes)), np.intc)
    for k, (column, own) in enumerate(zip(given.columns, codes, strict=True)):
        counts = np.bincount(own, weights, len(column.labels)).astype(np.int64)
        cells[:, k] = ((counts > 0).cumsum() - 1)[own]
        tallies.append(_tally(column, counts))
    return PopulationDistribution(
        marginals=tuple(own.marginal for own in tallies),
        copula=CellCopula.of_cells(cells, weights / _TOTAL),
        _keys=tuple(own.key for own in given.columns),
        hidden=(),
        fields=[Field(own.type, own.missing) for own in tallies],
        rules=(),
        listed=is_listed,
        tables=dict.fromkeys(
            tuple(sorted(given.places[k] for k in axes)) for axes in given.problem.axes
        ),
    )


def _tally(column: Axis, counts: Array) -> Tally:
    values, present = column.entries
    used = present & (counts > 0)
    held = np.append(counts[used], counts[~present].sum())
    return Tally(str(column.key), column.type, values[used], held)


def _rounding_allowance(given: Input) -> float:
    """The most that the checker adds to the error for rounding.

    It is larger with missing values.
    """
    spills = [
        len(own.labels) * 2.0**-49 * (1 + (None in own.labels) * (1 + len(own.labels) / 2**12))
        for own in (given.columns[k] for k in given.places)
    ]
    return max(sum(spills[k] for k in axes) for axes in given.problem.axes)


def _record(given: Input) -> Record:
    problem, columns = given.problem, given.columns
    tables = [
        Published(tuple(given.places[k] for k in axes), values, total)
        for axes, values, total in zip(problem.axes, given.values, given.totals, strict=True)
    ]
    return Record(
        tuple(own.key for own in columns),
        tuple(own.type for own in columns),
        tables,
        dict(zip(given.places, problem.labels, strict=True)),
        [own.entries for own in columns],
        dict(zip(given.places, given.label_places, strict=True)),
        None if given.base is None else [own.codes for own in columns],
        None if given.base is None else given.base > 0,
    )
