import numpy as np

import hullcert
from references.rationals import disguised, exact, limits, pick, reduce_rows


def nonnegative(rng):
    size = pick(rng, 3, 10**7)
    integers = rng.integers(-size, size + 1, (rng.integers(1, 5), rng.integers(1, 7)))
    planted = rng.random() < 0.5
    right = integers @ rng.integers(0 if planted else -3, 5, integers.shape[1])
    system = disguised(np.column_stack([integers, right]), rng)
    options = {"precision": pick(rng, "auto", "auto", "longdouble", "exact"), **limits(rng)}
    A, b = exact(system[:, :-1]), exact(system[:, -1])
    # Above a dual's prices, so that there is a minimum.
    slack = rng.integers(0, 3, integers.shape[1])
    cost = pick(rng, None, disguised(rng.integers(-2, 3, len(right)) @ integers + slack, rng))

    def judge(result):
        x, status = exact(result.x), result.status.name
        error = abs(A @ x - b).max() / (abs(b).max() or 1)
        assert x.min() >= 0
        assert error <= result.error
        assert status != "SOLVED" or result.error <= result.tol
        if status == "INFEASIBLE" or result.certificate is not None:
            y = exact(result.certificate)
            assert (y @ A).max() <= 0 < y @ b
            assert not planted
        if cost is not None:
            assert exact(cost) @ x <= result.value
            gap = result.value - result.bound
            assert status != "SOLVED" or gap <= result.tol * max(1, abs(result.value))
            if result.bound > -np.inf:
                y = exact(result.dual)
                assert (y @ A - exact(cost)).max() <= 0 <= y @ b - exact(result.bound)

    return hullcert.solve_nonnegative(system[:, :-1], system[:, -1], cost=cost, **options), judge


def independence(rng):
    rank, precision = rng.integers(1, 5), pick(rng, "double", "exact")
    size = 2**30 if precision == "exact" else 4
    integers = rng.integers(-3, 4, (6, rank)) @ rng.integers(-size, size, (rank, 5))

    def judge(kept):
        assert kept.tolist() == reduce_rows(integers.T)[1]

    return hullcert.independent_rows(disguised(integers, rng), precision=precision), judge
