"""Picking a basis from a list of vectors, against QR factorisation."""

from functools import partial

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, seeded, timed


def with_dependent_rows(rank, dimension, seed=0):
    """Random vectors, and after every fourth a combination of the last four."""
    rng = np.random.default_rng(seed)
    groups = rng.normal(size=(rank // 4, 4, dimension))
    combinations = rng.normal(size=(rank // 4, 1, 4)) @ groups
    return np.concatenate([groups, combinations], axis=1).reshape(-1, dimension), rank


def our_stream(problem, tol):
    from hullcert import IndependentSet

    def add_each(vectors):
        held = IndependentSet(vectors.shape[1])
        return [place for place, vector in enumerate(vectors) if held.add(vector)]

    return Answer(*timed(add_each, problem[0]))


def qr_stream(problem, tol, mode):
    from scipy.linalg import LinAlgError, qr, qr_insert

    def add_each(vectors):
        (q, r), kept = qr(vectors[:1].T, mode=mode), [0]
        for place, vector in enumerate(vectors[1:], 1):
            k = len(kept)
            if k == len(vector):
                break
            try:
                # Overwriting turns only columns of q that are not yet in use.
                new_q, new_r = qr_insert(
                    q, r, vector.copy(), k, "col", overwrite_qru=True, check_finite=False
                )
            except LinAlgError:  # how the economic mode refuses a vector
                continue
            if abs(new_r[k, k]) > tol * np.linalg.norm(vector):
                q, r = new_q, new_r
                kept.append(place)
        return kept

    return Answer(*timed(add_each, problem[0]))


def our_batch(problem, tol):
    from hullcert import independent_rows

    return Answer(*timed(independent_rows, problem[0]))


def qr_batch(problem, tol):
    from scipy.linalg import qr

    (r, order), seconds = timed(qr, problem[0].T, mode="r", pivoting=True, check_finite=False)
    return Answer(order[: np.sum(np.abs(r.diagonal()) > tol * abs(r[0, 0]))], seconds)


_MODES = {mode: {"mode": mode} for mode in ("economic", "full")}
_STREAM = Entrant("hullcert", our_stream), (Entrant("qr_insert", qr_stream, _MODES),)
_BATCH = Entrant("hullcert", our_batch), (Entrant("SciPy pivoted QR", qr_batch),)


def _case(entrants, how, rank, dimension, quick=False):
    name = f"{rank * 5 // 4:,} vectors of length {dimension:,}, {how}"
    return Case(name, partial(with_dependent_rows, rank, dimension), 1e-10, *entrants, quick)


CONTESTS = (
    Contest(
        "independence",
        "Linear independence: `IndependentSet` and `independent_rows`",
        "the largest relative distance of a vector from the span of the basis that is kept",
        measures.span_error,
        (
            seeded(_case(_STREAM, "one at a time", 20, 20)),
            _case(_STREAM, "one at a time", 300, 300, quick=True),
            _case(_STREAM, "one at a time", 1000, 1000),
            _case(_STREAM, "one at a time", 100, 5000),
            _case(_BATCH, "all at once", 2000, 2000),
        ),
    ),
)
