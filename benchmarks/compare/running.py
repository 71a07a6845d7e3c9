"""Runs the entrants of a case, and judges their answers."""

import dataclasses
import functools
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from compare.contest import NoDataError
from compare.peers import why_missing


@dataclasses.dataclass(frozen=True)
class Outcome:
    """How an entrant did. `status` is met, inaccurate, capped, failed or skipped."""

    solver: str
    status: str
    setting: str = ""
    tol: float | None = None
    seconds: float | None = None  # when capped, the cap
    runs: int | None = None
    verify_seconds: float | None = None
    peak_mb: float | None = None
    error: float | None = None
    note: str = ""
    by_seed: tuple["Outcome", ...] = ()  # if there are several; the other fields are the worst's


@dataclasses.dataclass(frozen=True)
class Limits:
    cap: float  # on the seconds of one solve
    repeat_seconds: float  # a shorter solve is repeated for this long, and its best time kept


def _in_own_process(*job):
    """The worker's replies, or the fields of an outcome that say why there is none."""
    paths = [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")]
    with tempfile.TemporaryDirectory() as folder:
        job_file, reply_file = Path(folder, "job"), Path(folder, "reply")
        job_file.write_bytes(pickle.dumps(job))
        # With TMPDIR, we also remove the files of a worker that was cut off.
        environment = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "TMPDIR": folder}
        command = [sys.executable, "-m", "compare.worker", job_file, reply_file]
        ended = subprocess.run(
            command, env=os.environ | environment, capture_output=True, text=True
        )
        if ended.returncode == 0:
            return pickle.loads(reply_file.read_bytes())
    if ended.returncode == -signal.SIGALRM:
        return {"status": "capped"}
    lines = ended.stderr.strip().splitlines() or [f"exit status {ended.returncode}"]
    return {"status": "failed", "note": lines[-1]}


def _replies(solve, warm_up, problems, *limits):
    """One for each problem. They share a process, unless one of them ends it."""
    replies = _in_own_process(solve, warm_up, problems, *limits)
    if isinstance(replies, list):
        return replies
    if len(problems) == 1:
        return [replies]
    return [_replies(solve, warm_up, [problem], *limits)[0] for problem in problems]


def _judge(measure, problem, value, goal):
    try:
        with np.errstate(all="ignore"):
            error = float(measure(problem, value))
    except (ValueError, TypeError, IndexError):  # a singular, missing or misshapen answer
        error = math.nan
    if not math.isfinite(error):
        return {"status": "failed", "note": "the measure rejects its answer"}
    return {"status": "met" if error <= goal else "inaccurate", "error": error}


def _merit(outcome):
    """Less is better: the fastest that met the goal, or else the one that came nearest."""
    place = ("met", "inaccurate", "capped", "failed").index(outcome.status)
    return place, outcome.error if outcome.status == "inaccurate" else outcome.seconds or 0


def run_entrant(contest, case, problems, entrant, limits):
    """Each problem gets the setting and the tolerance that suit it best."""
    if advice := why_missing(entrant.name):
        return Outcome(entrant.name, "skipped", note=advice)
    warm_up = (contest.cases[0].make(), contest.cases[0].goal) if entrant.needs_warm_up else None
    tried, cap = [[] for _ in problems], limits.cap
    repeat_seconds = limits.repeat_seconds / math.sqrt(len(problems))
    for setting, options in entrant.settings.items():
        solve, seeds = functools.partial(entrant.solve, **options), range(len(problems))
        for slack in entrant.slacks:
            tol, chosen = slack * case.goal, [problems[seed] for seed in seeds]
            replies = _replies(solve, warm_up, chosen, tol, cap, repeat_seconds)
            for seed, problem, fields in zip(seeds, chosen, replies, strict=True):
                if "value" in fields:
                    fields |= _judge(contest.measure, problem, fields.pop("value"), case.goal)
                elif fields["status"] == "capped":
                    fields["seconds"] = cap
                tried[seed].append(Outcome(entrant.name, setting=setting, tol=tol, **fields))
            if not (seeds := [seed for seed in seeds if tried[seed][-1].status == "inaccurate"]):
                break
        best = tuple(min(outcomes, key=_merit) for outcomes in tried)
        worst = max(best, key=_merit)
        if worst.status == "met":
            # Another setting matters only if it is faster. The margin is for building its model.
            cap = min(cap, 1.2 * worst.seconds + 1)
    return dataclasses.replace(worst, by_seed=best) if len(best) > 1 else worst


def on_worst_seed(ours, peer):
    """Both outcomes on the seed where we missed the goal, or else did worst against this peer."""

    def lead(pair):
        own, other = pair
        if own.status != "met":
            return -math.inf
        return other.seconds / own.seconds if other.status in ("met", "capped") else math.inf

    return min(zip(ours.by_seed, peer.by_seed, strict=False), key=lead, default=(ours, peer))


def run_case(contest, case, limits):
    """The outcome of hullcert, and then of each peer."""
    entrants = (case.ours, *case.peers)
    try:
        problems = case.problems()
    except NoDataError as absent:
        return [Outcome(entrant.name, "skipped", note=str(absent)) for entrant in entrants]
    return [run_entrant(contest, case, problems, entrant, limits) for entrant in entrants]
