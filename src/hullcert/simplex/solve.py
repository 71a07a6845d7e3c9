"""Non-negative solutions of linear systems."""

import functools
from fractions import Fraction
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import ArrayLike
from scipy.sparse import sparray, spmatrix

from hullcert._kernels.matrix_tableau import residual_bound
from hullcert.core import (
    DTYPES,
    Array,
    Budget,
    Precision,
    Progress,
    Seed,
    Status,
    as_real_array,
    check_choice,
    check_positive,
    column_names,
    precision_ladder,
    read_only,
    solver_rng,
)
from hullcert.core.names import row_names, rows_by_name
from hullcert.exact import RationalArray, round_up
from hullcert.exact.sparse import exact_matrix
from hullcert.simplex.columns import ColumnOracle, CostOracle, OracleColumns, exact_column
from hullcert.simplex.exact_tableau import ExactTableau
from hullcert.simplex.matrix import Matrix, dense, has_positive_product, kernel_arrays, read_matrix
from hullcert.simplex.phase_two import Costs, Outcome, UnboundedError
from hullcert.simplex.pivoting import MatrixSimplex, OracleSimplex, Simplex
from hullcert.simplex.result import NonnegativeResult

_EXACT_FALLBACK_WORK = 100**2  # rows times columns in use; beyond this, exact pivots are too slow
_TOL_SHARE = 1 / 4  # of tol, for the scaled residual: each of two scalings may be off by 2
# The rewards to try in `Simplex.run`, as powers of the noise. The first is well above rounding; the
# second suits a system that is only just infeasible.
_REWARD_POWERS = (0.5, 0.75)

Method: TypeAlias = Literal["truncated", "full", "auto"]
_METHODS = get_args(Method)
_Columns: TypeAlias = "Matrix | OracleColumns"
_Solution = dict[Any, Any]  # the positive entries of x, by key


class _DefaultSeed(ISeedSequence):
    """The seed 0, hashed only once, since hashing is a large part of a small call."""

    generate_state: Any = staticmethod(functools.cache(np.random.SeedSequence(0).generate_state))


_DEFAULT_SEED: Any = _DefaultSeed()


def solve_nonnegative(
    A: ArrayLike | sparray | spmatrix | ColumnOracle,
    b: ArrayLike,
    *,
    cost: ArrayLike | CostOracle | None = None,
    method: Method = "truncated",
    tol: float = 1e-9,
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> NonnegativeResult:
    """Find ``x >= 0`` with ``A x = b``, or a Farkas vector that proves there is none.

    With a `cost`, find the cheapest such x, and a dual that proves it.

    Parameters
    ----------
    A : (m, n) array_like, SciPy sparse matrix, or callable
        A matrix, or a column oracle. Given a vector y, the oracle returns ``(key, column)`` for
        the column with the greatest ``y @ column``, under any hashable key. It may return None
        when that is not positive. y holds `Fraction` objects when the arithmetic is exact.
        A sparse matrix stays sparse, except in the full tableau.
    b : (m,) array_like
        The right side.
    cost : number, (n,) array_like or callable, optional
        What a unit of each column costs. For an oracle it is a number, or a function of the key;
        the oracle then offers the column with the greatest ``y @ column - cost``.
    method : {"truncated", "full", "auto"}, default "truncated"
        The truncated tableau holds only the row operations, and is what ``"auto"`` means. The full
        tableau updates every column, and needs a matrix.
    tol : float, default 1e-9
        The largest entry of ``abs(A @ x - b)`` allowed, relative to the largest of ``abs(b)``.
        With a cost, also the largest ``value - bound``, relative to ``max(1, abs(value))``.
    precision : {"auto", "double", "longdouble", "exact"}, default "auto"
        The arithmetic. ``"auto"`` goes on to long double when double settles nothing, and then, on
        a small system, to exact arithmetic.
    max_iter : int, optional
        The most pivots. At the limit, the x so far is returned with ``LIMIT_REACHED``.
    time_limit : float, optional
        The same limit, in seconds.
    rng : int or numpy.random.Generator, optional
        Breaks ties between pivots. The default is a fixed seed, so a call repeats.
    progress : bool or callable, default False
        True for a bar on standard error, or a callable that gets the number of pivots, the sum of
        the scaled residuals, and the seconds so far.

    Returns
    -------
    NonnegativeResult
        ``SOLVED`` and an ``x`` with at most m positive entries, or ``INFEASIBLE`` and a
        ``certificate``.

    Raises
    ------
    ValueError, TypeError
        If an argument, or an answer of the oracle, is malformed. No solution is a status. A cost
        with no minimum is a `ValueError` whose ``ray`` is a direction along which it falls for
        ever: an array like x, or for an oracle a dict by key.
    MemoryError
        If the m by m row operations, or a full tableau, would not fit in memory.

    See Also
    --------
    extreme_mixture : The same method, over the extreme distributions of a calibration.
    scipy.optimize.nnls : The non-negative x with the least residual, without a proof.

    References
    ----------
    - Z. A. MacDonald, "A Modified Simplex Method for Solving Ax = b, x >= 0, for Very Large
      Matrices A Arising from a Calibration Problem", University of Toronto, 2020.
    - P. M. J. Harris, "Pivot selection methods of the Devex LP code", Mathematical Programming 5,
      1973.

    Examples
    --------
    >>> solve_nonnegative([[1, 1, 0], [0, 1, 1]], [2, 3]).x
    array([0., 2., 1.])
    >>> solve_nonnegative([[1, 2]], [-1]).status
    <Status.INFEASIBLE: 'infeasible'>
    >>> solve_nonnegative([[1, 1, 0], [0, 1, 1]], [2, 3], cost=[1, 4, 1]).bound
    5.0
    """
    full = check_choice("method", method, _METHODS) == "full"
    tol = check_positive("tol", tol)
    target = as_real_array("b", rows_by_name("b", b, "A", row_names(A)), 1, dtype=None)
    columns = _check_columns(A, len(target), full, cost)
    costs = None if cost is None else Costs(columns, target, cost, column_names(A))
    with Budget(max_iter, time_limit, progress) as budget:
        generator = solver_rng(_DEFAULT_SEED if rng is None else rng)
        used, error, outcome = _try_each_precision(
            columns, target, costs, full, precision, tol, generator, budget
        )
    solution, farkas, dual, ray = outcome
    if ray is not None:
        raise UnboundedError.along(ray, columns)
    status, message = _verdict(outcome, error <= tol, costs, tol, budget)

    dtype = DTYPES.get(used, object)
    if isinstance(columns, OracleColumns):
        keys, x = tuple(solution), np.array(list(solution.values()), dtype)
    else:
        keys, x = None, _as_vector(solution, columns.shape[1], dtype)
    return NonnegativeResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method="full" if full else "truncated",
        precision=used,
        tol=tol,
        x=read_only(x),
        keys=keys,
        error=error,
        certificate=None if farkas is None else read_only(farkas),
        value=None if costs is None else costs.value(solution),
        bound=None if costs is None else costs.bound(dual),
        dual=None if dual is None else read_only(dual),
        _cost=costs is not None and costs.given,
        _columns=columns.record(solution) if isinstance(columns, OracleColumns) else columns,
        _b=target,
    )


