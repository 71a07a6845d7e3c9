"""What holds for every input, and agreement with independent computations."""

import math

import numpy as np
import pytest
import scipy.optimize
import scipy.spatial
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from hullcert import Status
from hullcert.core.precision import LONG_DOUBLE_IS_WIDER
from hullcert.enclosing import d_optimal_design, enclosing_ellipsoid

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
DTYPES = ["?", "i1", "u2", ">i4", "i8", "u8", "f2", "f4", ">f8", "f8", "g"]


@st.composite
def odd_matrices(draw):
    dtype = np.dtype(draw(st.sampled_from(DTYPES)))
    elements = None
    if dtype.kind == "f":
        bound = {2: 6e4, 4: 2.0**100}.get(dtype.itemsize, 1e100)
        elements = st.floats(-bound, bound, width=min(8 * dtype.itemsize, 64))
    shape = draw(st.integers(1, 12)), draw(st.integers(1, 5))
    matrix = draw(hnp.arrays(dtype, shape, elements=elements))
    step = draw(st.sampled_from([1, -1, 2]))
    return np.asarray(matrix, order=draw(st.sampled_from("CF")))[::step, ::step]


def least_log_volume(points):
    """By SciPy's SLSQP on the primal: the largest det L with every |L p + b| <= 1."""
    size = points.shape[1]
    lower = np.tril_indices(size)

    def unpack(x):
        matrix = np.zeros((size, size))
        matrix[lower] = x[size:]
        np.fill_diagonal(matrix, np.exp(matrix.diagonal()))
        return matrix

    found = scipy.optimize.minimize(
        lambda x: -np.log(unpack(x).diagonal()).sum(),
        np.concatenate([np.zeros(size), -2 * np.eye(size)[lower]]),
        constraints={
            "type": "ineq",
            "fun": lambda x: 1 - np.square(points @ unpack(x).T + x[:size]).sum(axis=1),
        },
        method="SLSQP",
        options={"ftol": 1e-11, "maxiter": 300},
    )
    return found.fun + size / 2 * math.log(math.pi) - math.lgamma(size / 2 + 1)


@seeded
@given(odd_matrices(), st.booleans(), st.sampled_from(["auto", "longdouble"]))
def test_every_point_is_inside(points, centered, precision):
    before = points.copy()
    fit = enclosing_ellipsoid(points, centered=centered, precision=precision)
    proof = fit.verify()
    assert proof.ok, proof.reason
    assert fit.status is Status.SOLVED
    assert fit.ellipsoid.contains(points).all()
    assert np.array_equal(points, before)


@settings(seeded, max_examples=60)
@given(odd_matrices())
def test_a_design_is_proved_or_the_rank_is_blamed(candidates):
    try:
        design = d_optimal_design(candidates)
    except ValueError as error:
        assert f"of {candidates.shape[1]}, so no design" in str(error)  # noqa: PT017
    else:
        assert design.status is Status.SOLVED
        assert design.verify().ok


@pytest.mark.parametrize("seed", range(60))
def test_flat_repeated_shifted_and_badly_scaled_together(seed):
    rng = np.random.default_rng(seed)
    count, size = rng.choice([4, 40, 4000]), rng.integers(1, 9)
    rank = rng.integers(1, size + 1)
    points = rng.standard_t(rng.choice([0.5, 30]), size=(count, rank))
    points = points[rng.integers(rng.choice([min(count, 12), count]), size=count)]
    points = (
        points * 10 ** rng.uniform(-rng.choice([0, 16]), 0, rank) @ rng.normal(size=(rank, size))
    )
    points += rng.choice([0, 1e4, 1e11]) * rng.normal(size=size)
    points *= 10 ** (rng.choice([0, 10, 120]) * rng.uniform(-1, 1, size))
    limit = rng.choice([None, None, 0, 5])
    fit = enclosing_ellipsoid(points, centered=seed % 4 == 0, max_iter=limit)
    proof = fit.verify()
    assert proof.ok, proof.reason
    assert fit.status is Status.SOLVED or fit.iterations == limit
    assert fit.ellipsoid.contains(points).all()


