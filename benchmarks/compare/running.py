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


@dataclasses.dataclass(frozen=True)
class Limits:
    cap: float  # on the seconds of one solve
    repeat_seconds: float  # a shorter solve is repeated for this long, and its best time kept


def _in_own_process(*job):
    """The worker's reply, or the fields of an outcome that say why there is none."""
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


def run_entrant(contest, case, problem, entrant, limits):
    if advice := why_missing(entrant.name):
        return Outcome(entrant.name, "skipped", note=advice)
    warm_up = contest.cases[0].make(), contest.cases[0].goal
    outcomes, cap = [], limits.cap
    for setting, options in entrant.settings.items():
        solve = functools.partial(entrant.solve, **options)
        for slack in entrant.slacks:
            tol = slack * case.goal
            fields = _in_own_process(solve, warm_up, problem, tol, cap, limits.repeat_seconds)
            if "value" in fields:
                fields |= _judge(contest.measure, problem, fields.pop("value"), case.goal)
            elif fields["status"] == "capped":
                fields["seconds"] = cap
            outcomes.append(Outcome(entrant.name, setting=setting, tol=tol, **fields))
            if fields["status"] != "inaccurate":
                break
        if outcomes[-1].status == "met":
            # Another setting matters only if it is faster. The margin is for building its model.
            cap = min(cap, 1.2 * outcomes[-1].seconds + 1)
    return min(outcomes, key=_merit)


def run_case(contest, case, limits):
    """The outcome of hullcert, and then of each peer."""
    entrants = (case.ours, *case.peers)
    try:
        problem = case.make()
    except NoDataError as absent:
        return [Outcome(entrant.name, "skipped", note=str(absent)) for entrant in entrants]
    return [run_entrant(contest, case, problem, entrant, limits) for entrant in entrants]