def _as_vector(solution: _Solution, n: int, dtype: Any) -> Array:
    x = np.full(n, Fraction(0), dtype) if dtype is object else np.zeros(n, dtype)
    x.put(list(solution), list(solution.values()))
    return x


def _check_columns(A: Any, n_rows: int, full: bool, cost: Any) -> _Columns:
    if n_rows == 0:
        raise ValueError("b is empty: the system needs at least one equation")
    if callable(A):
        if full:
            raise ValueError('method="full" needs A as a matrix, not an oracle')
        if cost is None or callable(cost):
            return OracleColumns(A, n_rows, cost)
        if np.ndim(cost):
            raise TypeError("for an oracle, cost must be a number or a function of the key")
        as_real_array("cost", [cost], 1)
        return OracleColumns(A, n_rows, lambda _: cost)
    matrix = read_matrix(A)
    if matrix.shape[0] != n_rows:
        raise ValueError(f"A has {matrix.shape[0]} rows, but b has {n_rows} entries")
    return matrix


def _try_each_precision(
    columns: _Columns,
    b: Array,
    costs: Costs | None,
    full: bool,
    precision: Precision,
    tol: float,
    rng: np.random.Generator,
    budget: Budget,
) -> tuple[str, float, Outcome]:
    """The last precision used, with its error and its outcome."""
    solution: _Solution = {}
    for step in precision_ladder(precision) + ("exact",) * (precision == "auto"):
        work = len(b) * (len(solution) or len(b))
        if step == "exact" and precision == "auto" and work > _EXACT_FALLBACK_WORK:
            break
        used = step
        if used == "exact":
            goal = 0 if precision == "exact" or costs else tol
            outcome = _solve_exactly(columns, b, costs, full, goal, budget)
        else:
            outcome = _solve_rounded(columns, b, costs, full, used, tol, rng, budget)
        solution = outcome.solution
        error = _relative_residual(columns, b, solution)
        solved = error <= tol and (costs is None or costs.are_least(solution, outcome.dual, tol))
        if outcome.farkas is not None or solved or budget.exhausted:
            break
    return used, error, outcome


def _verdict(
    outcome: Outcome, within_tol: bool, costs: Costs | None, tol: float, budget: Budget
) -> tuple[Status, str]:
    solution, farkas, dual, _ = outcome
    if farkas is not None:
        return Status.INFEASIBLE, "No x >= 0 solves A x = b, as the certificate proves."
    if within_tol and costs is None:
        return Status.SOLVED, f"Solved with {len(solution)} columns."
    if within_tol and costs and costs.are_least(solution, dual, tol):
        return Status.SOLVED, f"Solved at the least cost, with {len(solution)} columns."
    if budget.exhausted:
        return Status.LIMIT_REACHED, f"Stopped at {budget.limit}."
    hidden = "a proof of the least cost" if within_tol else "both a solution and a certificate"
    return Status.STALLED, f'Rounding hides {hidden}; precision="exact" decides.'