@pytest.mark.parametrize(("count", "size"), [(5, 1), (30, 2), (200, 5), (20_000, 8)])
def test_an_affine_map_of_the_points_maps_the_answer(count, size):
    rng = np.random.default_rng(size)
    points, matrix = rng.normal(size=(count, size)), rng.normal(size=(size, size))
    shift = 100 * rng.normal(size=size)
    first = enclosing_ellipsoid(points, tol=1e-11)
    second = enclosing_ellipsoid(points @ matrix + shift, tol=1e-11)
    assert np.array_equal(first.support, second.support)
    one, other = first.ellipsoid, second.ellipsoid
    np.testing.assert_allclose(one.center @ matrix + shift, other.center, atol=1e-7)
    np.testing.assert_allclose(one.matrix, matrix @ other.matrix @ matrix.T, atol=1e-7)
    assert other.log_volume - one.log_volume == pytest.approx(np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize(("count", "size"), [(12, 2), (30, 3), (25, 4)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"precision": "longdouble"},
        {"precision": "exact", "tol": 1e-5},
        {"method": "khachiyan", "tol": 1e-4},
        {"method": "khachiyan", "precision": "longdouble", "tol": 1e-3},
        {"method": "khachiyan", "precision": "exact", "tol": 1e-2},
    ],
    ids=str,
)
def test_volume_agrees_with_a_general_solver(count, size, options):
    points = np.random.default_rng(count).normal(size=(count, size))
    fit = enclosing_ellipsoid(points, **options)
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    surplus = fit.ellipsoid.log_volume - least_log_volume(points)
    assert -1e-8 <= surplus <= math.log(fit.volume_ratio) + 1e-8
    assert fit.volume_ratio <= (1 + fit.tol) ** ((size + 1) / 2)


@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize("max_iter", [0, 3, None])
def test_the_inner_ellipsoid_is_inside_every_facet(centered, max_iter):
    points = np.random.default_rng(0).exponential(size=(40, 3))
    fit = enclosing_ellipsoid(points, centered=centered, max_iter=max_iter)
    facets = scipy.spatial.ConvexHull(
        np.vstack([points, -points]) if centered else points
    ).equations
    inner = fit.inner
    reach = np.linalg.norm(facets[:, :-1] @ inner.axes.T * inner.radii, axis=1)
    assert inner.dimension == 3
    assert (facets[:, :-1] @ inner.center + facets[:, -1] + reach <= 0).all()


def test_khachiyan_takes_the_steps_of_the_report():
    points = np.random.default_rng(0).normal(size=(50, 3))
    lifted, weights = np.column_stack([points, np.ones(50)]), np.full(50, 1 / 50)
    for _ in range(25):
        excess = (lifted @ np.linalg.inv(lifted.T * weights @ lifted) * lifted).sum(axis=1)
        step = (excess.max() / 4 - 1) / (excess.max() - 1)
        weights = (1 - step) * weights + step * np.eye(50)[excess.argmax()]
    for precision in ("double", "longdouble", "exact"):
        fit = enclosing_ellipsoid(points, method="khachiyan", max_iter=25, precision=precision)
        np.testing.assert_allclose(fit.weights.astype(float), weights, rtol=1e-8)


@pytest.mark.skipif(not LONG_DOUBLE_IS_WIDER, reason="long double is double here")
@pytest.mark.parametrize(
    ("tol", "precision", "status", "used"),
    [
        (1e-12, "auto", Status.SOLVED, "double"),
        (1e-15, "auto", Status.SOLVED, "longdouble"),
        (1e-15, "double", Status.STALLED, "double"),
        (1e-30, "auto", Status.STALLED, "longdouble"),
    ],
)
@pytest.mark.parametrize("count", [60, 6000])
def test_precision_rises_only_when_it_must(tol, precision, status, used, count):
    points = np.random.default_rng(0).normal(size=(count, 8))
    fit = enclosing_ellipsoid(points, tol=tol, precision=precision)
    assert (fit.status, fit.precision) == (status, used)
    assert fit.epsilon < 1e-12
    assert fit.verify().ok


def test_exact_arithmetic_goes_beyond_floating_point():
    fit = enclosing_ellipsoid(
        [(0, 0), (4, 0), (0, 3), (3, 3), (1, 1)], precision="exact", tol=1e-40
    )
    assert fit.status is Status.SOLVED
    assert fit.weights.sum() == 1
    assert fit.verify().epsilon <= 1e-40
