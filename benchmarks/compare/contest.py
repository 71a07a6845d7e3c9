"""The terms of the comparison: a contest has cases, and a case has entrants."""

import dataclasses
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from compare.machine import peak_megabytes


@dataclasses.dataclass(frozen=True)
class Answer:
    """What a solver returns: plain arrays for the measure, and the time of the solve alone."""

    value: Any
    seconds: float
    result: Any = None  # hullcert's own, to be verified
    megabytes: float | None = dataclasses.field(default_factory=peak_megabytes)


@dataclasses.dataclass(frozen=True)
class Entrant:
    """A solver, called as ``solve(problem, tol, **options)``.

    Each of its named `settings` is tried with the goal times each of `slacks` as `tol`, until the
    measure accepts the answer. The fastest accepted run counts.
    """

    name: str
    solve: Callable[..., Answer]
    settings: dict[str, dict] = dataclasses.field(default_factory=lambda: {"": {}})
    slacks: tuple[float, ...] = (1,)
    needs_warm_up: bool = True  # not if each solve starts a program, which warms itself up

    def using(self, *names):
        """The same solver with only these settings, where the others are far slower."""
        return dataclasses.replace(self, settings={name: self.settings[name] for name in names})


@dataclasses.dataclass(frozen=True)
class Case:
    """A problem, and the error that every answer must get down to."""

    name: str
    make: Callable[..., Any]
    goal: float
    ours: Entrant
    peers: tuple[Entrant, ...]
    quick: bool = False
    seeds: int = 1

    def problems(self):
        if self.seeds == 1:
            return [self.make()]
        return [self.make(seed=seed) for seed in range(self.seeds)]


def seeded(case, seeds=10):
    """The case on several instances, from ``make(seed=...)``, of which the worst is reported.

    A small problem needs this, as one instance may miss the route that takes ten times as long.
    """
    return dataclasses.replace(case, seeds=seeds)


@dataclasses.dataclass(frozen=True)
class Contest:
    """Cases that share a measure. The first is small, and also warms up each solver's process."""

    name: str
    title: str
    error: str  # the measure in words
    measure: Callable[[Any, Any], float]
    cases: tuple[Case, ...]


class NoDataError(Exception):
    """A case needs a public file that is not here."""


def public_file(*parts):
    default = Path(__file__).resolve().parents[3] / "shared" / "data"
    path = Path(os.environ.get("HULLCERT_DATA", default), *parts)
    if not path.is_file():
        raise NoDataError(f"set HULLCERT_DATA to a folder with {'/'.join(parts)}")
    return path


def timed(function, *args, **options):
    """The result of a call, and its seconds."""
    started = time.perf_counter()
    result = function(*args, **options)
    return result, time.perf_counter() - started
