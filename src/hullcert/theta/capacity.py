"""Bounds on the Shannon capacity: a code from below, and theta from above."""

import math
from fractions import Fraction

import numpy as np

from hullcert._kernels import code_search
from hullcert.core import (
    Array,
    Budget,
    Progress,
    Seed,
    Status,
    check_count,
    check_positive,
    require_memory,
    solver_rng,
)
from hullcert.theta.graph import GraphLike, as_weighted_graph
from hullcert.theta.piece import kept_by
from hullcert.theta.result import CapacityResult, conclude
from hullcert.theta.solve import FloatPrecision, Method, check_methods, solve_theta

_MOST_WORDS = 2**25  # beyond this, one move can take longer than a time limit may be overrun
_BYTES_PER_WORD = 44  # the search's lists and counters
_BYTES_PER_PAIR = 4  # the search and the checker each hold dense Boolean matrices
_CHUNK_WORK = 2_000_000  # words touched between two checks of the budget

# By default a power is left after this much work without a larger code, or sooner if it is small.
_IDLE_WORK = 100_000_000
_IDLE_MOVES_PER_WORD = 1000
_MOST_IDLE_MOVES = 1_000_000


def shannon_capacity_bounds(
    graph: GraphLike,
    *,
    max_power: int = 2,
    patience: int | None = None,
    tol: float = 1e-7,
    method: Method = "auto",
    precision: FloatPrecision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CapacityResult:
    """Bound the Shannon capacity of a graph from both sides.

    The capacity is the supremum of ``alpha(G^k) ** (1 / k)``, where ``G^k`` is the k-th strong
    power. A tabu search for independent sets in those powers gives the lower bound, and Lovász
    theta the upper. For many graphs the two cannot meet, and the status is then ``STALLED``.

    Parameters
    ----------
    graph : networkx.Graph, sparse matrix or array_like of shape (n, n)
        Undirected and without self-loops. An edge, or a nonzero entry, joins two letters that can
        be confused.
    max_power : int, default 2
        The longest words to try.
    patience : int, optional
        Leave a power after so many moves without a larger code. By default, after about a second
        of them at most.
    tol : float, default 1e-7
        The accuracy of theta, and the relative gap between the capacity's bounds that counts as
        ``SOLVED``.
    method : {"auto", "interior", "admm", "ellipsoid"}, default "auto"
        How `lovasz_theta` finds the upper bound.
    precision : {"auto", "double", "longdouble"}, default "auto"
        The arithmetic in which it does so.
    max_iter : int, optional
        A limit on theta's iterations plus the moves of the tabu search. Theta may take half.
    time_limit : float, optional
        A limit on the seconds, of which theta may take half. Both bounds hold at either limit.
    rng : int or numpy.random.Generator, optional
        Seeds the tabu search. By default a call repeats.
    progress : bool or callable, default False
        True for a bar on standard error, or a callable that gets the iteration, the relative gap
        (theta's, and then the capacity's) and the seconds so far.

    Returns
    -------
    CapacityResult
        ``lower <= capacity <= upper`` whatever the status, with the code that proves ``lower``.

    Raises
    ------
    TypeError
        If `graph` is not a graph or a matrix, or an option has the wrong type.
    ValueError
        If `graph` is directed or has a self-loop, or an option is out of range.
    MemoryError
        If the power `max_power` has over ``2 ** 25`` words, or the search or theta would not fit.

    See Also
    --------
    lovasz_theta : The upper bound alone.

    References
    ----------
    - C. E. Shannon, "The zero error capacity of a noisy channel", IRE Transactions on Information
      Theory 2 (1956).
    - "Het ellipsoïdealgoritme en een toepassing daarvan op de Lovász theta functie", bachelor's
      thesis, Delft University of Technology, section 6.1.

    Examples
    --------
    >>> import networkx as nx
    >>> pentagon = shannon_capacity_bounds(nx.cycle_graph(5))
    >>> len(pentagon.code), pentagon.power, round(pentagon.lower, 5), round(pentagon.upper, 5)
    (5, 2, 2.23607, 2.23607)
    """
    max_power = check_count("max_power", max_power, 1)
    patience = None if patience is None else check_count("patience", patience, 1)
    tol = check_positive("tol", tol)
    check_methods(method, precision)
    generator = solver_rng(rng)
    with Budget(max_iter, time_limit, progress) as budget:
        checked = as_weighted_graph(graph)
        whole = checked.rounded()
        require_memory(
            _BYTES_PER_PAIR * whole.size**2,
            f"the search for codes on {whole.size} vertices",
            "lovasz_theta alone gives the upper bound",
        )
        # A dominated letter can be replaced by its dominator in any code.
        letters = kept_by(whole.reduce(budget, peel=False)[0], whole.size)
        adjacency = next(whole.subgraphs([letters])).adjacency()
        max_power = max_power if adjacency.any() else 1
        _require_room(len(letters), max_power)
        share = _half_of(budget, max_iter)
        theta = solve_theta(checked, tol, method, precision, share)
        codes = _Codes(adjacency, theta.upper, tol, patience, budget)
        codes.search(max_power, generator)
        limit = budget.limit if budget.exhausted else None
        if limit is None and theta.status is Status.LIMIT_REACHED:
            limit = f"theta's half of the limit ({share.limit})"
        status, message = conclude(codes.lower, theta.upper, tol, limit)
    return CapacityResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=theta.method,
        precision=theta.precision,
        tol=tol,
        lower=codes.lower,
        upper=theta.upper,
        power=codes.best.shape[1],
        code=tuple(tuple(checked.nodes[k] for k in word) for word in letters[codes.best].tolist()),
        theta=theta,
        _graph=checked,
    )


