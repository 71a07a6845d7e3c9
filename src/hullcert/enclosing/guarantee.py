"""From weights to an ellipsoid and its bounds, with margins that cover floating-point error."""

import math
from typing import NamedTuple

import numpy as np

from hullcert._kernels import moments
from hullcert.core import Array
from hullcert.enclosing.ellipsoid import Ellipsoid, unchecked_ellipsoid
from hullcert.enclosing.frame import EPS, LEAST_RADIUS, MACHINE_EPS, Frame
from hullcert.enclosing.moments import Moments


class Shape(NamedTuple):
    """Bounds on the weighted mean and covariance S of the support, in the ellipsoid's frame.

    In k dimensions, k S is there nearly the identity, and the mean nearly zero.
    """

    log_det: float  # of k S
    stretch: float  # at least the norm of S^(-1/2)
    offset: float  # at least the Mahalanobis distance from the mean to the origin
    slack: float  # at least the relative error of these and of any excess

    def largest_distance(self, length: float) -> float:
        """Bounds the Mahalanobis distance of any point within `length` of the origin."""
        return self.stretch * length + self.offset


def measure(columns: Array, design: Moments, lifted: bool, error: float) -> tuple[Shape, float]:
    """The shape of `design`, and the greatest length of `columns`, each known within `error`."""
    size = len(columns)
    rank = size - lifted
    deviation, offset, reach = moments.roundness(columns, design.whitener, lifted)
    stretch = math.sqrt(rank) + deviation
    rounding = MACHINE_EPS[columns.dtype.type] * (design.support_size + 8 * size)
    slack = rounding * (stretch + offset) ** 2 / rank + 4 * stretch * error
    return Shape(design.log_det + rank * math.log(rank), stretch, offset, slack), reach + 2 * error


class Answer(NamedTuple):
    """What either search returns."""

    ellipsoid: Ellipsoid
    inner: Ellipsoid
    epsilon: float
    volume_ratio: float
    support: Array
    weights: Array
    log_det: float  # of the covariance, in the coordinates of the input
    precision: str


def ellipsoids(
    frame: Frame, axes: Array, shape: Shape, reach: float, epsilon: float, lifted: bool
) -> tuple[Ellipsoid, Ellipsoid, float, float]:
    """The outer and inner ellipsoids, the volume ratio, and the covariance's log determinant.

    `reach` bounds the length of every point in `frame`, and `axes` completes the frame's axes.
    """
    rank = len(frame.radii)
    slack = shape.slack + 8 * (rank + 1) * EPS
    # This margin lets `Ellipsoid.distance`, which rounds too, find every point inside.
    outer = reach * (1 + 2 * (len(axes) + 4) * EPS)
    log_ratio = rank * math.log(outer) - shape.log_det / 2
    log_ratio += rank * slack + 4 * EPS * abs(log_ratio)
    volume_ratio = max(math.exp(log_ratio), 1.0) if log_ratio < 700 else math.inf

    # The hull holds a ball of this Mahalanobis radius: a variable with mean 0 and variance 1 that
    # is at least -R has a value of at least 1 / R, and a symmetric one a value of at least 1.
    inradius = 1 / math.sqrt((1 + epsilon) * (rank + 1) - 1) if lifted else 1.0
    margin = 4 * slack + 8 * rank * EPS * shape.stretch**2
    inner = max(inradius - shape.offset - slack, 0) / shape.stretch * max(1 - margin, 0)

    sizes = frame.radii.tolist()
    if inner * sizes[-1] < LEAST_RADIUS:
        inner = 0  # subnormal radii are rounded too coarsely
    if outer * sizes[0] == math.inf:
        raise ValueError("the ellipsoid is too large for floating point; rescale the points")
    radii = frame.radii if rank == len(axes) else np.pad(frame.radii, (0, len(axes) - rank))
    axes = _right_handed(axes)
    log_scale = 2 * sum(map(math.log, sizes)) - rank * math.log(rank)
    return (
        unchecked_ellipsoid(frame.origin, axes, outer * radii),
        unchecked_ellipsoid(frame.origin, axes, inner * radii),
        volume_ratio,
        shape.log_det + log_scale,
    )


def _right_handed(axes: Array) -> Array:
    """The axes with a positive determinant. Reversing the last one changes no distance."""
    return axes if np.linalg.det(axes) > 0 else np.vstack([axes[:-1], 0.0 - axes[-1:]])


def single_point(center: Array, precision: str) -> Answer:
    """The answer when all the points are one."""
    point = unchecked_ellipsoid(center, np.eye(len(center)), np.zeros(len(center)))
    return Answer(point, point, 0.0, 1.0, np.zeros(1, np.intp), np.ones(1), 0.0, precision)


def too_thin(name: str) -> ValueError:
    return ValueError(
        f"{name} varies too little in some direction for an ellipsoid in floating point; "
        "rescale its columns to similar, moderate sizes"
    )
