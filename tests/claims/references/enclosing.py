import itertools

import numpy as np
from scipy.optimize import linprog

import hullcert
from references.rationals import disguised, exact, limits, pick, reduce_rows


def _excesses(lifted, support, weights):
    """In rationals, for rows of full rank."""
    shares = exact(weights) / exact(weights).sum()
    moments = (lifted[support].T * shares) @ lifted[support]
    reduced, pivots = reduce_rows(np.hstack([moments, lifted.T]))
    assert pivots == list(range(len(moments)))
    return (lifted.T * reduced[:, len(moments) :]).sum(axis=0), moments.astype(float)


def _judge_weights(result, lifted):
    assert np.all(np.diff(result.support) > 0)
    assert result.support.min() >= 0
    assert min(result.weights) > 0
    assert abs(sum(result.weights) - 1) < 2e-9
    excesses, moments = _excesses(lifted, result.support, result.weights)
    assert excesses.max() <= (1 + exact(result.epsilon) + exact(1e-13)) * lifted.shape[1]
    assert result.status.name != "INFEASIBLE"
    assert result.status.name != "SOLVED" or result.epsilon <= result.tol
    return moments


def _good_moments(rows):
    """Of nearly optimal weights, by the multiplicative iteration, and their largest excess."""
    weights = np.full(len(rows), 1 / len(rows))
    for _ in range(40):
        moments = (rows.T * weights) @ rows
        excesses = (rows * np.linalg.solve(moments, rows.T).T).sum(axis=1)
        weights *= excesses / rows.shape[1]
    return moments, excesses.max()


def _options(rng, d):
    precision = pick(rng, "auto", "auto", "auto", "longdouble", "exact" if d < 3 else "auto")
    return {"precision": precision, "tol": 1e-2 if precision == "exact" else 1e-7, **limits(rng)}


def ellipsoid(rng):
    d = int(rng.integers(1, 4))
    rank = d if rng.random() < 0.8 else int(rng.integers(1, d + 1))
    basis = np.column_stack([np.eye(rank, dtype=int), rng.integers(-2, 3, (rank, d - rank))])
    own = np.vstack([rng.integers(-9, 10, (rng.integers(1, 9), rank)), 7 * np.eye(rank, dtype=int)])
    own = np.vstack([own, np.zeros(rank, int)])
    given = disguised(own @ basis, rng, divisor=4)
    points = exact(given)

    def judge(result):
        outer, inner, lift = result.ellipsoid, result.inner, int(not result.centered)
        assert np.count_nonzero(outer.radii) == rank
        assert np.allclose(outer.axes @ outer.axes.T, np.eye(d), rtol=0, atol=1e-10)
        along = (points - exact(outer.center)) @ exact(outer.axes).T
        assert ((along[:, :rank] / exact(outer.radii[:rank])) ** 2).sum(axis=1).max() <= 1
        assert abs(along[:, rank:]).max(initial=0) < 1e-8
        assert lift or not outer.center.any()
        lifted = np.column_stack([points[:, :rank], exact(np.ones((len(points), lift)))])
        _judge_weights(result, lifted)
        # Some enclosing ellipsoid has this volume, so the least is no larger.
        flat = along[:, :rank].astype(float)
        moments, excess = _good_moments(np.column_stack([flat, np.ones((len(flat), lift))]))
        volume = np.sqrt(np.linalg.det(moments) * (excess - lift) ** rank)
        assert result.volume_ratio >= np.prod(outer.radii[:rank]) / volume * (1 - 1e-9)
        if inner.radii.any():
            corners = points.astype(float)
            corners = corners if lift else np.vstack([corners, -corners])
            direction = np.cos(np.arange(1, d + 1) * len(points))
            edge = inner.center + (inner.radii * direction / np.linalg.norm(direction)) @ inner.axes
            system = np.vstack([corners.T, np.ones(len(corners))])
            assert linprog(0 * system[0], A_eq=system, b_eq=np.append(edge, 1)).success

    options = {"centered": rng.random() < 0.3, "method": pick(rng, "auto", "auto", "khachiyan")}
    options |= _options(rng, d) | ({"tol": 1e-2} if options["method"] == "khachiyan" else {})
    return hullcert.enclosing_ellipsoid(given, **options), judge


def design(rng):
    d = int(rng.integers(1, 5))
    given = disguised(np.vstack([rng.integers(-5, 6, (6, d)), np.eye(d, dtype=int)]), rng, 4)
    rows = exact(given)

    def judge(result):
        log_det = np.linalg.slogdet(_judge_weights(result, rows))[1]
        assert abs(result.log_det - log_det) < 1e-7
        better = np.linalg.slogdet(_good_moments(rows.astype(float))[0])[1]
        assert result.efficiency <= min(np.exp((log_det - better) / d), 1) + 1e-12

    return hullcert.d_optimal_design(given, **_options(rng, d)), judge


def runs(rng):
    d, replicates = int(rng.integers(1, 4)), bool(rng.random() < 0.5)
    count = int(rng.integers(d, d + 3))
    whole = np.vstack([rng.integers(-3, 4, (4, d)), np.eye(d, dtype=int)])
    made = rng.integers(-3, 4, (rng.integers(3), d))
    given, existing = np.split(disguised(np.vstack([whole, made]), rng, 4), [len(whole)])
    unit = exact(given[-1, -1]) ** (2 * d)

    def determinants(plans):
        """Whole numbers, and so small that rounding makes them exact."""
        rows = whole[np.array(plans)]
        return np.rint(np.linalg.det(rows.transpose(0, 2, 1) @ rows + made.T @ made))

    choose = itertools.combinations_with_replacement if replicates else itertools.combinations
    best = determinants(list(choose(range(len(whole)), count))).max()

    def judge(result):
        rows = result.rows.tolist()
        assert len(rows) == count
        assert rows == sorted(rows)
        assert rows[0] >= 0
        assert replicates or len(set(rows)) == count
        (own,) = determinants([rows])
        assert abs(result.log_det - np.log(own * float(unit))) < 1e-8
        assert 0 <= exact(result.efficiency) ** d <= exact(own) / exact(best)
        assert result.status.name != "INFEASIBLE"
        if result.status.name == "SOLVED":
            free = [y for y in range(len(whole)) if replicates or y not in rows]
            near = [[*rows[:k], y, *rows[k + 1 :]] for k in range(count) for y in free]
            assert exact(determinants([rows, *near]).max()) <= (1 + exact(result.tol)) * exact(own)

    options = {"precision": pick(rng, "auto", "auto", "longdouble", "exact"), **limits(rng)}
    plan = hullcert.d_optimal_runs(
        given, count, replicates=replicates, existing=existing, **options
    )
    return plan, judge
