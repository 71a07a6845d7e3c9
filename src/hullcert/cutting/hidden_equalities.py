"""Finds the rows of polytopes that every point of the set meets with equality, and proves it.

If y >= 0 adds rows and equalities up to 0 <= 0, each row with y > 0 is tight. A linear program
suggests one such y at a time, and exact elimination confirms it.
"""

import numpy as np

from hullcert.core import Array, Budget
from hullcert.core.norms import row_norms
from hullcert.cutting.arithmetic import as_fractions
from hullcert.cutting.oracles.polytope import Polytope
from hullcert.cutting.problem import Problem
from hullcert.cutting.proof import Proof
from hullcert.exact import RationalArray, as_fraction
from hullcert.exact.lifting import solution_near

_FLAT = 1e-7  # the relative width below which the linear program cannot tell a slab from a plane
_UNUSED = 1e-10  # a multiplier below this is the program's rounding
_MOST_MISSES = 20  # suggestions that exact arithmetic may refute before the search gives up
_SPANNED = 1e-13  # what rounding leaves of a unit normal outside the span of the equalities
_OFFSET_RANGE = 1e12  # times the median offset; HiGHS fails on larger ones


def find_hidden_equalities(problem: Problem, budget: Budget) -> Proof | None:
    """A combination that is exactly 0 <= 0, or one that is 0 <= -1 for an empty set."""
    polytopes = {k: o for k, o in enumerate(problem.oracles) if isinstance(o, Polytope)}
    if not any(len(polytope.b) for polytope in polytopes.values()):
        return None
    blocks = [np.column_stack([polytope.A, polytope.b]) for polytope in polytopes.values()]
    rows = np.vstack([*blocks, problem.equalities])
    rows = as_fractions(rows) if rows.dtype == object else rows
    count = len(rows) - len(problem.E)
    search = _Search(rows, count)
    while not (budget.exhausted or search.is_empty) and search.advance(budget):
        pass
    tight = np.flatnonzero(search.multipliers[:count])
    if len(tight) == 0:
        return None
    table = np.zeros((count, problem.source_column + 1), rows.dtype)
    table[:, : problem.n + 1] = rows[:count]
    table[:, problem.n + 1] = np.concatenate([np.arange(len(block)) for block in blocks])
    table[:, -1] = np.repeat([*polytopes], list(map(len, blocks)))
    return Proof(
        problem, False, table[tight], search.multipliers[tight], search.multipliers[count:]
    )


class _Search:
    """The first `count` of `rows` are inequalities, and the rest equalities."""

    def __init__(self, rows: Array, count: int) -> None:
        self._rows, self._count, self._misses = rows, count, 0
        rounded = rows.astype(np.float64)
        lengths = row_norms(rounded[:, :-1])
        self._lengths = np.where(lengths > 0, lengths, 1)
        with np.errstate(over="ignore"):
            self._unit = np.clip(rounded / self._lengths[:, None], -1e300, 1e300)
        self._tight = np.arange(len(rows)) >= count  # their multipliers may have either sign
        self._undecided = ~self._tight & (lengths > 0)
        self.multipliers, self.is_empty = self._zeros(), False
        self._match_opposites()

    def _zeros(self) -> Array:
        return RationalArray.of([0] * len(self._rows)).to_fractions()

    def _match_opposites(self) -> None:
        """Find pairs a @ x <= b and -a @ x <= -b, which need no linear program."""
        tightest: dict[tuple[object, ...], int] = {}
        offsets = self._rows[:, -1]
        for i in sorted(np.flatnonzero(self._undecided).tolist(), key=offsets.__getitem__):
            tightest.setdefault(tuple(self._rows[i, :-1].tolist()), i)
        for i in tightest.values():
            j = tightest.get(tuple((-self._rows[i, :-1]).tolist()))
            if j is not None and offsets[i] <= -offsets[j]:
                self.multipliers[i] += 1
                self._tight[i], self._undecided[i] = True, False
                self.is_empty |= bool(offsets[i] < -offsets[j])

    def advance(self, budget: Budget) -> bool:
        """Try one more combination. False if there is no other."""
        self._close_spanned()
        suggested = self._suggest(budget)
        if suggested is None:
            return False
        exact = self._confirm(suggested, suggested != 0)
        # The linear program can round a tight row's tiny multiplier to zero, so allow them all.
        if exact is None and self._tight.any():
            exact = self._confirm(suggested, (suggested != 0) | self._tight)
        offset = 1 if exact is None else (RationalArray.of(exact) @ self._rows[:, -1]).item()
        if exact is None or offset > 0:
            self._undecided[np.where(self._undecided, suggested, 0).argmax()] = False
            self._misses += 1
            return self._misses < _MOST_MISSES
        # The new combination may give rows found earlier a negative multiplier. Add enough of the
        # earlier combination to make those positive again.
        earlier = np.flatnonzero(self._tight[: self._count])
        factor = 1 + max([0, *(-exact[earlier] // self.multipliers[earlier] + 1)])
        self.multipliers = exact + factor * self.multipliers
        self._tight |= exact != 0
        self._undecided &= ~self._tight
        self.is_empty = offset < 0
        return True

    def _close_spanned(self) -> None:
        """Rule out the rows whose normals the tight rows span, as they give no new equality."""
        from scipy import linalg

        if self._tight.any():
            directions = linalg.null_space(self._unit[self._tight, :-1])
            outside = np.abs(self._unit[:, :-1] @ directions).max(axis=1, initial=0)
            self._undecided &= outside > _SPANNED

    def _suggest(self, budget: Budget) -> Array | None:
        """Multipliers of the unit rows that cancel their normals, with the least offset."""
        from scipy.optimize import linprog

        used = np.flatnonzero(self._undecided | self._tight)
        if not self._undecided.any():
            return None
        normals, offsets = self._unit[used, :-1], self._unit[used, -1]
        # Scale by the median, or one huge offset would put the others below HiGHS's tolerance.
        scale = np.median(np.abs(offsets[offsets != 0])) if offsets.any() else 1
        found = linprog(
            np.clip(offsets, -_OFFSET_RANGE * scale, _OFFSET_RANGE * scale) / scale,
            A_eq=np.vstack([normals.T, self._undecided[used]]),
            b_eq=np.eye(1, normals.shape[1] + 1, normals.shape[1])[0],
            bounds=[(None if free else 0, None) for free in self._tight[used]],
            options={"time_limit": float(np.clip(budget.seconds_left, 0, 1e6))},
        )
        if found.status != 0 or found.x is None:
            return None
        if offsets @ found.x > _FLAT * (np.abs(offsets) @ np.abs(found.x) + scale):
            return None
        suggested = np.zeros(len(self._rows))
        suggested[used] = np.where(np.abs(found.x) > _UNUSED, found.x, 0)
        return suggested

    def _confirm(self, suggested: Array, allowed: Array) -> Array | None:
        """Exact multipliers near these that cancel the normals, if their signs are right."""
        used = np.flatnonzero(allowed)
        shares = RationalArray.of(suggested[used]) * [
            1 / as_fraction(x) for x in self._lengths[used]
        ]
        # Correct the smallest multipliers first, so that the largest keep their signs.
        order = np.argsort(np.where(self._tight, 0, suggested)[used], kind="stable").tolist()
        cancelling = solution_near(np.pad(self._rows[used, :-1].T, ((0, 0), (0, 1))), shares, order)
        if cancelling is None:
            return None
        exact = self._zeros()
        exact[used] = (cancelling / (cancelling.max_abs() or 1)).to_fractions()
        own = exact[~self._tight]
        return exact if own.min() >= 0 < own.max() else None
