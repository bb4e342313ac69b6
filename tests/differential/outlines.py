"""Regions with geometry of their own, so that the judge does not rely on the product's.

Coordinates are short binary fractions, so a point can lie on a boundary exactly.
"""

from dataclasses import dataclass

import numpy as np

# Points of the circle of radius 5 with whole coordinates.
PYTHAGOREAN = np.array([5, 4 + 3j, 3 + 4j])[:, None] * np.array([1, 1j, -1, -1j])
# A triangle, a diamond, an L, a U and a star.
POLYGONS = (
    (-1 - 1j, 1 - 0.5j, 0.25 + 1j),
    (-1, -1j, 1, 1j),
    (-1 - 1j, 1 - 1j, 1, 0, 1j, -1 + 1j),
    (-1 - 1j, 1 - 1j, 1 + 1j, 0.5 + 1j, 0.5 - 0.5j, -0.5 - 0.5j, -0.5 + 1j, -1 + 1j),
    (1, 0.25 + 0.25j, 1j, -0.25 + 0.25j, -1, -0.25 - 0.25j, -1j, 0.25 - 0.25j),
)


@dataclass(frozen=True)
class Outline:
    """A "disc", or the "rectangle", "interval" or "polygon" with these vertices."""

    kind: str
    center: complex
    radius: float
    vertices: tuple[complex, ...] = ()

    @classmethod
    def through(cls, kind, vertices):
        points = np.array(vertices, complex)
        low = complex(points.real.min(), points.imag.min())
        high = complex(points.real.max(), points.imag.max())
        return cls(kind, (low + high) / 2, abs(high - low) / 2, tuple(points.tolist()))

    @classmethod
    def rectangle(cls, center, half_width, half_height):
        corners = [
            center + complex(x * half_width, y * half_height)
            for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))
        ]
        flat = half_height == 0 and complex(center).imag == 0
        return cls.through("interval" if flat else "rectangle", corners)

    @property
    def size(self):
        return 2 * self.radius

    def mapped(self, scale, shift=0):
        """The image under z → scale z + shift, for a positive scale."""
        if self.kind == "disc":
            return Outline("disc", scale * self.center + shift, scale * self.radius)
        return Outline.through(self.kind, scale * np.array(self.vertices) + shift)

    def depth(self, z):
        """The distance of each z from the boundary, negative outside."""
        z = np.asarray(z, complex)
        if self.kind == "disc":
            return self.radius - np.abs(z - self.center)
        distance, inside = np.full(z.shape, np.inf), np.zeros(z.shape, bool)
        for start, end in zip(self.vertices, np.roll(self.vertices, -1), strict=True):
            edge, offset = end - start, z - start
            along = np.clip((offset / edge).real, 0, 1) if edge else 0
            distance = np.minimum(distance, np.abs(offset - along * edge))
            if edge.imag:
                level = (start.imag > z.imag) != (end.imag > z.imag)
                inside ^= level & (offset.real < offset.imag / edge.imag * edge.real)
        return np.where(inside, distance, -distance)

    def boundary_points(self):
        """Points exactly on the boundary, the corners among them."""
        if self.kind == "disc":
            return self.center + self.radius / 5 * PYTHAGOREAN.ravel()
        starts = np.array(self.vertices)
        return (starts + np.outer([0, 0.25, 0.5], np.roll(starts, -1) - starts)).ravel()

    def point_at(self, x, y):
        """The point at fractions x and y of the bounding box's width and height."""
        points = self.boundary_points()
        low = complex(points.real.min(), points.imag.min())
        return low + x * np.ptp(points.real) + 1j * y * np.ptp(points.imag)

    def random_points(self, rng, count):
        """Points of the region: of its boundary, if it is too thin for a random point to hit."""
        trial = self.point_at(*rng.random((2, 20 * count)))
        if self.kind in ("disc", "polygon"):
            trial = trial[self.depth(trial) >= 0]
        return np.append(trial, rng.choice(self.boundary_points(), count))[:count]

    def region(self):
        import rim_dolfinx as rim

        if self.kind == "disc":
            return rim.Disc(self.center, self.radius)
        if self.kind == "polygon":
            return rim.Polygon(self.vertices)
        low, high = self.vertices[0], self.vertices[2]
        return rim.Rectangle(re=(low.real, high.real), im=(low.imag, high.imag))


def random_outline(rng, kinds=("rectangle", "rectangle", "disc", "polygon", "interval")):
    """A region a few units wide, within a few units of the origin."""
    kind = rng.choice(kinds)
    center = complex(rng.choice([0, *range(-12, 13)]) / 2, rng.choice([0, 0, 0, 0.25, -1, 2.5]))
    half_width, half_height = rng.integers(2, 17, 2) / 8
    if kind == "interval":
        return Outline.rectangle(center.real, half_width, 0)
    if kind == "rectangle":
        return Outline.rectangle(center, half_width, half_height)
    if kind == "disc":
        return Outline("disc", center, float(1.25 * half_width))
    vertices = np.array(POLYGONS[rng.integers(len(POLYGONS))])[:: rng.choice([1, -1])]
    return Outline.through("polygon", center + half_width * vertices)
