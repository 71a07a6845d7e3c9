"""An ellipsoid, which may be flat."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    Frozen,
    Seed,
    as_real_array,
    check_count,
    column_names,
    read_only,
    require_memory,
)
from hullcert.core.names import Names, coordinate_names, order_by_name
from hullcert.core.norms import row_norms
from hullcert.enclosing.frame import EPS, Frame
from hullcert.enclosing.points import LARGEST_ENTRY, as_doubles, as_points, lazy_or_array

_ORTHONORMAL_WITHIN = 1e-9  # admits axes that were printed to ten digits
# The three parts of `thickness`: rounding of the centre, a share of the longest radius, and an
# absolute floor. Each is a few times the level at which the search takes a direction as flat.
_CENTER_SHARE, _RADIUS_SHARE, _LEAST_THICKNESS = 2.0**-49, 2.0**-39, 2.0**-1007


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ellipsoid(Frozen):
    """The points x with ``sum((axes[k] @ (x - center) / radii[k]) ** 2) <= 1``.

    Zero radii make it flat. The sum then runs over the positive radii, and x must also lie within
    `thickness` of the affine hull that their axes span.

    If it was fitted to a data frame, or its centre is a Series, its coordinates have names. Points
    given as a data frame or a Series are then matched to them by name.

    Attributes
    ----------
    center : (d,) ndarray
        The centre. It and the other two are the constructor's arguments, kept as read-only doubles.
    axes : (d, d) ndarray
        Orthonormal directions, one a row. A solver's are right-handed, and so a rotation.
    radii : (d,) ndarray
        The half-length along each axis, descending.

    Raises
    ------
    ValueError
        If the shapes do not match, an entry is not finite, the axes are not orthonormal, or the
        radii are negative or do not descend.

    See Also
    --------
    enclosing_ellipsoid : The smallest one around a set of points.

    Examples
    --------
    >>> ellipse = Ellipsoid(center=[1, 0], axes=[[0, 1], [1, 0]], radii=[4, 2])
    >>> ellipse.distance([[1, 2], [5, 0]])
    array([0.5, 2. ])
    >>> round(ellipse.volume / math.pi, 12)
    8.0
    """

    center: Array
    axes: Array
    radii: Array
    _names: dataclasses.InitVar[Names] = None  # no field, but dataclasses.replace passes it on

    def __post_init__(self, _names: Names) -> None:
        names = coordinate_names(self.center) or _names
        order = order_by_name("axes", coordinate_names(self.axes), "center", names)
        for name, ndim in (("center", 1), ("axes", 2), ("radii", 1)):
            object.__setattr__(self, name, as_real_array(name, getattr(self, name), ndim))
        size = len(self.center)
        if size == 0 or self.axes.shape != (size, size) or self.radii.shape != (size,):
            raise ValueError(
                "center, axes and radii must have shapes (d,), (d, d) and (d,) with d > 0, not "
                f"{self.center.shape}, {self.axes.shape} and {self.radii.shape}"
            )
        if order:
            vars(self)["axes"] = read_only(self.axes.take(order, axis=1))
        vars(self)["_names"] = names
        if self.radii[-1] < 0 or (self.radii[1:] > self.radii[:-1]).any():
            raise ValueError(f"radii must descend and not be negative, but they are {self.radii}")
        bounded = np.clip(self.axes, -2, 2)
        if np.abs(bounded @ bounded.T - np.eye(size)).max() > _ORTHONORMAL_WITHIN:
            raise ValueError("the rows of axes must be orthonormal")

    @property
    def dimension(self) -> int:
        """The number of positive radii, which is less than d if it is flat."""
        return int(np.count_nonzero(self.radii))

    @property
    def log_volume(self) -> float:
        """The natural logarithm of `volume`, which never overflows."""
        half = self.dimension / 2
        ball = half * math.log(math.pi) - math.lgamma(half + 1)
        return ball + float(np.log(self.radii[: self.dimension]).sum())

    @property
    def volume(self) -> float:
        """The volume within its own affine hull: an area, a length, or 1 for a point."""
        try:
            return math.exp(self.log_volume)
        except OverflowError:
            return math.inf

    @property
    def matrix(self) -> Array:
        """The A of ``(x - center) @ A @ (x - center) <= 1``, which is singular when flat.

        Rounding A squares the condition number, so test points with `contains`.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = self._frame().matrix
            return np.asarray(scaled.T @ scaled)

    @property
    def thickness(self) -> float:
        """How far off the affine hull a point may lie: rounding error, and zero if not flat."""
        normals = self.axes[self.dimension :]
        if not len(normals):
            return 0.0
        rounding = float(np.linalg.norm(normals, axis=0) @ (_CENTER_SHARE * np.abs(self.center)))
        return math.sqrt(len(self.center)) * (
            rounding + _RADIUS_SHARE * float(self.radii[0]) + _LEAST_THICKNESS
        )

    def distance(self, points: ArrayLike) -> Any:
        """The factor by which the ellipsoid must grow to reach each point.

        Parameters
        ----------
        points : (d,) or (n, d) array_like
            One point, or a matrix with one point a row.

        Returns
        -------
        float or (n,) ndarray
            0 at the centre, 1 on the boundary, and infinite off the hull of a flat ellipsoid.

        Raises
        ------
        ValueError
            If the shape does not match, the names contradict the ellipsoid's, or an entry is not
            finite.

        Examples
        --------
        >>> Ellipsoid([0, 0], [[1, 0], [0, 1]], [4, 2]).distance([2, 0])
        0.5
        """
        order = coordinate_order(self, points)
        given = lazy_or_array("points", points)
        shape = given.shape
        if len(shape) not in (1, 2) or shape[-1] != len(self.center):
            raise ValueError(
                f"points must have shape ({len(self.center)},) or (n, {len(self.center)}), "
                f"not {shape}"
            )
        if len(shape) == 1:
            return float(self.distance(as_real_array("points", given, 1, None)[None, order])[0])
        if shape[0] == 0:
            return np.empty(0)
        source = as_points("points", given, column_names(points))

        def visit(block: Array, start: int) -> Array:
            source.check(range(start, start + len(block)), block)
            return self._distances(block[:, order])

        return source.reduce(visit, np.concatenate)

    def contains(self, points: ArrayLike) -> Any:
        """Whether each point is inside or on the boundary: ``distance(points) <= 1``.

        Parameters
        ----------
        points : (d,) or (n, d) array_like
            One point, or a matrix with one point a row.

        Returns
        -------
        bool or (n,) ndarray of bool
            True for every point that the ellipsoid was fitted to.

        Raises
        ------
        ValueError
            If the shape does not match, the names contradict the ellipsoid's, or an entry is not
            finite.

        Examples
        --------
        >>> Ellipsoid([0, 0], [[1, 0], [0, 1]], [4, 2]).contains([[4, 0], [0, 3]])
        array([ True, False])
        """
        return self.distance(points) <= 1

    def sample(self, n: int, rng: Seed = None) -> Array:
        """Points drawn uniformly from the inside.

        Parameters
        ----------
        n : int
            How many to draw.
        rng : int or numpy.random.Generator, optional
            Anything that ``numpy.random.default_rng`` takes. The default is fresh entropy.

        Returns
        -------
        (n, d) ndarray
            One point a row.

        Raises
        ------
        ValueError
            If `n` is negative.
        MemoryError
            If the points would not fit in memory.

        Examples
        --------
        >>> ellipse = Ellipsoid([0, 0], [[1, 0], [0, 1]], [4, 2])
        >>> bool(ellipse.contains(ellipse.sample(100, rng=0)).all())
        True
        """
        n, rank = check_count("n", n), self.dimension
        require_memory(32 * n * len(self.center), f"Drawing {n} points", "draw them in batches")
        # Dropping two coordinates of a point on a sphere leaves a uniform point of the ball.
        sphere = np.random.default_rng(rng).standard_normal((n, rank + 2))
        ball = sphere[:, :rank] / np.linalg.norm(sphere, axis=1, keepdims=True)
        return np.asarray(self.center + ball @ self._frame().basis)

    def __repr__(self) -> str:
        center, radii = (
            np.array2string(array, precision=6, separator=", ", threshold=8, max_line_width=200)
            for array in (self.center, self.radii)
        )
        return f"Ellipsoid(center={center}, radii={radii})"

    def _frame(self) -> Frame:
        return Frame.of_ellipsoid(self.center, self.axes, self.radii[: self.dimension])

    def _distances(self, rows: Array) -> Array:
        frame, rank = self._frame(), self.dimension
        offsets = as_doubles(rows) - self.center
        with np.errstate(over="ignore", invalid="ignore"):
            along = offsets @ self.axes.T
            lengths = row_norms(along[:, :rank] / frame.radii)
            if rank:
                # Near the boundary, cancellation could put a point on the wrong side, so compute
                # those lengths accurately.
                error = frame.scan_error(rows.dtype) + 4 * EPS
                unsure = np.flatnonzero((np.abs(lengths - 1) <= error) & (lengths < LARGEST_ENTRY))
                if len(unsure):
                    lengths[unsure] = row_norms(frame.coordinates(rows[unsure], 0.0)[0].T)
            lengths[row_norms(along[:, rank:]) > self.thickness] = np.inf
        return lengths


def coordinate_order(ellipsoid: Ellipsoid, points: object) -> list[int] | slice:
    """The index that puts the columns of `points` in the ellipsoid's order."""
    names = vars(ellipsoid).get("_names")
    return order_by_name("points", coordinate_names(points), "the ellipsoid", names) or slice(None)


def named(ellipsoid: Ellipsoid, names: Names) -> Ellipsoid:
    """A solver's own ellipsoid, which now knows its coordinates' names."""
    vars(ellipsoid)["_names"] = names
    return ellipsoid


def unchecked_ellipsoid(center: Array, axes: Array, radii: Array) -> Ellipsoid:
    """For a solver's own arrays, which need none of the constructor's slow checks."""
    ellipsoid = object.__new__(Ellipsoid)
    vars(ellipsoid).update(center=read_only(center), axes=read_only(axes), radii=read_only(radii))
    return ellipsoid
