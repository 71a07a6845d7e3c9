"""Proves a result's claims in exact arithmetic, with none of the search's code.

Everything is measured in the coordinates z = axes @ (p - center) of the ellipsoid as returned.
Excesses and ratios of volumes are the same in any affine coordinates, so the rounding in `axes`
does not enter the proof.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.enclosing.ellipsoid import Ellipsoid
from hullcert.enclosing.verify.rows import largest_over, rows_at
from hullcert.exact import RationalArray, as_fraction, least_eigenvalue_bound, round_up
from hullcert.exact.covariance import CovarianceBounds, bound_covariance
from hullcert.exact.dyadic import dyadic, power_of_two, root_above, short_above
from hullcert.exact.square_sums import SquareSum

_EXACT_ELIMINATION_SIZE = 6  # up to here, exact elimination is faster than bounding its error
# What a result claims of its rounded fields.
_WEIGHT_SUM_WITHIN = Fraction(1, 10**9)
_ORTHONORMAL_WITHIN = 1e-11
_LOG_DET_WITHIN = 1e-8  # for each dimension
_THICKNESS_WITHIN = 16  # times the thickness that the points' own size would allow


class _Spread(NamedTuple):
    """The weighted mean and covariance S of the support, in z scaled by powers of two."""

    units: list[Fraction]  # the powers of two
    axes: RationalArray  # with the scaling
    radii: list[Fraction]  # with the scaling, so that each is near 1
    covariance: CovarianceBounds
    shift: RationalArray  # minus the mean, after the covariance's reducer
    scales: list[Fraction]  # with these, the reducer's forms bound the Mahalanobis distance
    point: Array  # one of the support


def verify_enclosing(fit: Fields, points: Any) -> Verification:
    """Prove containment, epsilon, the volume ratio and the inner ellipsoid."""
    outer = _read_ellipsoid(fit, points.shape[1])
    lifted, rank = not fit.flag("centered"), outer.dimension
    require(lifted or not np.any(outer.center), "the ellipsoid is not centred at the origin")
    spread = _spread(fit, points, outer, lifted)
    gauge = _gauge(outer.center, spread.axes, [radius**-2 for radius in spread.radii], Fraction(1))
    sums = [gauge, _mahalanobis(fit, outer, spread, lifted)]
    if is_flat := rank < len(outer.center):
        # The thickness sets the scale, so that no square leaves the range of floats.
        thickness = as_fraction(outer.thickness)
        unit = power_of_two(thickness)
        normals, flat = RationalArray.of(outer.axes[rank:]) / unit, (thickness / unit) ** 2
        sums.append(_gauge(outer.center, normals, [Fraction(1)] * len(normals), flat))
    reach, farthest, *off_hull = largest_over(points, sums)
    require(reach <= 1, "a point lies outside the ellipsoid")
    hull_distance = Fraction(0)
    if is_flat:
        require(off_hull[0] <= flat, "a point lies off the hull of the flat ellipsoid")
        hull_distance = root_above(off_hull[0]) * unit
    epsilon = _check_epsilon(fit, farthest, rank, lifted)
    if rank and hull_distance:
        _check_flatness(outer, spread, points, lifted, hull_distance)

    # No enclosing ellipsoid is smaller than the one with shape matrix rank * S.
    squared = math.prod(spread.radii) ** 2 / (
        rank**rank * spread.covariance.determinant(spread.covariance.low)
    )
    ratio = fit.limit("volume_ratio")
    require(ratio > 0 and ratio**2 >= squared, "volume_ratio is less than the weights prove")
    is_inside = _check_inner(fit, outer, spread, farthest if lifted else Fraction(1))
    proved = {
        "distance": min(root_above(reach), Fraction(1)),
        "epsilon": epsilon,
        "volume_ratio": root_above(Fraction(squared)),
        "hull_distance": hull_distance,
    }
    note = None if is_inside else "inner is only the centre, which is not proved to be in the hull"
    return Verification(ok=True, proved=proved, note=note)


def verify_design(design: Fields, points: Any, guide: Fields) -> Verification:
    """Prove epsilon and the efficiency, and check log_det."""
    # The guide only suggests coordinates in which the information matrix is well conditioned.
    size = points.shape[1]
    outer = _read_ellipsoid(guide, size)
    require(outer.dimension == size and not outer.center.any(), "the candidates lack full rank")
    spread = _spread(design, points, outer, lifted=False)
    (largest,) = largest_over(points, (_mahalanobis(design, outer, spread, lifted=False),))
    epsilon = _check_epsilon(design, largest, size, lifted=False)
    efficiency = 1 / (1 + epsilon)
    require(design.number("efficiency") <= efficiency, "efficiency is more than is proved")
    scaling = math.prod(spread.units) ** 2
    for diagonal in (spread.covariance.low, spread.covariance.high):
        determinant = spread.covariance.determinant(diagonal) * scaling
        logarithm = math.log(determinant.numerator) - math.log(determinant.denominator)
        require(
            abs(logarithm - design.number("log_det")) <= size * _LOG_DET_WITHIN,
            "log_det is not that of the weights",
        )
    return Verification(
        ok=True,
        proved={"epsilon": epsilon, "efficiency": efficiency},
        note=f"log_det is checked in floating point, to {size * _LOG_DET_WITHIN:.0e}",
    )


def _read_ellipsoid(result: Fields, size: int) -> Ellipsoid:
    center, axes, radii = _read_arrays(result, "ellipsoid", size)
    require(
        np.abs(axes).max() < 2
        and np.abs(axes @ axes.T - np.eye(size)).max() + size * 2.0**-52 <= _ORTHONORMAL_WITHIN,
        "the axes of ellipsoid are not orthonormal",
    )
    return Ellipsoid(center, axes, radii)


def _read_arrays(result: Fields, name: str, size: int) -> tuple[Array, Array, Array]:
    """The centre, axes and radii of an ellipsoid."""
    fields = result.part(name, Ellipsoid)
    center, radii = (
        fields.doubles(part, (size,), "the points' dimension") for part in ("center", "radii")
    )
    require(
        radii[-1] >= 0 and (radii[1:] <= radii[:-1]).all(), f"the radii of {name} do not descend"
    )
    return center, fields.doubles("axes", (size, size)), radii


def _gauge(
    origin: Array, axes: RationalArray, scales: list[Fraction], limit: Fraction
) -> SquareSum:
    """``sum(scales * (axes @ (p - origin)) ** 2)``"""
    return SquareSum(origin, axes, RationalArray(np.zeros(len(axes), object)), scales, limit)


def _spread(result: Fields, points: Any, outer: Ellipsoid, lifted: bool) -> _Spread:
    support = result.integers("support", (None,), 0, points.shape[0])
    weights = RationalArray.of(
        result.reals("weights", support.shape, "it and support do not match")
    )
    require(np.all(weights.numerators > 0), "a weight is negative or zero")
    require(abs(weights.sum().item() - 1) <= _WEIGHT_SUM_WITHIN, "the weights do not sum to 1")
    weights, rows = (
        RationalArray(weights.numerators, weights.numerators.sum()),
        rows_at(points, support),
    )

    parts = [math.frexp(radius) for radius in outer.radii.tolist() if radius > 0]
    radii = [Fraction(2 * significand) for significand, _ in parts]
    units = [dyadic(1, exponent - 1) for _, exponent in parts]
    scaling = [dyadic(1, 1 - exponent) for _, exponent in parts]
    axes = (RationalArray.of(outer.axes[: len(radii)]).T * scaling).T
    coordinates = (RationalArray.of(rows) - outer.center) @ axes.T
    mean = weights @ coordinates if lifted else RationalArray(np.zeros(len(radii), object))
    # The exact path claims its epsilon with no margin, so nothing may be rounded in checking it.
    exactly = result.instance("precision", str) == "exact" or len(radii) <= _EXACT_ELIMINATION_SIZE
    covariance = bound_covariance(coordinates - mean, weights, exactly)
    require(all(entry > 0 for entry in covariance.low), "the support does not span the ellipsoid")
    require(np.all(support[1:] > support[:-1]), "support does not ascend")
    shift, scales = -(covariance.reducer @ mean), [1 / entry for entry in covariance.low]
    return _Spread(units, axes, radii, covariance, shift, scales, rows[0])


def _mahalanobis(result: Fields, outer: Ellipsoid, spread: _Spread, lifted: bool) -> SquareSum:
    """An upper bound on (z - mean)^T S^-1 (z - mean), which is the excess less 1 if lifted."""
    limit = (1 + result.number("epsilon")) * (len(spread.covariance.low) + lifted) - lifted
    matrix = spread.covariance.reducer @ spread.axes
    return SquareSum(outer.center, matrix, spread.shift, spread.scales, limit)


def _check_epsilon(result: Fields, farthest: Fraction, rank: int, lifted: bool) -> Fraction:
    epsilon = (farthest + lifted) / (rank + lifted) - 1 if rank else Fraction(0)
    require(epsilon <= result.number("epsilon"), "an excess is larger than epsilon allows")
    status, tol = read_outcome(result)
    require(status is not Status.INFEASIBLE, "this problem is never infeasible")
    met = result.number("epsilon") <= tol
    require(met or status is not Status.SOLVED, "the status is SOLVED, but epsilon is above tol")
    return epsilon


def _check_flatness(
    outer: Ellipsoid, spread: _Spread, points: Any, lifted: bool, hull_distance: Fraction
) -> None:
    """Require the points to be flat for their own size, and not only for the ellipsoid's.

    `thickness` grows with the ellipsoid, so any set would pass as flat in a long enough one. No
    radius of the least ellipsoid exceeds sqrt(rank + 1) times the greatest distance from one of the
    points, so that radius is used.
    """
    rank, point = outer.dimension, spread.point.astype(np.float64) * lifted
    unit = power_of_two(as_fraction(outer.radii[0]))
    axes = RationalArray.of(outer.axes[:rank]) / unit
    # No two points are more than two radii apart, so the limit of 32 is never reached.
    distances = _gauge(point, axes, [Fraction(1)] * rank, Fraction(32))
    extent = root_above((rank + 1) * largest_over(points, [distances])[0]) * unit
    radii = np.where(outer.radii > 0, round_up(min(extent, as_fraction(outer.radii[0]))), 0)
    tight = Ellipsoid(spread.point, outer.axes, radii)
    require(
        hull_distance <= _THICKNESS_WITHIN * as_fraction(tight.thickness),
        "the points lie too far off the hull, for their size, to be flat",
    )


def _check_inner(fit: Fields, outer: Ellipsoid, spread: _Spread, farthest: Fraction) -> bool:
    """The hull holds every point within Mahalanobis distance 1 / sqrt(`farthest`) of the mean.

    Along any direction the support has mean 0 and variance 1, and is at least -sqrt(farthest); so
    it reaches 1 / sqrt(farthest) on the other side. With their negatives, the points reach 1.

    Returns False if `inner` is a point, and even that is not proved to be inside.
    """
    center, axes, radii = _read_arrays(fit, "inner", len(outer.center))
    require(
        (center == outer.center).all() and (axes == outer.axes).all(),
        "inner does not share the ellipsoid's centre and axes",
    )
    shift, rank = spread.shift, np.count_nonzero(radii)
    offset = root_above(((shift * shift) @ [short_above(scale) for scale in spread.scales]).item())
    if rank == 0:
        return offset**2 * farthest <= 1
    require(rank == len(spread.radii), "inner does not share the ellipsoid's dimension")
    # Rounding 1 / radius down proves the claim for a slightly larger ellipsoid.
    shares = zip(map(as_fraction, radii.tolist()), spread.units, strict=False)
    inverse = RationalArray(np.array([unit * 2**80 // radius for radius, unit in shares], object))
    stretched = spread.covariance.below * inverse * inverse[:, None] / 2**160

    def is_inside(least_eigenvalue: Fraction) -> bool:
        if least_eigenvalue <= 0:
            return False
        return (root_above(1 / least_eigenvalue) + offset) ** 2 * farthest <= 1

    # Along the solver's own axes the matrix is nearly diagonal, so Gershgorin's discs often do.
    centres = stretched.diagonal()
    require(
        is_inside((centres + abs(centres) - abs(stretched).sum(axis=1)).min())
        or is_inside(least_eigenvalue_bound(stretched)),
        "inner is not inside the convex hull",
    )
    return True
