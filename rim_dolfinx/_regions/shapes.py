"""The regions that users name. All are closed sets."""

from __future__ import annotations

import cmath
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from rim_dolfinx._regions.box import Box
from rim_dolfinx._regions.quadrature import Rule, gauss_on_edges, trapezoid_on_circle

# Squares of coordinates must stay far from overflow.
LARGEST_COORDINATE = 1e150
# Past this ratio of sides, two Gauss points per edge cannot see the middle of a box.
THINNEST_CONTOUR = 6.0


def finite_number(value: Any, name: str) -> complex:
    """The value as a complex number, or an error that says why it cannot be a coordinate."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Number):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = complex(value)  # type: ignore[call-overload]
    if cmath.isnan(number):
        raise ValueError(f"{name} is NaN; give a finite number")
    if abs(number) > LARGEST_COORDINATE:
        raise ValueError(
            f"{name} is infinite or too large ({value}); "
            f"give a finite number below {LARGEST_COORDINATE:g}"
        )
    return complex(number)


def _real_number(value: Any, name: str) -> float:
    number = finite_number(value, name)
    if number.imag:
        raise TypeError(f"{name} must be real, not {value}")
    return number.real


def _interval(bounds: Any, name: str) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a pair (low, high), not {bounds!r}") from None
    low, high = (_real_number(bound, f"a bound of {name}") for bound in (low, high))
    if low > high:
        raise ValueError(f"{name}=({low:g}, {high:g}) is reversed; put the lower bound first")
    return low, high


def thickened(box: Box) -> Box:
    """The box, or the square about it if it is too thin to integrate around."""
    if box.size > THINNEST_CONTOUR * min(box.width, box.height):
        return box.hull(Box.about(box.center, box.size / 2))
    return box


class Region(ABC):
    """What a search needs to know of a region."""

    @property
    @abstractmethod
    def _bounds(self) -> Box:
        """The smallest box that holds the region."""

    @property
    def _axis_bounds(self) -> Box:
        """A box that holds its part of the real axis."""
        return self._bounds

    @abstractmethod
    def _distance(self, z: np.ndarray) -> np.ndarray:
        """The distance of each z from the region: zero inside."""

    @abstractmethod
    def _touches(self, box: Box) -> bool:
        """Whether the box and the region share a point."""

    @abstractmethod
    def _quadrature(self, points_per_edge: int) -> Rule:
        """A rule for contour integrals around the region."""

    @abstractmethod
    def _outline(self) -> np.ndarray:
        """The boundary as a closed polyline."""


@dataclass(frozen=True)
class Rectangle(Region):
    """The closed rectangle re[0] ≤ Re λ ≤ re[1], im[0] ≤ Im λ ≤ im[1].

    Args:
        re: The lowest and the highest real part.
        im: The lowest and the highest imaginary part. Left out, the region is an interval of the
            real axis, and holds only real eigenvalues. A problem that is neither real nor
            Hermitian has those only by accident, so a search of it needs `im`.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([1, 2 + 1j, 7]))
        >>> rim.solve(problem, rim.Rectangle(re=(0, 3), im=(-2, 2)))
        <Result: 2 eigenvalues, complete>
        >>> rim.solve(problem, rim.Rectangle(re=(0, 3), im=(0, 0)))
        <Result: 1 eigenvalue, complete>
    """

    _has_im: ClassVar[bool]
    re: tuple[float, float]
    im: tuple[float, float]

    def __init__(self, re: tuple[float, float], im: tuple[float, float] | None = None) -> None:
        object.__setattr__(self, "re", _interval(re, "re"))
        object.__setattr__(self, "im", (0.0, 0.0) if im is None else _interval(im, "im"))
        object.__setattr__(self, "_has_im", im is not None)

    @property
    def _bounds(self) -> Box:
        return Box(*self.re, *self.im)

    def _distance(self, z: np.ndarray) -> np.ndarray:
        return self._bounds.distance(z)

    def _touches(self, box: Box) -> bool:
        return self._bounds.touches(box)

    def _quadrature(self, points_per_edge: int) -> Rule:
        return gauss_on_edges(thickened(self._bounds).corners, points_per_edge)

    def _outline(self) -> np.ndarray:
        return self._bounds.corners[[0, 1, 2, 3, 0]]


@dataclass(frozen=True)
class Disc(Region):
    """The closed disc |λ − center| ≤ radius.

    Args:
        center: A real or complex number.
        radius: A positive number.

    Example:
        The eigenvalue 3 is on the circle, so it belongs to the disc:

        >>> problem = rim.LinearEigenproblem(np.diag([1.0, 3, 4]))
        >>> rim.solve(problem, rim.Disc(center=0, radius=3)).eigenvalues.real
        array([1., 3.])
    """

    center: complex
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "center", finite_number(self.center, "center"))
        object.__setattr__(self, "radius", _real_number(self.radius, "radius"))
        if self.radius <= 0:
            raise ValueError(f"radius must be positive, not {self.radius:g}")

    @property
    def _bounds(self) -> Box:
        return Box.about(self.center, self.radius)

    def _distance(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(np.abs(z - self.center) - self.radius, 0))

    def _touches(self, box: Box) -> bool:
        return bool(box.distance(self.center) <= self.radius)

    def _quadrature(self, points_per_edge: int) -> Rule:
        return trapezoid_on_circle(self.center, self.radius, 4 * points_per_edge)

    def _outline(self) -> np.ndarray:
        return self.center + self.radius * np.exp(1j * np.linspace(0, 2 * np.pi, 257))


@dataclass(frozen=True)
class Polygon(Region):
    """A closed polygon, whose boundary must not cross or touch itself.

    Args:
        vertices: Three or more complex numbers, in order along the boundary in either direction.

    Example:
        >>> problem = rim.LinearEigenproblem(np.diag([1 + 1j, 3 + 3j]))
        >>> rim.solve(problem, rim.Polygon([0, 4, 4j])).eigenvalues
        array([1.+1.j])
    """

    vertices: Iterable[complex]

    def __post_init__(self) -> None:
        if not isinstance(self.vertices, Iterable):
            raise TypeError(f"vertices must be complex numbers in order, not {self.vertices!r}")
        vertices = [finite_number(vertex, "a vertex (x + yj)") for vertex in self.vertices]
        object.__setattr__(self, "vertices", tuple(vertices))
        if len(set(vertices)) < 3:
            raise ValueError("a polygon needs at least 3 distinct vertices")
        if not self._shape.is_valid:
            raise ValueError(
                "the polygon is not simple: its boundary crosses or touches itself, or encloses "
                "no area; list the vertices in order along the boundary"
            )

    @cached_property
    def _shape(self) -> Any:
        import shapely

        return shapely.orient_polygons(shapely.Polygon([(z.real, z.imag) for z in self.vertices]))

    @property
    def _bounds(self) -> Box:
        left, bottom, right, top = self._shape.bounds
        return Box(left, right, bottom, top)

    def _distance(self, z: np.ndarray) -> np.ndarray:
        import shapely

        return np.asarray(self._shape.distance(shapely.points(np.real(z), np.imag(z))))

    def _touches(self, box: Box) -> bool:
        import shapely

        corners = shapely.multipoints([(z.real, z.imag) for z in box.corners])
        return bool(self._shape.intersects(corners.convex_hull))

    def _quadrature(self, points_per_edge: int) -> Rule:
        return gauss_on_edges(self._outline()[:-1], points_per_edge)

    def _outline(self) -> np.ndarray:
        return np.array([complex(*point) for point in self._shape.exterior.coords])


@dataclass(frozen=True)
class DiscPart(Region):
    """What a region has within a disc that meets it."""

    disc: Disc
    within: Region

    @property
    def _bounds(self) -> Box:
        return self.disc._bounds.clipped(self.within._bounds)

    @property
    def _axis_bounds(self) -> Box:
        return self.disc._bounds.clipped(self.within._axis_bounds)

    def _distance(self, z: np.ndarray) -> np.ndarray:
        """Never more than the true distance."""
        return np.asarray(np.maximum(self.disc._distance(z), self.within._distance(z)))

    def _touches(self, box: Box) -> bool:
        return self.disc._touches(box) and self.within._touches(box.clipped(self.disc._bounds))

    def _quadrature(self, points_per_edge: int) -> Rule:
        return self.disc._quadrature(points_per_edge)

    def _outline(self) -> np.ndarray:
        """The region's, drawn into the disc's bounds."""
        return np.asarray(self._bounds.nearest(self.within._outline()))
