import numpy as np
import pytest
from scipy.optimize import linprog


@pytest.fixture
def program():
    """``program(n, seed)`` gives c, A, b and the maximum of c @ x over A x <= b."""

    def make(n, seed=0):
        rng = np.random.default_rng(seed)
        while True:
            A, c = rng.normal(size=(5 * n, n)), rng.normal(size=n)
            A /= np.linalg.norm(A, axis=1, keepdims=True)
            peer = linprog(-c, A, np.ones(5 * n), bounds=(None, None))
            if peer.success and np.linalg.norm(peer.x) < 50:
                return c, A, np.ones(5 * n), -peer.fun

    return make


@pytest.fixture
def unit_ball():
    def oracle(x):
        return None if x @ x <= 1 else (x / np.sqrt(x @ x), 1.0)

    return oracle


@pytest.fixture
def cross_polytope():
    def oracle(x):
        return None if abs(x).sum() <= 1 else (np.sign(x), 1)

    return oracle
