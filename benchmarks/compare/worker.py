"""One solver on some problems, in a process of its own: ``python -m compare.worker JOB REPLY``."""

import pickle
import signal
import sys
import time
from pathlib import Path

from compare.contest import timed

STARTING_SECONDS = 60  # for imports, and for work around a solve that is not counted
MOST_REPEATS = 200


def _capped(seconds, function, *args):
    """The alarm's default action ends the process, even inside compiled code."""
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        return function(*args)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def work(solve, warm_up, problems, tol, cap, repeat_seconds):
    if warm_up:
        _capped(STARTING_SECONDS, solve, *warm_up)
    return [_reply(solve, problem, tol, cap, repeat_seconds) for problem in problems]


def _reply(solve, problem, tol, cap, repeat_seconds):
    deadline = time.perf_counter() + repeat_seconds
    answer = _capped(cap, solve, problem, tol)
    reply = {"value": answer.value, "peak_mb": answer.megabytes}
    times = [answer.seconds]
    while time.perf_counter() < deadline and len(times) < MOST_REPEATS:
        times.append(_capped(STARTING_SECONDS, solve, problem, tol).seconds)
    reply |= {"seconds": min(times), "runs": len(times)}
    if answer.result is not None:
        verification, seconds = _capped(STARTING_SECONDS, timed, answer.result.verify)
        if seconds < repeat_seconds:
            seconds = min(seconds, timed(answer.result.verify)[1])
        reply["verify_seconds"] = seconds
        if answer.result.status.name != "SOLVED" or not verification.ok:
            raise RuntimeError(verification.reason or answer.result.message)
    return reply


if __name__ == "__main__":
    job, reply = map(Path, sys.argv[1:])
    with job.open("rb") as file:
        arguments = pickle.load(file)
    reply.write_bytes(pickle.dumps(work(*arguments)))
