"""Solves many small seeded problems, and checks each answer with verify() and a reference.

    python benchmarks/stress.py --problems 100000

It exits with 1 after a false claim, a failed verification, an exception, a crash or a hang, and
names the case and the seed, which ``--case NAME --first SEED --problems 1`` runs again.
"""

import argparse
import collections
import faulthandler
import os
import sys
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "claims"))

import numpy as np
from references import CASES

HANG_SECONDS = 120
BATCH = 50


def attempt(job):
    """The case, the seed, its status, the seconds, and what went wrong or None."""
    name, seed = job
    # This ends the process, and so the run, even from inside a kernel.
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    started, status, fault = time.perf_counter(), "raised", None
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            result, judge = CASES[name](np.random.default_rng(seed))
            status = result.status.name if hasattr(result, "status") else "SOLVED"
            fault = result.verify().reason if hasattr(result, "verify") else None
        judge(result)
    except Exception:
        fault = traceback.format_exc(limit=-2)
    faulthandler.cancel_dump_traceback_later()
    return name, seed, status, time.perf_counter() - started, fault


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--case", choices=list(CASES), action="append")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    names = options.case or list(CASES)
    seeds = range(options.first, options.first + options.problems)
    jobs = [(names[seed % len(names)], seed) for seed in seeds]

    statuses, times = collections.defaultdict(collections.Counter), collections.defaultdict(list)
    faults = 0
    with ProcessPoolExecutor(options.workers, initializer=faulthandler.enable) as pool:
        for name, seed, status, seconds, fault in pool.map(attempt, jobs, chunksize=BATCH):
            statuses[name][status] += 1
            times[name].append((seconds, seed))
            if fault or status == "STALLED":
                faults += fault is not None
                print(f"{name}, seed {seed}: {fault or status}", flush=True)
    for name, own in times.items():
        mean, (longest, seed) = np.mean([seconds for seconds, _ in own]), max(own)
        print(
            f"{name:<13} {dict(statuses[name])}; mean {mean:.3f} s, most {longest:.1f} s ({seed})"
        )
    print(f"{len(jobs)} problems, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
