"""`optimal_design` and its result."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hullcert.core import (
    Array,
    Fields,
    Precision,
    Progress,
    Result,
    Seed,
    Verification,
    check_choice,
    plain,
    read_only,
    require,
)
from hullcert.core.frames import is_pandas, open_frame, series_items
from hullcert.designs.evaluation import Predictor, criterion_value
from hullcert.designs.modelling.factors import BLOCK, Column, Columns, read_settings
from hullcert.designs.modelling.models import Model
from hullcert.designs.modelling.region import is_table
from hullcert.designs.search.allocation import allocate
from hullcert.designs.search.coordinate import CoordinateSearch
from hullcert.designs.search.listed import Options, outcome, read_options, search_listed
from hullcert.designs.task import Task, read_blocks, read_task
from hullcert.designs.verify.plans import verify_plan
from hullcert.marginals.frames import import_pandas

if TYPE_CHECKING:
    from narwhals.typing import IntoDataFrame

_LISTED_ENTRIES = 2**21  # of the regressors of the largest grid that "auto" searches as a list


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PlanResult(Result, Predictor):
    """What `optimal_design` returns. X has a row for each of N runs, the existing ones included.

    ``verify()`` proves the ``determinant`` of X'X from below, for A and I the ``trace`` that is
    `value` from above, and any ``efficiency`` from below. If the status is ``SOLVED``, it proves
    from above the ``exchange_factor``: 1 + the share that one exchange could gain. Its ``note``
    says which exchanges those are. The status is never ``INFEASIBLE``.

    Attributes
    ----------
    table : DataFrame
        The runs to make, in their own units, and in a random order within any blocks. It has every
        column of a table of candidates, and is from the same library; otherwise it is pandas'.
    criterion : {"D", "A", "I"}
        What `value` is.
    value : float
        For D, ``det(X'X / N) ** (1 / p)``. For A, the trace of the inverse of X'X. For I, the mean
        prediction variance over the region. It is right to a share of 1e-9.
    efficiency : float or None
        A lower bound on `value` over the best that these runs allow, or for A and I on the best
        over `value`. None after coordinate exchange, which has no bound.
    log_det : float
        The logarithm of det X'X with numbers in their own units, and labels as indicators.
    rows : ndarray of int or None
        The position of each run in the table of candidates, if one was given.
    terms : tuple of str
        The p columns of X.
    notes : tuple of str
        What was assumed about the factors and the model.

    See Also
    --------
    optimal_design : Makes it.

    Examples
    --------
    >>> plan = optimal_design({"dose": [1, 2, 3]}, "linear", 4)
    >>> sorted(plan.table["dose"]), plan.terms, round(plan.efficiency, 6)
    ([1, 1, 3, 3], ('intercept', 'dose'), 1.0)
    """

    table: Any
    criterion: str
    value: float
    efficiency: float | None
    log_det: float
    rows: Array | None
    terms: tuple[str, ...]
    notes: tuple[str, ...]
    _task: Task
    _model: Model
    _regressors: Array
    _relaxed: tuple[Array, Array] | None  # the support and the weights behind `efficiency`

    _headline = ("criterion", "value", "efficiency")

    def _check(self) -> Verification:
        task = self._task
        settings = read_settings("table", self.table, task.region.factors)
        blocks = read_blocks("table", self.table).items() if task.labels else None
        verification = verify_plan(Fields(self), task, settings, blocks, self._relaxed)
        # Check the other columns too, since one of them may identify the candidate.
        if self.rows is not None:
            own, taken = _as_lists(self.table), _as_lists(task.region.take(self.rows))
            for key in own.keys() & taken.keys():
                is_same = repr(own[key]) == repr(taken[key]) or own[key] == taken[key]
                require(is_same, f"column {key} of table is not that of these rows")
        return verification

    def to_dict(self) -> dict[str, Any]:
        """The public fields as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            `table` maps the name of each column to a list.
        """
        return Result.to_dict(dataclasses.replace(self, table=plain(_as_lists(self.table))))


def optimal_design(
    factors: "IntoDataFrame | Mapping[Any, Iterable[Any]]",
    model: str,
    runs: int,
    *,
    criterion: Literal["D", "A", "I"] = "D",
    blocks: Sequence[int] | None = None,
    where: Callable[[Any], Any] | None = None,
    mixture: Sequence[str] | None = None,
    existing: "IntoDataFrame | Mapping[Any, Iterable[Any]] | None" = None,
    replicates: bool = True,
    tol: float = 1e-9,
    method: Literal["auto", "tabu", "coordinate"] = "auto",
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> PlanResult:
    """A plan of `runs` runs from which to estimate `model`, or to predict with it, most precisely.

    The best plan is hard to find in general, so ``SOLVED`` claims only that no single exchange
    improves this one. Where the candidates are listed, ``efficiency`` bounds how far it can be
    from the best.

    Parameters
    ----------
    factors : table or mapping
        A frame with a candidate in each row, or a mapping from each name to a list of levels or a
        ``(low, high)`` tuple. Text, truth values and categoricals are labels. Numbers are coded to
        [-1, 1], and labels by orthogonal contrasts.
    model : str
        ``"linear"`` has an intercept and main effects, ``"interactions"`` adds the products of two
        factors, and ``"quadratic"`` also the squares of numbers. Any other text is a formula, such
        as ``"a * b + I(a**2)"``, which needs the package formulaic.
    runs : int
        How many runs to choose, not counting the existing ones.
    criterion : {"D", "A", "I"}
        D makes det X'X large, A the summed variance of the coefficients small, and I the mean
        variance of a prediction over the region.
    blocks : sequence of int, optional
        The size of each block, summing to `runs`. Block effects are added to the model.
    where : callable, optional
        Takes a frame of settings, in their own units, and gives True for each row that is allowed.
    mixture : sequence of str, optional
        The factors that are shares of 1, or of 100. The named models then become Scheffé's. In a
        table of candidates, columns with a constant sum are found by default; ``[]`` stops that.
    existing : table, optional
        Runs already made. Columns are matched by name, and others are ignored but for ``"block"``.
        With that column or with `blocks`, they are in blocks apart from the new runs.
    replicates : bool
        Whether a candidate may be chosen more than once. False needs a list of them.
    tol : float
        ``SOLVED`` means that no exchange improves det X'X, or the A or I value, by over this share.
    method : {"auto", "tabu", "coordinate"}
        ``"tabu"`` exchanges runs for listed candidates, and ``"coordinate"`` changes one setting at
        a time. ``"auto"`` is the second if a factor is a range or the combinations are very many.
    precision, max_iter, time_limit, progress
        As for `d_optimal_runs`. A limit can also lengthen the search.
    rng : int or numpy.random.Generator, optional
        Draws the starts and the order of the runs. The default is a fixed seed.

    Returns
    -------
    PlanResult
        With ``table``, ``value`` and ``efficiency``.

    Raises
    ------
    ValueError
        If an argument is malformed, the region is empty, its settings cannot estimate a term, or
        the runs are too few.
    TypeError
        If an argument has the wrong type.
    ImportError
        Without pandas, unless `factors` is another library's frame, or formulaic for a formula.
    MemoryError
        If the problem would not fit in memory.

    See Also
    --------
    evaluate_design : The criteria of any plan.
    d_optimal_runs : The same search, on a matrix of regressors.

    References
    ----------
    - V. V. Fedorov, "Theory of Optimal Experiments", Academic Press, 1972.
    - R. K. Meyer and C. J. Nachtsheim, "The coordinate-exchange algorithm for constructing exact
      optimal experimental designs", Technometrics 37 (1995), 60-69.

    Examples
    --------
    >>> plan = optimal_design({"heat": (140, 180)}, "quadratic", 4, criterion="I")
    >>> sorted(plan.table["heat"]), round(plan.value, 4), plan.verify().ok
    ([140.0, 160.0, 160.0, 180.0], 0.5333, True)
    """
    options = read_options(tol, precision, max_iter, time_limit, rng, progress)
    check_choice("method", method, ("auto", "tabu", "coordinate"))
    if not is_table(factors):
        import_pandas()
    task = read_task(factors, model, runs, criterion, blocks, where, mixture, existing, replicates)
    return find_plan(task, method, options)


def find_plan(task: Task, method: str, options: Options) -> PlanResult:
    """`optimal_design`, once its arguments are read."""
    region, listing = task.region, _listing(task, method)
    places, efficiency, relaxed = None, None, None
    with options.budget as budget:
        if listing is None:
            settings, ending, used = CoordinateSearch(task, options).run()
        else:
            region.require_some(listing)
            problem = task.problem(listing)
            task.model.require_estimable(problem.candidates, problem.existing)
            search = search_listed if task.replicates or len(task.sizes) == 1 else allocate
            chosen, _, efficiency, relaxed, ending, used = search(problem, options)
            settings = listing[places := chosen % len(listing)]
    order = np.lexsort([options.rng.random(len(settings)), task.groups])
    settings, rows = settings[order], None
    if region.candidates is not None and places is not None:
        rows = read_only(region.candidates.allowed[places[order]])
    regressors = read_only(np.vstack([task.rows(settings, task.groups), task.existing]))
    log_det, value = criterion_value(regressors, task.targets)
    status, message = outcome(ending, efficiency, used, budget)
    return PlanResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method="coordinate" if listing is None else "tabu",
        precision=used,
        tol=options.tol,
        table=_with_blocks(region.frame(settings) if rows is None else region.take(rows), task),
        criterion=task.criterion,
        value=value,
        efficiency=efficiency,
        log_det=log_det + task.model.log_det_offset,
        rows=rows,
        terms=task.model.terms,
        notes=tuple(task.model.notes),
        _task=task,
        _model=task.model,
        _regressors=regressors,
        _relaxed=relaxed,
    )


def _listing(task: Task, method: str) -> Array | None:
    """The candidates, or None for coordinate exchange."""
    region = task.region
    if region.candidates is not None:
        if method == "coordinate":
            raise ValueError(
                'method="coordinate" needs each factor\'s levels or range, not a table'
            )
        return region.listing
    most = _LISTED_ENTRIES / (len(task.model.terms) * len(task.sizes))
    if method == "tabu" or not task.replicates:
        if method == "coordinate" or region.listing is None:
            need = 'method="tabu"' if method == "tabu" else "replicates=False"
            cause = "a factor is a range" if region.has_ranges else "the combinations are too many"
            cause = 'the method is "coordinate"' if method == "coordinate" else cause
            raise ValueError(f"{need} needs a list of the candidates, but {cause}")
        return region.listing
    is_vast = region.is_box and math.prod(len(f.levels) for f in region.factors) > most
    if (
        method == "auto"
        and not is_vast
        and region.listing is not None
        and len(region.listing) <= most
    ):
        return region.listing
    return None


def _as_lists(table: Any) -> dict[Any, list[Any]]:
    if isinstance(table, Columns):
        return {key: column.items() for key, column in table.items()}
    keys, frame = open_frame(table)
    items = (series_items(series).tolist() for series in frame.iter_columns())
    return dict(zip(keys, items, strict=True))


def _with_blocks(table: Any, task: Task) -> Any:
    """With a first column that names the blocks, if there are any."""
    if not task.labels:
        return table
    labels = np.array(task.labels)[task.groups]
    if isinstance(table, Columns):
        return Columns({BLOCK: Column(labels)} | table)
    if is_pandas(table):
        table.insert(0, BLOCK, labels)
        return table
    import narwhals as nw

    frame = nw.from_native(table, eager_only=True)
    column = nw.new_series(BLOCK, labels, backend=frame.implementation)
    return frame.with_columns(column).select(BLOCK, *frame.columns).to_native()
