"""Proves a result's claims in exact arithmetic, with none of the search's code.

Everything is measured in the coordinates z = axes @ (p - center) of the ellipsoid as returned.
Excesses and ratios of volumes are the same in any affine coordinates, so the rounding in `axes`
does not enter the proof.
"""

import functools
import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hullcert.core import Array, Status, Verification, require
from hullcert.enclosing.ellipsoid import Ellipsoid
from hullcert.enclosing.points import Points
from hullcert.exact import RationalArray, as_fraction, least_eigenvalue_bound, round_up, sqrt_bounds
from hullcert.exact.covariance import CovarianceBounds, bound_covariance
from hullcert.exact.square_sums import SquareSum

if TYPE_CHECKING:
    from hullcert.enclosing.design import DesignResult
    from hullcert.enclosing.fit import EnclosingResult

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


def verify_enclosing(fit: "EnclosingResult") -> Verification:
    """Prove containment, epsilon, the volume ratio and the inner ellipsoid."""
    points, outer = fit._points, fit.ellipsoid
    lifted = not fit.centered
    rank = _check_form(outer, points.dimension, "ellipsoid")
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
    reach, astray, farthest = _largest(points, sums)
    require(reach <= 1, "a point lies outside the ellipsoid")
    require(astray <= flat, "a point lies off the hull of the flat ellipsoid")
    epsilon = _check_epsilon(fit, farthest, rank, lifted)
    hull_distance = _root_above(astray) * _power_of_two(thickness)
    if rank and hull_distance:
        _check_flatness(
            outer, spread, points.take(np.asarray(fit.support)[:1])[0], farthest, hull_distance
        )

    # No enclosing ellipsoid is smaller than the one with shape matrix rank * S.
    squared = math.prod(spread.radii) ** 2 / (
        rank**rank * spread.covariance.determinant(spread.covariance.low)
    )
    require(
        fit.volume_ratio == math.inf
        or (fit.volume_ratio > 0 and as_fraction(fit.volume_ratio) ** 2 >= squared),
        "volume_ratio is less than the weights prove",
    )
    _check_inner(fit.inner, outer, spread, farthest if lifted else Fraction(1))
    proved = {
        "distance": min(_root_above(reach), Fraction(1)),
        "epsilon": epsilon,
        "volume_ratio": _root_above(Fraction(squared)),
        "hull_distance": hull_distance,
    }
    return Verification(ok=True, proved=proved)


def verify_design(design: "DesignResult") -> Verification:
    """Prove epsilon and the efficiency, and check log_det."""
    # The ellipsoid only suggests coordinates in which the information matrix is well conditioned.
    points, outer = design._fit._points, design._fit.ellipsoid
    size = points.dimension
    require(_check_form(outer, size, "ellipsoid") == size, "the candidates lack full rank")
    spread = _spread(design, points, outer, lifted=False)
    (largest,) = _largest(points, (_mahalanobis(design, outer, spread, lifted=False),))
    epsilon = _check_epsilon(design, largest, size, lifted=False)
    efficiency = 1 / (1 + epsilon)
    require(as_fraction(design.efficiency) <= efficiency, "efficiency is more than is proved")
    scaling = math.prod(_power_of_two(as_fraction(radius)) for radius in outer.radii) ** 2
    for diagonal in (spread.covariance.low, spread.covariance.high):
        determinant = spread.covariance.determinant(diagonal) * scaling
        logarithm = math.log(determinant.numerator) - math.log(determinant.denominator)
        require(
            abs(logarithm - design.log_det) <= size * _LOG_DET_WITHIN,
            "log_det is not that of the weights",
        )
    return Verification(
        ok=True,
        proved={"epsilon": epsilon, "efficiency": efficiency},
        note=f"log_det is checked in floating point, to {size * _LOG_DET_WITHIN:.0e}",
    )


def _check_form(ellipsoid: Ellipsoid, size: int, name: str) -> int:
    """The number of positive radii, once the three arrays are known to describe an ellipsoid."""
    require(isinstance(ellipsoid, Ellipsoid), f"{name} is not an Ellipsoid")
    center, axes, radii = arrays = ellipsoid.center, ellipsoid.axes, ellipsoid.radii
    require(
        (center.shape, axes.shape, radii.shape) == ((size,), (size, size), (size,))
        and all(array.dtype == np.float64 and np.isfinite(array).all() for array in arrays),
        f"{name} is not made of finite doubles of the points' dimension",
    )
    require(
        radii[-1] >= 0 and (radii[1:] <= radii[:-1]).all(), f"the radii of {name} do not descend"
    )
    require(
        np.abs(axes).max() < 2
        and np.abs(axes @ axes.T - np.eye(size)).max() + size * 2.0**-52 <= _ORTHONORMAL_WITHIN,
        f"the axes of {name} are not orthonormal",
    )
    return int(np.count_nonzero(radii))


