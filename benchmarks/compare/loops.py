"""The main job's hot loops, each beside its limit: ``python -m compare.loops NAME``.

A limit is the time that tuned library code takes for work that the loop cannot avoid. It leaves out
the rest of the loop's work. Both run on one core, so that a second thread cannot hide a slow loop.
"""

import io
import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from measuring import best_seconds, dgemm_rate

from compare.contest import timed

CAP = 60  # seconds for one loop


def _fit(family, d):
    """Each law has its own shape, and each pair its own target."""
    from scipy import stats

    from hullcert import calibrate

    rng = np.random.default_rng(0)
    laws = [getattr(stats, family)(shape) for shape in rng.uniform(2, 20, d)]
    loadings = rng.uniform(-0.45, 0.45, (d, 3))
    target = loadings @ loadings.T
    np.fill_diagonal(target, 1)
    return calibrate(laws, target, family="gaussian")


def _calls(owner, method, describe, job):
    """The seconds in a method while `job` runs, and what `describe` says of each call's object."""
    original, calls = getattr(owner, method), []

    def watched(self, *arguments, **options):
        result, seconds = timed(original, self, *arguments, **options)
        calls.append((seconds, describe(self)))
        return result

    with mock.patch.object(owner, method, watched):
        job()
    return sum(seconds for seconds, _ in calls), [own for _, own in calls]


def _each(function, count=200):
    """The seconds of one call of a short function."""
    return best_seconds(lambda: [function() for _ in range(count)]) / count


def drawing(n=10**6, d=25):
    fit, rng = _fit("gamma", d), np.random.default_rng(0)
    normals, factor = np.empty((1000, d)), np.linalg.cholesky(fit.distribution.latent).T.copy()

    def correlated_normals():
        for block in np.empty((n // len(normals), *normals.shape)):
            np.matmul(rng.standard_normal(out=normals), factor, block)

    return best_seconds(lambda: fit.sample(n, rng)), best_seconds(correlated_normals)


def series(d=500):
    """A term is at most |r|^n, which tells how many reach the accuracy of a double."""
    from hullcert.joint.copulas.integrals import PairIntegrals

    fits = []
    seconds, _ = _calls(PairIntegrals, "latents", id, lambda: fits.append(_fit("poisson", d)))
    sizes = np.abs(fits[0].distribution.latent[np.triu_indices(d, 1)])
    terms = np.ceil(np.log(1e-15) / np.log(sizes)).sum()
    return seconds, 2 * terms / (1e9 * dgemm_rate())


def counts(rows=10_000):
    """To redraw a variable, a row reads in each of its tables the costs along its own axis."""
    from long_tables import mixed_table

    from hullcert import imitate
    from hullcert.synthesis.search import CountSearch

    def costs_read_and_held(search):
        shapes = search.tables.shapes
        return search.size * sum(map(sum, shapes)), int(sum(map(np.prod, shapes)))

    table = mixed_table(rows)
    seconds, sweeps = _calls(CountSearch, "sweep", costs_read_and_held, lambda: imitate(table))
    read, held = np.transpose(sweeps)
    costs, ones = np.ones((1 + held.max() // 256, 256), np.float32), np.ones(256, np.float32)
    return seconds, read.sum() / costs.size * _each(lambda: costs @ ones)


def swaps(d=25):
    """A proposal compares two rows, each with its scores and their image under the metric."""
    from hullcert.swaps.descent import Swaps

    def proposals_and_rows(search):
        return search.proposals, search.size

    fit = _fit("poisson", d)
    seconds, sweeps = _calls(
        Swaps, "sweep", proposals_and_rows, lambda: fit.sample(10_000, 0, matched=True)
    )
    proposals, sizes = np.transpose(sweeps)
    rows, fetched = np.ones((sizes.max(), 2 * d)), np.empty((512, 2 * d))
    places = np.random.default_rng(0).integers(len(rows), size=(400, len(fetched)))
    fetching = best_seconds(lambda: [rows.take(own, 0, fetched, "clip") for own in places])
    return seconds, 2 * proposals.sum() * fetching / places.size


def pivots(m=1328):
    """On a full tableau, a pivot multiplies a column by it, and adds a matrix of rank one."""
    from hullcert.simplex import Tableau

    rng = np.random.default_rng(0)
    tableau, matrix = Tableau(np.ones(m), rng), rng.random((m, m))
    for row, unit in enumerate(np.eye(m)):
        tableau.transform(unit)
        tableau.pivot(0, row)

    def pivot():
        tableau.transform(rng.random(m))
        tableau.pivot(0)

    return _each(pivot), _each(lambda: matrix @ matrix[0]) + 2 * m**2 / (1e9 * dgemm_rate())


def writing(n=200_000, d=25):
    import polars

    from hullcert.io.writing import write_delimited

    draws = _fit("gamma", d).sample(n, 0)
    frame = polars.DataFrame(draws)
    ours = best_seconds(lambda: write_delimited(io.BytesIO(), [draws], frame.columns, ","))
    return ours, best_seconds(lambda: frame.write_csv(io.BytesIO()))


LOOPS = {
    drawing: (
        "a million draws of 25 gamma laws",
        "NumPy's normals, and `dgemm` to correlate them",
    ),
    series: (
        "the latent correlations of 500 counts, from their series",
        "summing each pair's series once, at the rate of `dgemm`",
    ),
    counts: (
        "the count kernel's sweeps, in `imitate` on 10,000 rows",
        "`sgemv` reading as many costs, from tables of that size",
    ),
    swaps: (
        "the swap kernel's sweeps, on 10,000 rows of 25 counts",
        "NumPy's `take` fetching two random rows for each proposal",
    ),
    pivots: (
        "a pivot of a full tableau of 1,328 rows",
        "one `dgemv`, and an update of rank one at the rate of `dgemm`",
    ),
    writing: ("writing 200,000 rows of 25 doubles as CSV", "polars' writer"),
}


def _in_own_process(name):
    """Libraries count the cores as they load, so the process has one from its start."""
    if not hasattr(os, "sched_setaffinity"):
        return {"note": "skipped: only Linux can keep a process to one core"}

    def confine():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        signal.alarm(CAP)

    command, folder = [sys.executable, "-m", __name__, name], Path(__file__).parents[1]
    ended = subprocess.run(command, cwd=folder, preexec_fn=confine, capture_output=True, text=True)
    if ended.returncode:
        lines = ended.stderr.strip().splitlines() or [f"exit status {ended.returncode}"]
        return {"note": f"failed: {lines[-1]}"}
    seconds, limit = map(float, ended.stdout.split())
    return {"seconds": seconds, "limit_seconds": limit, "share": limit / seconds}


def measure():
    return [
        {"loop": words, "limit": limit} | _in_own_process(loop.__name__)
        for loop, (words, limit) in LOOPS.items()
    ]


if __name__ == "__main__":
    print(*next(loop for loop in LOOPS if loop.__name__ == sys.argv[1])())
