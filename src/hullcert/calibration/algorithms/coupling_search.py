"""The search over couplings, whose size does not depend on the number of levels."""

import functools
from collections.abc import Callable

import numpy as np

from hullcert.calibration.algorithms.blocks import BlockRepair
from hullcert.calibration.algorithms.coupling import Coupling, Strata, Variables, common_length
from hullcert.calibration.algorithms.fractional import FractionalSwaps
from hullcert.calibration.algorithms.multipliers import ExactLagrangian, MinimaxLagrangian
from hullcert.calibration.algorithms.products import matmul
from hullcert.calibration.algorithms.reordering import Reordering, order_like
from hullcert.calibration.algorithms.structure import NO_ROOM, Structure
from hullcert.calibration.algorithms.swaps import Swaps
from hullcert.calibration.bounds import score_ranges
from hullcert.core import Array, Budget
from hullcert.core.memory import usable_memory

_LEAST_ROWS = 2048
_MOST_ROWS = 2**16  # or a table's own length
_FIRST_ENTRIES, _MOST_ENTRIES = 2**22, 3 * 2**23
_BYTES_PER_ENTRY = 64  # at the peak, as measured at 400 variables
_SECONDS_PER_ENTRY = 2e-7  # to lay out rows, which cannot be interrupted
_FRACTIONAL_VARIABLES = 160  # with more, the swapped rows would be too many to keep
_NEAR = 0.1  # a residual of this share of one row is left to fractional swaps
_LEAST_EIGENVALUE = 0.15  # added under the metric; with less, relations freeze all other progress