def _solve_rounded(
    columns: _Columns,
    b: Array,
    costs: Costs | None,
    full: bool,
    precision: str,
    tol: float,
    rng: np.random.Generator,
    budget: Budget,
) -> Outcome:
    dtype = DTYPES[precision]
    search: Simplex
    try:
        # Whatever leaves the range of floats is left to the next precision.
        with np.errstate(over="raise", invalid="raise"):
            if isinstance(columns, OracleColumns):
                search = OracleSimplex(columns, b.astype(dtype), rng)
            else:
                search = MatrixSimplex(columns, b.astype(dtype), full, rng)
            solution, farkas = _solve_or_refute(search, columns, b, tol, budget)
            if costs is None or search.tableau.infeasibility > tol or farkas is not None:
                return Outcome(solution, farkas)
            return costs.minimise(search, budget)
    except (FloatingPointError, OverflowError):
        return Outcome({})


def _solve_or_refute(
    search: Simplex, columns: _Columns, b: Array, tol: float, budget: Budget
) -> tuple[_Solution, Array | None]:
    """Pivot to within `tol` and then to rounding, or else look for a certificate."""
    tableau, enough = search.tableau, tol * _TOL_SHARE
    goal = min(enough, tableau.noise * len(b))
    optimal, solution = search.run(budget, enough), search.solution
    infeasibility = tableau.infeasibility
    if optimal and goal < infeasibility <= enough:
        # More digits are cheap, but on a nearly singular system those pivots can lose them all.
        search.run(budget, goal)
        residual = functools.partial(_relative_residual, columns, b)
        return min(solution, search.solution, key=residual), None
    if optimal and infeasibility > tol:
        rewards = [tableau.noise**power for power in _REWARD_POWERS]
        # An oracle that rounds may hide a column whose gain is a rounding above zero.
        for reward in [*rewards, 0] if isinstance(columns, OracleColumns) else [0, *rewards]:
            if not search.run(budget, goal, reward):
                break
            if _is_farkas(search.duals, columns, b):
                return solution, search.duals
    return solution, None


def _solve_exactly(
    columns: _Columns, b: Array, costs: Costs | None, full: bool, goal: float, budget: Budget
) -> Outcome:
    """A certificate is given only if the residual is above `goal`."""
    body = transposed = None
    if not isinstance(columns, OracleColumns):
        body = RationalArray.of(dense(columns)) if full else None
        transposed = None if full else exact_matrix(columns.T)
    tableau = ExactTableau(RationalArray.of(b), body)
    while tableau.infeasibility > 0 and not budget.exhausted:
        duals, key = tableau.duals, None
        if isinstance(columns, OracleColumns):
            key = columns.best_known(duals)
        elif columns.shape[1]:
            y = RationalArray.of(duals)
            gains = tableau.gains if transposed is None else (transposed @ y).numerators
            key = int(gains.argmax())
        column = None if key is None else exact_column(columns, key)
        if column is None or (column @ duals).item() <= 0:
            close = _relative_residual(columns, b, tableau.solution) <= goal
            return Outcome(tableau.solution, None if close else duals)
        tableau.enter(key, column)
        budget.spend(1, round_up(tableau.infeasibility))
    if costs is None or tableau.infeasibility > 0:
        return Outcome(tableau.solution)
    return costs.minimise_exactly(tableau, budget)


def _is_farkas(duals: Array, columns: _Columns, b: Array) -> bool:
    if not np.isfinite(duals).all():
        return False
    if isinstance(columns, OracleColumns):
        key = columns.best_known(duals)
        columns = np.zeros((len(b), 0)) if key is None else columns[key][:, None]
    return not has_positive_product(duals, columns) and has_positive_product(duals, b[:, None])


def _relative_residual(columns: _Columns, b: Array, solution: _Solution) -> float:
    """An upper bound on ``max|A x - b| / max|b|`` that is tight to within rounding."""
    if isinstance(columns, OracleColumns):
        reached = sum(exact_column(columns, key) * weight for key, weight in solution.items())
    else:
        weights = np.array(list(solution.values()))
        if columns.dtype == weights.dtype == b.dtype == np.float64:
            x = _as_vector(solution, columns.shape[1], np.float64)
            if (bound := residual_bound(*kernel_arrays(columns), x, b)) is not None:
                return bound
        reached = exact_matrix(columns[:, list(solution)]) @ RationalArray.of(weights)
    target = RationalArray.of(b)
    return round_up((target - reached).max_abs() / (target.max_abs() or 1))
