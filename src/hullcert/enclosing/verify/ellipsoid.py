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
from hullcert.exact import RationalArray, as_fraction, least_eigenvalue_bound, round_up, sqrt_bounds
from hullcert.exact.covariance import CovarianceBounds, bound_covariance
from hullcert.exact.square_sums import SquareSum

_EXACT_ELIMINATION_SIZE = 6
_WEIGHT_SUM_WITHIN = Fraction(1, 10**9)
_ORTHONORMAL_WITHIN = 1e-11
_LOG_DET_WITHIN = 1e-8  # for each dimension
_THICKNESS_WITHIN = 16  # a factor


class _Spread(NamedTuple):
    """The weighted mean and covariance S of the support, in z scaled by powers of two."""

    axes: RationalArray  # with the scaling
    radii: list[Fraction]  # with the scaling, so that each is near 1
    mean: RationalArray
    covariance: CovarianceBounds
    point: Array  # one of the support


def verify_enclosing(fit: Fields, points: Any) -> Verification:
    """Prove containment, epsilon, the volume ratio and the inner ellipsoid."""
    outer, inner = (_read_ellipsoid(fit, name, points.shape[1]) for name in ("ellipsoid", "inner"))
    lifted, rank = not fit.flag("centered"), outer.dimension
    require(lifted or not np.any(outer.center), "the ellipsoid is not centred at the origin")
    spread = _spread(fit, points, outer, lifted)
    no_shift = RationalArray.of([0] * rank)
    gauge = SquareSum(
        outer.center, spread.axes, no_shift, [radius**-2 for radius in spread.radii], Fraction(1)
    )
    # The largest radius or coordinate sets the scale, so that no square leaves the range of floats.
    thickness = as_fraction(outer.thickness) or Fraction(1)
    normals = RationalArray.of(outer.axes[rank:]) / _power_of_two(thickness)
    flat = (thickness / _power_of_two(thickness)) ** 2
    off_hull = SquareSum(
        outer.center,
        normals,
        RationalArray.of([0] * len(normals)),
        [Fraction(1)] * len(normals),
        flat,
    )
    sums = (gauge, off_hull, _mahalanobis(fit, outer, spread, lifted))
    reach, astray, farthest = largest_over(points, sums)
    require(reach <= 1, "a point lies outside the ellipsoid")
    require(astray <= flat, "a point lies off the hull of the flat ellipsoid")
    epsilon = _check_epsilon(fit, farthest, rank, lifted)
    hull_distance = _root_above(astray) * _power_of_two(thickness)
    if rank and hull_distance:
        _check_flatness(outer, spread, points, lifted, hull_distance)

    # No enclosing ellipsoid is smaller than the one with shape matrix rank * S.
    squared = math.prod(spread.radii) ** 2 / (
        rank**rank * spread.covariance.determinant(spread.covariance.low)
    )
    ratio = fit.limit("volume_ratio")
    require(ratio > 0 and ratio**2 >= squared, "volume_ratio is less than the weights prove")
    is_inside = _check_inner(inner, outer, spread, farthest if lifted else Fraction(1))
    proved = {
        "distance": min(_root_above(reach), Fraction(1)),
        "epsilon": epsilon,
        "volume_ratio": _root_above(Fraction(squared)),
        "hull_distance": hull_distance,
    }
    note = None if is_inside else "inner is only the centre, which is not proved to be in the hull"
    return Verification(ok=True, proved=proved, note=note)


def verify_design(design: Fields, points: Any, guide: Fields) -> Verification:
    """Prove epsilon and the efficiency, and check log_det."""
    # The guide only suggests coordinates in which the information matrix is well conditioned.
    size = points.shape[1]
    outer = _read_ellipsoid(guide, "ellipsoid", size)
    require(outer.dimension == size and not outer.center.any(), "the candidates lack full rank")
    spread = _spread(design, points, outer, lifted=False)
    (largest,) = largest_over(points, (_mahalanobis(design, outer, spread, lifted=False),))
    epsilon = _check_epsilon(design, largest, size, lifted=False)
    efficiency = 1 / (1 + epsilon)
    require(design.number("efficiency") <= efficiency, "efficiency is more than is proved")
    scaling = math.prod(_power_of_two(as_fraction(radius)) for radius in outer.radii) ** 2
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