class CouplingSearch:
    """Steers for the target of `structure`, and keeps the coupling that is nearest to `target`.

    Attributes
    ----------
    best : Coupling
    error : float
        Its largest error in a correlation.
    length : int or None
        The rows of the shortest table that has these marginals.
    work : float
        The effort so far, in proposed swaps. Choices rest on it and not on time, so a call repeats.
    """

    def __init__(
        self,
        variables: Variables,
        structure: Structure,
        target: Array,
        goal: float,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._variables, self._structure, self._target = variables, structure, target
        self._goal, self._budget, self._rng = goal, budget, rng
        self._d, self.length = len(variables), common_length(variables)
        self._wide = self._d > _FRACTIONAL_VARIABLES
        self._strata = Strata(variables, self._first_size())
        self._repair = BlockRepair(variables, structure, budget, rng)
        values = np.maximum(structure.values, 0) + _LEAST_EIGENVALUE * max(1, self._d / 50)
        metric = matmul(structure.vectors / values, structure.vectors.T)
        self._metric = (metric + metric.T) / 2
        self._descent: ExactLagrangian | None = None
        self._best: Callable[[], Coupling] | None = None
        self._best_whole, self._whole_error = self._best, np.inf  # among those with no pieces
        self._free: ExactLagrangian | None = None  # the descent in which no block is locked
        self._approached_late = False
        self.error, self.work, self._effort = np.inf, 0.0, 0.0

    @property
    def best(self) -> Coupling | None:
        return self._best() if self._best else None

    @property
    def done(self) -> bool:
        return self.error <= self._goal or self._budget.exhausted or self.nearly_out_of_time

    @property
    def nearly_out_of_time(self) -> bool:
        """Whether what is left should go to `approach`, as the goal is still far."""
        late = self._budget.seconds_left < self._budget.elapsed / 9
        return late and self.error > 3e-5 and not (self._approached_late or self._wide)

    def has_room(self) -> bool:
        """False if the rows are too coarse for some pair, as they are for very rare values."""
        if self._strata.exact.all():
            return True
        low, high = score_ranges(self._strata.variables)
        aim = self._structure.target
        return bool(np.all((low - NO_ROOM <= aim) & (aim <= high + NO_ROOM)))

    def cycle(self, change: bool = False) -> None:
        """Descend by whole swaps, and then try to finish by fractional ones.

        Each cycle is longer than the last. With `change`, it leaves a descent that has stuck.
        """
        self._try_own_length()
        if self.done:
            return
        before = self.work
        if self._descent is None:
            start = self._start(min(3 * self._d, 24 if self._wide else 30))
            if start is None:
                return
            self._descent = self._free = self._settle(self._load(start))
            self._descent = self._repaired(self._free)
        else:
            self._descent = self._changed(self._descent) if change else self._refined(self._descent)
            while not self.done and self.work < before + self._effort:
                self._sweep(self._descent)
        descended = self.work
        if not self._wide:
            self._finish(self._descent)
        self._effort = max(1.5 * (descended - before), self.work - descended, 1.5 * self._effort)

    def _changed(self, descent: ExactLagrangian) -> ExactLagrangian:
        """A block's law may not suit the other variables, so drop it, and later take a new one."""
        if self._free and descent is not self._free:
            return self._free
        if (repaired := self._repaired(descent)) is not descent:
            return repaired
        if (refined := self._refined(descent)) is not descent:
            return refined
        # Rare values that began in the wrong rows tend to stay there.
        steps = 30 + int(self._effort / self._strata.size / self._d)
        if self.error > 1e-4 and not self._wide and (start := self._start(steps)):
            self._free = self._load(start)
        return self._free or descent

    def _refined(self, descent: ExactLagrangian) -> ExactLagrangian:
        """The same on more rows, if they are what is lacking."""
        coarse = self._wide or not self._strata.exact.all()
        if not (coarse and (finer := self._more_rows(descent.swaps.coupling()))):
            return descent
        self._free = self._load(finer)
        self._free.force = descent.force
        return self._repaired(self._settle(self._free))

    def approach(self, least: float, enough: float, most_work: float) -> None:
        """Lower the largest error toward `least`, a bound on it, until it is `enough`."""
        self._approached_late |= self.nearly_out_of_time
        self._try_own_length()
        strata, last_work = self._strata, self.work + most_work

        def going() -> bool:
            return not self.done and self.error > enough and self.work < last_work

        if not going():
            return
        coupling = self._best_whole() if self._best_whole else self._start(8)
        identity, links = np.eye(self._d), np.zeros((self._d, self._d), np.int8)
        while coupling and going():
            swaps = Swaps(coupling, self._target, identity, links, self._rng)
            descent = MinimaxLagrangian(swaps, least)
            while going() and not descent.stalled:
                descent.sweep(self._budget)
                self._record(swaps)
            coarse = (self.error - least) * swaps.size < 300  # a few swaps' worth
            coupling = self._more_rows(swaps.coupling()) if coarse and going() else None
        self._strata = strata

    def _first_size(self) -> int:
        """A multiple of a table's length gives every level whole rows."""
        n, rows = self.length, max(_LEAST_ROWS, 24 * self._d)
        rows = min(rows, max(2 * self._d, _FIRST_ENTRIES // self._d))
        if n is None:
            return max(rows, min(2 * _LEAST_ROWS, _FIRST_ENTRIES // self._d))
        if n <= 2**15 and n * self._d <= 2**21:
            return n * -(-rows // n)
        return max(rows, min(4 * _LEAST_ROWS, _FIRST_ENTRIES // self._d))

    def _start(self, most_steps: int) -> Coupling | None:
        """Reorder a few thousand rows, and spread them over as many as are wanted."""
        size = self._strata.size
        few = max(_LEAST_ROWS + 4 * self._d, min(2**18 // self._d, 4 * _LEAST_ROWS))
        strata = self._strata if size < 1.5 * few else Strata(self._variables, few)
        reordering, errors = Reordering(strata, self._structure, self._rng), []
        while len(errors) < most_steps:
            errors.append(self._reorder(reordering))
            wait = max(most_steps // 5, 6)
            stuck = len(errors) > 1.5 * wait and min(errors[-wait:]) > 0.8 * min(errors[:-wait])
            if self.done or stuck or errors[-1] < 2 / strata.size:
                break
        if self.done:
            return None
        if strata is not self._strata:
            return self._spread(reordering.coupling())
        return strata.coupling(order_like(reordering.latent, strata, self._structure.ties))

    def _try_own_length(self) -> None:
        """With hardly more rows than variables, a table's own rows are all that can reach it."""
        n = self.length
        if n is None or not 3 <= n <= min(1.5 * self._d + 2, 48):
            return
        strata = Strata(self._variables, n)
        for _ in range(1 + int(self._effort // 1e6)):
            reordering = Reordering(strata, self._structure, self._rng, step=0.4)
            for _ in range(40 * n):
                if not self.done:
                    self._reorder(reordering)

    def _reorder(self, reordering: Reordering) -> float:
        error = float(np.abs(reordering.advance() - self._target).max())
        self._note(error, functools.partial(reordering.strata.coupling, reordering.order))
        self.work += reordering.order.size / 8 + 500
        return error

    def _more_rows(self, coupling: Coupling) -> Coupling | None:
        """The same on more rows, if memory and time allow."""
        size, n = (6 if self._wide else 2) * coupling.size, self.length or 0
        if coupling.size < n:
            size = n if 8 * coupling.size > n else 4 * coupling.size
        most = min(_MOST_ENTRIES, usable_memory() // _BYTES_PER_ENTRY)
        if self._wide:
            size = (
                max(min(size // coupling.size, most // (coupling.size * self._d)), 2)
                * coupling.size
            )
        entries = size * self._d
        if size > max(_MOST_ROWS, n) or entries > most or self._budget.exhausted:
            return None
        if 4 * entries * _SECONDS_PER_ENTRY > self._budget.seconds_left:
            return None
        self._strata = Strata(self._variables, size)
        return self._spread(coupling)

    def _spread(self, coupling: Coupling) -> Coupling:
        strata = self._strata
        latent = np.ascontiguousarray(coupling.resampled(strata.size, self._rng).T)
        for row in latent:
            row += 1e-7 * self._rng.random(strata.size)
        return strata.coupling(order_like(latent, strata, self._structure.ties))

    def _load(self, coupling: Coupling, lock: Array | float = 0) -> ExactLagrangian:
        structure, strata = self._structure, self._strata
        aim = structure.target
        self._budget.reserve(coupling.bins.size * _SECONDS_PER_ENTRY / 2)
        if not strata.exact.all():  # the multiplier must not chase what these bins cannot reach
            pairs = zip(self._variables, strata.variables, coupling.scores, strict=True)
            bins = [
                levels if np.array_equal(levels[1].astype(np.float64), scores) else means
                for levels, means, scores in pairs
            ]
            aim = np.clip(aim, *score_ranges(bins))
        swaps = Swaps(coupling, aim, self._metric, structure.links(strata), self._rng)
        self._note(self._miss(swaps, swaps.residual), lambda: coupling)
        return ExactLagrangian(swaps, structure.ties, lock)

    def _repaired(self, descent: ExactLagrangian) -> ExactLagrangian:
        residual = self._structure.target - descent.swaps.aim + descent.swaps.residual
        found = (
            None
            if self.done or self._wide
            else self._repair.run(descent.swaps, residual, self._strata)
        )
        return self._settle(self._load(*found)) if found else descent

    def _settle(self, descent: ExactLagrangian) -> ExactLagrangian:
        """Sweep until the last third of the sweeps gains little."""
        swaps, lengths = descent.swaps, []
        while not self.done:
            self._sweep(descent)
            lengths.append(swaps.length(swaps.residual))
            split = len(lengths) * 2 // 3
            enough = len(lengths) >= min(self._d + 1, 6 + self._d // 2, 6 if self._wide else 24)
            if enough and (
                self._wide
                or lengths[-1] < _NEAR
                or min(lengths[split:]) > 0.75 * min(lengths[:split])
            ):
                break
        return descent

    def _sweep(self, descent: ExactLagrangian) -> None:
        descent.sweep(self._budget)
        self._record(descent.swaps)
        if self._wide:  # these rows are the answer, so the multiplier must stop stirring them
            descent.step = max(0.8 * descent.step, 0.03)

    def _finish(self, descent: ExactLagrangian) -> None:
        """Rounds of fractional swaps, while each takes about a tenth off the residual."""
        swaps = descent.swaps
        shares = FractionalSwaps(swaps, self._structure.normal(swaps.residual))
        lengths = [swaps.length(shares.residual)]
        while not self.done and np.abs(shares.residual).max() > 1e-15:
            shares.advance(self._goal / 2, self._budget)
            error = self._miss(swaps, shares.residual)
            self._note(error, shares.snapshot() if error < self.error else None)
            lengths.append(swaps.length(shares.residual))
            back = min(len(lengths) - 1, 4)
            if back > 1 and not lengths[-1] < 0.9**back * lengths[-1 - back]:
                break
        self.work += shares.work
        descent.add_normal(shares.residual)

    def _record(self, swaps: Swaps) -> None:
        error = self._miss(swaps, swaps.residual)
        whole = swaps.size == len(swaps.weights) and error < self._whole_error
        snapshot = swaps.snapshot() if whole or error < self.error else None
        if whole:
            self._best_whole, self._whole_error = snapshot, error
        self._note(error, snapshot)
        self.work += swaps.proposals

    def _miss(self, swaps: Swaps, residual: Array) -> float:
        return float(np.abs(self._target - swaps.aim + residual).max())

    def _note(self, error: float, coupling: Callable[[], Coupling] | None) -> None:
        if coupling and error < self.error:
            self.error, self._best = error, coupling
        if not self._budget.exhausted:
            self._budget.spend(1, self.error)
