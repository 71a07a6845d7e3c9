"""The search in floating point: ellipsoid steps, probes of the cuts' own optimum, and proofs."""

import math

import numpy as np

from hullcert._kernels.cut_relaxation import Outcome
from hullcert._kernels.ellipsoid_search import Event, Search
from hullcert._kernels.factored_ellipsoid import Ellipsoid
from hullcert.core import Array
from hullcert.cutting.arithmetic import Floating
from hullcert.cutting.cut_model import CutModel
from hullcert.cutting.standing import Standing
from hullcert.cutting.subspace import Subspace

_TABLE_ENTRIES = 2**22
_MOST_FAILED_PROOFS = 8
_PIVOTS_PER_VARIABLE = 100
_RECOVERY = 64  # how much wider a stalled ellipsoid is made, to take back what rounding cut off


class FloatingSearch:
    """One precision's search, which starts from the `stalled` one before it, if there is one."""

    def __init__(
        self,
        standing: Standing,
        space: Subspace,
        arithmetic: Floating,
        deep: bool,
        rng: np.random.Generator,
        stalled: "FloatingSearch | None" = None,
    ) -> None:
        problem, dtype = standing.problem, arithmetic.dtype
        self._standing, self._space, self._rng = standing, space, rng
        self._d = d = len(space.center)
        width = problem.source_column + 1 + (0 if space.basis is None else d + 1)
        self._reserved = d + 2  # for the cuts of the last proof
        rows = self._reserved + max(3 * d, min(16 * d, _TABLE_ENTRIES // width)) + 64
        self._table = np.zeros((rows, width), dtype)
        if stalled is None:
            ellipsoid = Ellipsoid(space.center, space.radius)
        else:
            ellipsoid = stalled._search.ellipsoid.astype(dtype)
            ellipsoid.inflate(_RECOVERY)
        oracles = problem.oracles
        if space.basis is not None:
            oracles = tuple(
                oracle._within(problem.implies, space.origin, space.basis) for oracle in oracles
            )
        self._search: Search = Search(
            ellipsoid,
            [oracle._kernel(arithmetic, strict=True) for oracle in oracles],
            problem.function and problem.function._kernel(arithmetic, strict=True),
            arithmetic.array(problem.c),
            arithmetic.array(problem.center),
            problem.radius,
            space,
            self._table,
            self._reserved,
            deep,
            # Near zero the numbers resolve any width, so a flat set needs this floor to stall.
            arithmetic.epsilon * min(arithmetic.epsilon, standing.tol) * min(problem.radius, 1),
        )
        self._search.goal = standing.tol

    def run(self, probing: bool) -> None:
        """Search until the standing is finished, the budget is spent, or nothing more is gained."""
        standing, search, budget, d = self._standing, self._search, self._standing.budget, self._d
        pause = 6 * d + 32 if probing else math.inf
        failures = 0
        budget.restart_chunks(64)
        while failures < _MOST_FAILED_PROOFS:
            event = self._advance(pause)
            if event == Event.RUNNING and not budget.exhausted:
                if search.found:
                    self._probe(int(pause))
                if standing.finished:
                    return
                pause *= 4
                continue
            self._keep_point()
            if not standing.finished:
                self._prove(self._model(_PIVOTS_PER_VARIABLE * (d + 4)))
            if standing.finished or budget.exhausted or event == Event.STUCK:
                return
            # The kept cuts prove less than the ellipsoid shows, so go on and gather more.
            failures += 1
            search.goal /= 8
            search.forget_gap()
            if event == Event.EXCLUDED:
                search.ellipsoid.inflate(4)

    def _keep_point(self) -> None:
        if self._search.found:
            self._standing.offer_point(self._search.x, self._search.value)

    def _advance(self, steps: float) -> int:
        budget, event = self._standing.budget, int(Event.RUNNING)
        while event == Event.RUNNING and steps > 0 and not budget.exhausted:
            taken, event = self._search.run(int(min(steps, budget.chunk())))
            budget.spend(taken, self._search.gap)
            steps -= taken
            if self._standing.problem.has_user_code:
                best = (*self._search.x.tolist(), -self._search.value) if self._search.found else ()
                self._standing.problem.forget_answers(self._table, best)
        return event

    def _model(self, max_pivots: int, spare: int = 0) -> CutModel:
        search = self._search
        table = self._table[: search.count].copy()
        best = (search.z.copy(), search.value) if search.found else None
        model = CutModel(self._standing, self._space, table, best, self._rng, spare)
        model.solve(max_pivots, self._reserved)
        model.solve(max_pivots)
        return model

    def _probe(self, steps: int) -> None:
        """Ask about points just inside the optimum of the kept cuts.

        Each refusal adds a cut. On a polyhedron this soon finds the optimal vertex. Elsewhere it
        seldom helps, so it gets only a share of the work that the last `steps` steps took.
        """
        search, budget = self._search, self._standing.budget
        max_pivots = 10 * (self._d + 4) + steps // 256
        spare = min(2 * self._d + 8 + steps // 256, len(self._table))
        model = self._model(max_pivots, spare)
        asked, closed = 0, False
        while model.outcome == Outcome.OPTIMAL and not budget.exhausted:
            gain = model.gain(search.z, search.value)
            target = self._standing.tol * max(1, abs(search.value))
            closed = gain <= 0.9 * target
            if closed or asked == spare:
                break
            aim = self._standing.tol * max(1, abs(search.value + gain))
            point = model.point + (search.z - model.point) * min(aim / gain / 2, 0.5)
            before = model.pivots, search.value
            asked += 1
            if search.visit(point):
                model.add(search.newest)
                model.solve(max_pivots)
            budget.spend(1, search.gap)
            if (model.pivots, search.value) == before:
                break
        if closed:
            self._keep_point()
            self._prove(model)
        else:
            self._reserve(model)

    def _prove(self, model: CutModel) -> None:
        self._reserve(model)
        center: Array = self._search.ellipsoid.center
        if self._space.basis is not None:
            center = self._space.origin + center @ self._space.basis
        model.prove(center)

    def _reserve(self, model: CutModel) -> None:
        support = model.support()[0]
        self._table[: len(support)] = support
