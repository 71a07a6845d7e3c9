"""The affine hull of the points, to within rounding, and a frame that whitens them in it."""

import math
from typing import Any

import numpy as np

from hullcert._kernels import moments
from hullcert.core import Array
from hullcert.enclosing.frame import EPS, Frame, principal_axes
from hullcert.enclosing.moments import evaluate
from hullcert.enclosing.points import as_doubles
from hullcert.enclosing.scan import Shortlist, quota_for, scan

# A direction is flat when the points vary along it by no more than the rounding of their
# coordinates, or this share of their spread. Axes in double could not describe a thinner one.
FLAT_SHARE = 2.0**-43
_LEAST_NOISE = 2.0**-1010  # its reciprocal must not overflow
_CHOLESKY_CONDITION = 1e5  # Cholesky's method squares the condition, and six digits must remain


def whitening_frame(shortlist: Shortlist, lifted: bool) -> Frame:
    """A frame in which the shortlist has covariance I / k, on the hull of all the points.

    Points that lie off the hull of the shortlist are added to it first.
    """
    while True:
        frame, normals = _whiten(as_doubles(shortlist.rows), lifted)
        if normals is None or shortlist.complete:
            return frame
        points = shortlist.points
        level = 4.0 * points.dimension
        found = scan(points, frame.origin, normals, quota_for(points), level)
        if found.scores.max() <= level or not shortlist.extend(found):
            return frame


def _whiten(rows: Array, lifted: bool) -> tuple[Frame, Array | None]:
    """The frame, and for a flat set its normals, scaled so that rounding is about 1 along each."""
    count, dimension = rows.shape
    origin, spread = np.empty(dimension), np.empty(dimension)
    standard = np.empty((dimension, count))
    moments.standardize(rows, lifted, origin, spread, standard)
    if count >= dimension + lifted:
        weights = np.full(count, dimension / count)
        _, upper, whitener, _, log_det, _, _ = evaluate(standard, weights, with_excess=False)
        gain = math.sqrt(dimension * np.vdot(whitener, whitener))
        if log_det > -math.inf and gain < _CHOLESKY_CONDITION:
            columns = zip(origin.tolist(), spread.tolist(), strict=True)
            if all(width > 16 * gain * dimension * _noise(at, width) for at, width in columns):
                return Frame(origin, whitener / spread, np.ones(dimension), upper * spread), None

    noise = _noise(origin, spread)
    varying = spread > 0
    frame, normals = _truncated(origin, standard, spread, noise)
    while 0 < len(frame.radii) < varying.sum():
        # Noise normal to the hull can tilt a thinner direction out of the hull. So raise every
        # column's noise to that level, and truncate again.
        across = principal_axes(frame.basis[:, varying])[0][len(frame.radii) :]
        raised = np.maximum(noise, np.hypot.reduce(across * noise[varying], axis=1).max())
        rank = len(frame.radii)
        frame, normals = _truncated(origin, standard, spread, np.where(varying, raised, noise))
        if len(frame.radii) >= rank:
            break
    return frame, normals if len(normals) else None


def _noise(origin: Any, spread: Any) -> Any:
    return EPS * abs(origin) + FLAT_SHARE * spread + _LEAST_NOISE


def _truncated(origin: Array, standard: Array, spread: Array, noise: Array) -> tuple[Frame, Array]:
    """Keep the fewest principal directions that leave every point within its noise."""
    dimension, count = standard.shape
    scaled = standard.T * (spread / noise)
    axes, values = principal_axes(scaled)
    left = np.cumsum(np.square(scaled @ axes[::-1].T), axis=1).max(axis=0)
    rank = min(int((left > dimension).sum()), int(np.count_nonzero(values)))
    radii = values[:rank] * math.sqrt(rank / count)
    kept = axes[:rank]
    frame = Frame(origin, kept / noise, radii, kept * radii[:, None] * noise)
    return frame, axes[rank:] / noise