def _read_ellipsoid(result: Fields, name: str, size: int) -> Ellipsoid:
    fields = result.part(name, Ellipsoid)
    center, radii = (
        fields.doubles(part, (size,), "the points' dimension") for part in ("center", "radii")
    )
    axes = fields.doubles("axes", (size, size))
    require(
        radii[-1] >= 0 and (radii[1:] <= radii[:-1]).all(), f"the radii of {name} do not descend"
    )
    require(
        np.abs(axes).max() < 2
        and np.abs(axes @ axes.T - np.eye(size)).max() + size * 2.0**-52 <= _ORTHONORMAL_WITHIN,
        f"the axes of {name} are not orthonormal",
    )
    return Ellipsoid(center, axes, radii)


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

    radii = [as_fraction(radius) for radius in outer.radii if radius > 0]
    scaling = [1 / _power_of_two(radius) for radius in radii]
    axes = (RationalArray.of(outer.axes[: len(radii)]).T * scaling).T
    coordinates = (RationalArray.of(rows) - outer.center) @ axes.T
    mean = weights @ coordinates * int(lifted)
    radii = [radius * scale for radius, scale in zip(radii, scaling, strict=True)]
    # The exact path claims its epsilon with no margin, so nothing may be rounded in checking it.
    exactly = result.instance("precision", str) == "exact" or len(radii) <= _EXACT_ELIMINATION_SIZE
    covariance = bound_covariance(coordinates - mean, weights, exactly)
    require(all(entry > 0 for entry in covariance.low), "the support does not span the ellipsoid")
    require(np.all(support[1:] > support[:-1]), "support does not ascend")
    return _Spread(axes, radii, mean, covariance, rows[0])


def _mahalanobis(result: Fields, outer: Ellipsoid, spread: _Spread, lifted: bool) -> SquareSum:
    """An upper bound on (z - mean)^T S^-1 (z - mean), which is the excess less 1 if lifted."""
    limit = (1 + result.number("epsilon")) * (len(spread.covariance.low) + lifted) - lifted
    matrix, shift = (
        spread.covariance.reducer @ spread.axes,
        -(spread.covariance.reducer @ spread.mean),
    )
    return SquareSum(
        outer.center, matrix, shift, [1 / entry for entry in spread.covariance.low], limit
    )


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
    """`thickness` grows with the ellipsoid, so any set would be flat in one that is long enough.

    The points must also be about that flat at their own size and place. No least ellipsoid is
    longer than the root of (rank + 1) times their largest squared distance from one of them.
    """
    rank, point = outer.dimension, spread.point.astype(np.float64) * lifted
    unit = _power_of_two(as_fraction(outer.radii[0]))
    axes, no_shift = RationalArray.of(outer.axes[:rank]) / unit, RationalArray.of([0] * rank)
    # No point is over two radii away, and the bound is no more than rounding above the distance.
    distances = SquareSum(point, axes, no_shift, [Fraction(1)] * rank, Fraction(32))
    extent = _root_above((rank + 1) * largest_over(points, [distances])[0]) * unit
    radii = np.where(outer.radii > 0, round_up(min(extent, as_fraction(outer.radii[0]))), 0)
    snug = Ellipsoid(spread.point, outer.axes, radii)
    require(
        hull_distance <= _THICKNESS_WITHIN * as_fraction(snug.thickness),
        "the points lie too far off the hull, for their size, to be flat",
    )


def _check_inner(inner: Ellipsoid, outer: Ellipsoid, spread: _Spread, farthest: Fraction) -> bool:
    """The hull holds every point within Mahalanobis distance 1 / sqrt(`farthest`) of the mean.

    Along any direction the support has mean 0 and variance 1, and is at least -sqrt(farthest); so
    it reaches 1 / sqrt(farthest) on the other side. With their negatives, the points reach 1.

    Returns False if `inner` is a point, and even that is not proved to be inside.
    """
    require(
        np.array_equal(inner.center, outer.center) and np.array_equal(inner.axes, outer.axes),
        "inner does not share the ellipsoid's centre and axes",
    )
    shift = (spread.covariance.reducer @ spread.mean).to_fractions()
    offset = _root_above(Fraction((shift * shift / np.array(spread.covariance.low)).sum()))
    if inner.dimension == 0:
        return offset**2 * farthest <= 1
    require(inner.dimension == len(spread.radii), "inner does not share the ellipsoid's dimension")
    shares = [
        as_fraction(small) / as_fraction(large) * scaled
        for small, large, scaled in zip(inner.radii, outer.radii, spread.radii, strict=False)
    ]
    # Rounding 1 / radius down proves the claim for a slightly larger ellipsoid.
    inverse = RationalArray.of([Fraction(math.floor(2**80 / share), 2**80) for share in shares])
    least = least_eigenvalue_bound(spread.covariance.below * inverse * inverse[:, None])
    require(least > 0, "inner is not inside the convex hull")
    extent = _root_above(1 / least) + offset
    require(extent**2 * farthest <= 1, "inner is not inside the convex hull")
    return True


def _power_of_two(value: Fraction) -> Fraction:
    """A power of two within a factor of two of `value`."""
    return Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length())


def _root_above(value: Fraction) -> Fraction:
    """A short rational that is at least the square root, and agrees with it to 100 bits."""
    if value == 0:
        return value
    grid = _power_of_two(value) / 2**110
    return sqrt_bounds(math.ceil(value / grid) * grid, 100)[1]
