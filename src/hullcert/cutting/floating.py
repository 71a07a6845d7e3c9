"""The search in floating point: ellipsoid steps, probes of the cuts' own optimum, and proofs."""

import math

import numpy as np

from hullcert._kernels.cut_relaxation import Outcome
from hullcert._kernels.ellipsoid_search import Event
from hullcert.core import Array
from hullcert.cutting.cut_model import CutModel
from hullcert.cutting.engine import Engine
from hullcert.cutting.factored_ellipsoid import FactoredEllipsoid
from hullcert.cutting.incumbent import Incumbent, Refusal
from hullcert.cutting.subspace import Subspace

_FIRST_CHUNK = 64  # steps; the kernel returns sooner if they are slow
_MOST_FAILED_PROOFS = 8
_TIGHTENING = 8  # divides the kernel's goal after each failed proof
# Widens an ellipsoid that a cut excluded entirely, if no proof followed.
_REOPENING = 4
_RECOVERY = 64  # widens a stalled ellipsoid, to regain what rounding cut off
_RETREAT_GROWTH = 32  # multiplies a step back from the boundary that was too short

# The first probe comes when there are a few cuts for each variable. The number of steps between
# probes then grows geometrically, so probes that do not help cost a vanishing share of the time.
_FIRST_PAUSE_PER_VARIABLE, _LEAST_PAUSE, _PAUSE_GROWTH = 6, 32, 4
# A probe gets the pivots and oracle calls that a vertex usually needs, and one more of each for
# every _STEPS_PER_EXTRA steps since the last probe.
_PROBE_PIVOTS_PER_VARIABLE, _PROBE_POINTS_PER_VARIABLE, _STEPS_PER_EXTRA = 10, 2, 256
_CLOSED = 0.9  # of the gap that tol allows, which leaves room for the rounding in the proof


class FloatingSearch:
    """One precision's search, which starts from the `stalled` ellipsoid, if there is one."""

    def __init__(
        self,
        incumbent: Incumbent,
        space: Subspace,
        deep: bool,
        rng: np.random.Generator,
        stalled: FactoredEllipsoid | None = None,
    ) -> None:
        problem, epsilon = incumbent.problem, space.arithmetic.epsilon
        self._incumbent, self._space, self._rng = incumbent, space, rng
        if stalled is None:
            self.ellipsoid = FactoredEllipsoid(space.center, space.radius)
        else:
            self.ellipsoid = stalled.converted(space.arithmetic.dtype, space.radius)
            self.ellipsoid.inflate(_RECOVERY)
        # Near zero the numbers resolve any width, so a flat set needs this floor to stall.
        floor = epsilon * min(epsilon, incumbent.tol) * min(problem.radius, 1)
        self._engine = Engine(
            incumbent.presolved, space, self.ellipsoid, incumbent.tol, deep, floor
        )

    def run(self, probing: bool) -> None:
        """Search until the incumbent is final, the budget is spent, or nothing more is gained."""
        incumbent, engine, budget = self._incumbent, self._engine, self._incumbent.budget
        first_pause = _FIRST_PAUSE_PER_VARIABLE * len(engine.z) + _LEAST_PAUSE
        pause, failures = first_pause if probing else math.inf, 0
        budget.restart_chunks(_FIRST_CHUNK)
        while failures < _MOST_FAILED_PROOFS:
            event = self._take_steps(pause)
            if event == Event.RUNNING and not budget.exhausted:
                if engine.found:
                    self._probe(int(pause))
                if incumbent.finished:
                    return
                pause *= _PAUSE_GROWTH
                continue
            self._offer_point()
            if not incumbent.finished:
                self._prove(self._solved_model(self._space.most_pivots))
            if incumbent.finished or budget.exhausted or event == Event.STUCK:
                return
            # The kept cuts prove less than the ellipsoid shows, so go on and gather more.
            failures += 1
            engine.tighten(_TIGHTENING)
            if event == Event.EXCLUDED:
                self.ellipsoid.inflate(_REOPENING)

    def _offer_point(self) -> None:
        """Offer the best point, and step back from the boundary while it is refused.

        Moving a point onto the equalities exactly can take it out of the set.
        """
        incumbent, engine = self._incumbent, self._engine
        share = self._space.arithmetic.epsilon
        while engine.found:
            incumbent.offer_point(engine.x, engine.value)
            share *= _RETREAT_GROWTH
            if incumbent.refusal is not Refusal.OUTSIDE or share > 1 or incumbent.budget.exhausted:
                return
            engine.retreat(share)
            incumbent.budget.spend(1, engine.gap)

    def _take_steps(self, steps: float) -> int:
        engine, problem = self._engine, self._incumbent.problem
        budget, event = self._incumbent.budget, int(Event.RUNNING)
        while event == Event.RUNNING and steps > 0 and not budget.exhausted:
            taken, event = engine.run(int(min(steps, budget.chunk())))
            budget.spend(taken, engine.gap)
            steps -= taken
            if problem.has_user_code:
                best = (*engine.x.tolist(), -engine.value) if engine.found else ()
                problem.forget_answers(engine.table, best)
        return event

    def _solved_model(self, max_pivots: int, spare: int = 0) -> CutModel:
        """The model of the kept cuts, warm-started from those that were active last time."""
        engine = self._engine
        best = (engine.z.copy(), engine.value) if engine.found else None
        model = CutModel(self._incumbent, self._space, engine.cuts.copy(), best, self._rng, spare)
        model.solve(max_pivots, engine.reserved)
        model.solve(max_pivots)
        return model

    def _probe(self, steps: int) -> None:
        """Ask about points just inside the optimum of the kept cuts, after Kelley (1960).

        Each refusal adds a cut. On a polyhedron this soon finds the optimal vertex. Elsewhere it
        seldom helps, so it gets only a share of the work that the last `steps` steps took.
        """
        engine, budget, tol = self._engine, self._incumbent.budget, self._incumbent.tol
        size, extra = self._space.nominal_size, steps // _STEPS_PER_EXTRA
        max_pivots = _PROBE_PIVOTS_PER_VARIABLE * size + extra
        spare = min(_PROBE_POINTS_PER_VARIABLE * size + extra, len(engine.table))
        model = self._solved_model(max_pivots, spare)
        asked, closed = 0, False
        while model.outcome == Outcome.OPTIMAL and not budget.exhausted:
            gain = model.gain(engine.z, engine.value)
            closed = gain <= _CLOSED * tol * max(1, abs(engine.value))
            if closed or asked == spare:
                break
            allowed = tol * max(1, abs(engine.value + gain))
            point = model.point + (engine.z - model.point) * min(allowed / gain / 2, 0.5)
            before = model.pivots, engine.value
            asked += 1
            if engine.visit(point):
                model.add(engine.newest)
                model.solve(max_pivots)
            budget.spend(1, engine.gap)
            if (model.pivots, engine.value) == before:
                break
        if closed:
            self._offer_point()
            self._prove(model)
        else:
            self._reserve(model)

    def _prove(self, model: CutModel) -> None:
        center: Array = self.ellipsoid.center
        if self._space.basis is not None:
            center = self._space.origin + center @ self._space.basis
        model.prove(center)
        if not self._incumbent.finished:
            self._reserve(model)

    def _reserve(self, model: CutModel) -> None:
        """Keep the active cuts in the rows of the table that are never overwritten."""
        support = model.support()[0]
        self._engine.table[: len(support)] = support
