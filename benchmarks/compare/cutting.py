"""The ellipsoid method, against ellalgo and against solvers that are given the whole problem."""

from functools import partial

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, seeded, timed
from compare.peers import CVXPY_SETTINGS, HIGHS_SETTINGS, highs, solve_model

RADIUS, GOAL = 100, 1e-7


def _with_maximum(c, A, b):
    x, _ = highs(-c, {"A_ub": A, "b_ub": b, "bounds": (None, None)}, 1e-10, "highs-ds")
    return c, A, b, c @ x


def random_polytope(n, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(5 * n, n))
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    return _with_maximum(rng.normal(size=n), A, np.ones(5 * n))


def bounded_steps(n):
    """A sparse program: a path within [-1, 1] that moves by at most 0.3 a step."""
    A = np.vstack([np.eye(n), np.diff(np.eye(n), axis=0)])
    b = np.append(np.ones(n), np.full(n - 1, 0.3))
    c = np.random.default_rng(0).normal(size=n)
    return _with_maximum(c, np.vstack([A, -A]), np.tile(b, 2))


def norm_ball(m, seed=0):
    """Over m by m matrices of norm at most 1, the largest <C, X> is the nuclear norm of C."""
    C = np.random.default_rng(seed).normal(size=(m, m))
    F = np.zeros((m * m, 2 * m, 2 * m))
    F[:, :m, m:] = np.eye(m * m).reshape(-1, m, m)
    return C.ravel(), np.eye(2 * m), F + F.transpose(0, 2, 1), np.linalg.norm(C, "nuc")


def row_oracle(A, b):
    def oracle(x):
        excess = A @ x - b
        row = excess.argmax()
        return None if excess[row] <= 0 else (A[row], b[row])

    return oracle


def eigenvector_oracle(F0, F):
    flat = F.reshape(len(F), -1)

    def oracle(x):
        values, vectors = np.linalg.eigh(F0 + (x @ flat).reshape(F0.shape))
        if values[0] >= 0:
            return None
        square = np.outer(vectors[:, 0], vectors[:, 0]).ravel()
        return -flat @ square, F0.ravel() @ square

    return oracle


def our_maximum(problem, tol, oracle):
    """`oracle` is a function above, or the name of a built-in one."""
    from hullcert import maximize, oracles

    c, *constraints, _ = problem
    make = getattr(oracles, oracle) if isinstance(oracle, str) else oracle
    result, seconds = timed(
        lambda: maximize(c, make(*constraints), center=np.zeros(len(c)), radius=RADIUS, tol=tol)
    )
    return Answer(result.x, seconds, result)


def ellalgo_maximum(problem, tol, oracle):
    """ellalgo has no bound, so we stop it at its first point that is near the known maximum."""
    import ellalgo

    c, *constraints, maximum = problem
    separate, enough = oracle(*constraints), maximum - tol * max(1, abs(maximum))

    class Adapter:
        def assess_optim(self, x, best):
            if (cut := separate(x)) is not None:
                return (cut[0], cut[0] @ x - cut[1]), None
            value = c @ x
            if value >= enough:
                raise StopIteration(x)
            return ((-c, 0.0), value) if value > best else ((-c, best - value), None)

    def search():
        space = ellalgo.Ell(float(RADIUS**2), np.zeros(len(c)))
        options = ellalgo.Options(max_iters=10**9, tolerance=0)
        try:
            return ellalgo.cutting_plane_optim(Adapter(), space, -np.inf, options)[0]
        except StopIteration as stop:
            return stop.value

    return Answer(*timed(search))


def highs_maximum(problem, tol, **options):
    from scipy.sparse import csc_array

    c, A, b, _ = problem
    constraints = {"A_ub": csc_array(A), "b_ub": b, "bounds": (None, None)}
    return Answer(*highs(-c, constraints, tol, **options))


def cvxpy_maximum(problem, tol, solver):
    import cvxpy as cp

    c, F0, F, _ = problem
    x = cp.Variable(len(c))
    matrix = F0 + cp.reshape(F.reshape(len(c), -1).T @ x, F0.shape, "C")
    seconds = solve_model(cp.Problem(cp.Maximize(c @ x), [matrix >> 0]), tol, solver)
    return Answer(x.value, seconds)


_ELLALGO = Entrant("ellalgo", partial(ellalgo_maximum, oracle=row_oracle))
_ELLALGO_MATRIX = Entrant("ellalgo", partial(ellalgo_maximum, oracle=eigenvector_oracle))
_HIGHS = Entrant("HiGHS", highs_maximum, HIGHS_SETTINGS, (1, 0.1))
_CVXPY = Entrant("CVXPY", cvxpy_maximum, CVXPY_SETTINGS, (1, 0.1, 0.01))


def _case(oracle, name, make, *peers, quick=False):
    ours = Entrant("hullcert", partial(our_maximum, oracle=oracle))
    return Case(name, make, GOAL, ours, peers, quick)


_linear, _matrix = partial(_case, "Polytope"), partial(_case, "LinearMatrixInequality")

CONTESTS = (
    Contest(
        "polytope",
        "The ellipsoid method on a polytope: `maximize`",
        "the relative distance from the maximum, or the largest violation if that is more",
        measures.polytope_error,
        (
            seeded(
                _linear(
                    "dense, 50 by 10", partial(random_polytope, 10), _ELLALGO, _HIGHS, quick=True
                )
            ),
            _linear("dense, 300 by 60", partial(random_polytope, 60), _ELLALGO, _HIGHS),
            seeded(
                _case(
                    row_oracle, "150 by 30, Python oracle", partial(random_polytope, 30), _ELLALGO
                ),
                5,
            ),
            _linear("dense, 1,000 by 200", partial(random_polytope, 200), _HIGHS),
            _linear("sparse, 1,198 by 300", partial(bounded_steps, 300), _HIGHS),
        ),
    ),
    Contest(
        "matrix",
        "The ellipsoid method on a matrix inequality: `maximize`",
        "the relative distance from the maximum, or the most negative eigenvalue if that is more",
        measures.matrix_inequality_error,
        (
            seeded(
                _matrix(
                    "9 variables, order 6",
                    partial(norm_ball, 3),
                    _ELLALGO_MATRIX,
                    _CVXPY,
                    quick=True,
                )
            ),
            _matrix("36 variables, order 12", partial(norm_ball, 6), _ELLALGO_MATRIX, _CVXPY),
        ),
    ),
)