def _spread(result: Any, points: Points, outer: Ellipsoid, lifted: bool) -> _Spread:
    support, weights = np.asarray(result.support), RationalArray.of(result.weights)
    require(
        support.dtype.kind in "iu" and support.ndim == 1 and support.shape == weights.shape,
        "support and weights do not match",
    )
    require(weights.min() >= 0, "a weight is negative")
    total = weights.sum().item()
    require(abs(total - 1) <= _WEIGHT_SUM_WITHIN, "the weights do not sum to 1")
    require(support.min() >= 0 and support.max() < points.count, "support is out of range")
    order = np.argsort(support)
    weights = RationalArray(weights.numerators[order], weights.numerators.sum())

    radii = [as_fraction(radius) for radius in outer.radii if radius > 0]
    scaling = [1 / _power_of_two(radius) for radius in radii]
    axes = (RationalArray.of(outer.axes[: len(radii)]).T * scaling).T
    coordinates = (RationalArray.of(points.take(support[order])) - outer.center) @ axes.T
    mean = weights @ coordinates * int(lifted)
    radii = [radius * scale for radius, scale in zip(radii, scaling, strict=True)]
    # The exact path claims its epsilon with no margin, so nothing may be rounded in checking it.
    exactly = result.precision == "exact" or len(radii) <= _EXACT_ELIMINATION_SIZE
    covariance = bound_covariance(coordinates - mean, weights, exactly)
    require(all(entry > 0 for entry in covariance.low), "the support does not span the ellipsoid")
    return _Spread(axes, radii, mean, covariance)


def _mahalanobis(result: Any, outer: Ellipsoid, spread: _Spread, lifted: bool) -> SquareSum:
    """An upper bound on (z - mean)^T S^-1 (z - mean), which is the excess less 1 if lifted."""
    limit = (1 + as_fraction(result.epsilon)) * (len(spread.covariance.low) + lifted) - lifted
    matrix, shift = (
        spread.covariance.reducer @ spread.axes,
        -(spread.covariance.reducer @ spread.mean),
    )
    return SquareSum(
        outer.center, matrix, shift, [1 / entry for entry in spread.covariance.low], limit
    )


def _largest(points: Points, sums: tuple[SquareSum, ...]) -> list[Fraction]:
    return points.reduce(functools.partial(_largest_in_block, sums), _largest_of_blocks)


def _largest_in_block(sums: tuple[SquareSum, ...], block: Array, _: int) -> list[Fraction]:
    return [each.largest(block) for each in sums]


def _largest_of_blocks(parts: list[list[Fraction]]) -> list[Fraction]:
    return [max(values) for values in zip(*parts, strict=True)]


def _check_epsilon(result: Any, farthest: Fraction, rank: int, lifted: bool) -> Fraction:
    epsilon = (farthest + lifted) / (rank + lifted) - 1 if rank else Fraction(0)
    require(epsilon <= as_fraction(result.epsilon), "an excess is larger than epsilon allows")
    require(result.status is not Status.INFEASIBLE, "this problem is never infeasible")
    require(
        result.status is not Status.SOLVED or result.epsilon <= result.tol,
        "the status is SOLVED, but epsilon is above tol",
    )
    return epsilon


def _check_flatness(
    outer: Ellipsoid, spread: _Spread, point: Array, farthest: Fraction, hull_distance: Fraction
) -> None:
    """`thickness` grows with the ellipsoid, so any set would be flat in one that is long enough.

    The points must also be about that flat at their own size and place.
    """
    scaled_extent = _root_above(farthest * abs(spread.covariance.below[0, 0].item()))
    extent = scaled_extent / spread.radii[0] * as_fraction(outer.radii[0])
    radii = np.where(outer.radii > 0, round_up(min(extent, as_fraction(outer.radii[0]))), 0)
    snug = Ellipsoid(point, outer.axes, radii)
    require(
        hull_distance <= _THICKNESS_WITHIN * as_fraction(snug.thickness),
        "the points lie too far off the hull, for their size, to be flat",
    )


def _check_inner(inner: Ellipsoid, outer: Ellipsoid, spread: _Spread, farthest: Fraction) -> None:
    """The hull holds every point within Mahalanobis distance 1 / sqrt(`farthest`) of the mean.

    Along any direction the support has mean 0 and variance 1, and is at least -sqrt(farthest); so
    it reaches 1 / sqrt(farthest) on the other side. With their negatives, the points reach 1.
    """
    rank = _check_form(inner, len(outer.center), "inner")
    require(
        np.array_equal(inner.center, outer.center) and np.array_equal(inner.axes, outer.axes),
        "inner does not share the ellipsoid's centre and axes",
    )
    if rank == 0:
        return
    require(rank == len(spread.radii), "inner does not share the ellipsoid's dimension")
    shares = [
        as_fraction(small) / as_fraction(large) * scaled
        for small, large, scaled in zip(inner.radii, outer.radii, spread.radii, strict=False)
    ]
    # Rounding 1 / radius down proves the claim for a slightly larger ellipsoid.
    inverse = RationalArray.of([Fraction(math.floor(2**80 / share), 2**80) for share in shares])
    least = least_eigenvalue_bound(spread.covariance.below * inverse * inverse[:, None])
    require(least > 0, "inner is not inside the convex hull")
    shift = (spread.covariance.reducer @ spread.mean).to_fractions()
    offset = _root_above((shift * shift / np.array(spread.covariance.low)).sum())
    extent = _root_above(1 / least) + offset
    require(extent**2 * farthest <= 1, "inner is not inside the convex hull")


def _power_of_two(value: Fraction) -> Fraction:
    """A power of two within a factor of two of `value`."""
    return Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length())


def _root_above(value: Fraction) -> Fraction:
    """A short rational that is at least the square root, and agrees with it to 100 bits."""
    if value == 0:
        return value
    grid = _power_of_two(value) / 2**110
    return sqrt_bounds(math.ceil(value / grid) * grid, 100)[1]