def _half_of(budget: Budget, max_iter: int | None) -> Budget:
    """Half of an unused budget, which passes on what it spends."""
    return Budget(
        None if max_iter is None else max_iter // 2,
        max(0.0, budget.seconds_left / 2),
        lambda iterations, gap, _: budget.spend(iterations - budget.iterations, gap),
    )


def _require_room(n_letters: int, power: int) -> None:
    job = f"a search of the {n_letters}^{power} words of max_power={power}"
    n_words = n_letters ** min(power, 1000)
    require_memory(_BYTES_PER_WORD * n_words, job, "lower max_power")
    if n_words > _MOST_WORDS:
        raise MemoryError(f"{job} is beyond the limit of {_MOST_WORDS} words; lower max_power")


def _root_below(count: int, power: int) -> float:
    """A float at most ``count ** (1 / power)``, and equal to it where that is an integer."""
    root = float(count ** (1 / power))
    if round(root) ** power == count:
        return float(round(root))
    while Fraction(root) ** power > count:
        root = math.nextafter(root, 0)
    return root


class _Codes:
    """Searches one power after another. `best` has a row of letters for each word."""

    def __init__(
        self, adjacency: Array, upper: float, tol: float, patience: int | None, budget: Budget
    ) -> None:
        self._n_letters = len(adjacency)
        confusable = adjacency | np.eye(self._n_letters, dtype=bool)
        self._starts = np.append(0, confusable.sum(axis=1).cumsum()).astype(np.intc)
        self._letters = np.nonzero(confusable)[1].astype(np.intc)
        self._upper, self._tol, self._patience, self._budget = upper, tol, patience, budget
        self._found: dict[int, Array] = {}
        self.best: Array = np.zeros((min(self._n_letters, 1), 1), dtype=np.intp)
        self.lower = float(len(self.best))

    def search(self, max_power: int, generator: np.random.Generator) -> None:
        for power in range(1, max_power + 1):
            if self._upper - self.lower <= self._tol * self._upper or self._budget.exhausted:
                return
            words = self._found[power] = self._search_power(power, generator)
            if len(words) ** self.best.shape[1] > len(self.best) ** power:
                digits = np.unravel_index(np.sort(words), (self._n_letters,) * power)
                self.best, self.lower = np.column_stack(digits), _root_below(len(words), power)

    def _product_code(self, power: int) -> Array:
        """The largest code that joins the words of two shorter ones."""
        if power == 1:
            return np.empty(0, np.intc)
        found = self._found
        tail = max(range(1, power), key=lambda k: len(found[k]) * len(found[power - k]))
        joined: Array = np.add.outer(found[power - tail] * self._n_letters**tail, found[tail])
        return joined.ravel()

    def _search_power(self, power: int, generator: np.random.Generator) -> Array:
        budget, n_words = self._budget, self._n_letters**power
        seed = int(generator.integers(2**63))
        search = code_search.CodeSearch(
            self._starts, self._letters, power, self._product_code(power), seed
        )
        enough = min(n_words, math.floor(Fraction(self._upper) ** power))
        patience = self._patience or min(_IDLE_MOVES_PER_WORD * n_words, _MOST_IDLE_MOVES)
        idle_work = math.inf if self._patience else _IDLE_WORK
        while (
            search.best_size < enough
            and search.idle_moves < patience
            and search.idle_work < idle_work
            and not budget.exhausted
        ):
            # Work ends a chunk, not the clock, so that a call repeats.
            budget.restart_chunks(min(patience - search.idle_moves, _CHUNK_WORK))
            moves = search.run(budget.chunk(), enough, _CHUNK_WORK)
            lower = max(self.lower, search.best_size ** (1 / power))
            budget.spend(moves, 1 - lower / self._upper)
        return search.best_code()
