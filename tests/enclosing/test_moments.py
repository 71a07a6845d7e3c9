"""The moment matrix, on both sides of the size from which BLAS forms it."""

import numpy as np
import pytest

from hullcert.enclosing.moments import evaluate


@pytest.mark.parametrize("size", [90, 510])
def test_it_agrees_with_numpy(size):
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(size, 700)), rng.uniform(0.5, 1, 700)
    found, matrix = evaluate(points, weights), points * weights @ points.T
    assert np.allclose(found.upper.T @ found.upper, matrix)
    assert found.log_det == pytest.approx(np.linalg.slogdet(matrix)[1])
