"""The closed rectangles that a search examines and splits."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Box:
    """[left, right] × [bottom, top], possibly of no width or height."""

    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def about(cls, center: complex, reach: float) -> Box:
        """The square that extends `reach` from its centre."""
        return cls(center.real, center.real, center.imag, center.imag).padded(reach)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    @property
    def size(self) -> float:
        """The longer side."""
        return max(self.width, self.height)

    @property
    def center(self) -> complex:
        return complex((self.left + self.right) / 2, (self.bottom + self.top) / 2)

    @property
    def corners(self) -> np.ndarray:
        """Counter-clockwise from the bottom left."""
        re = np.array([self.left, self.right, self.right, self.left])
        return re + 1j * np.array([self.bottom, self.bottom, self.top, self.top])

    def nearest(self, z: np.ndarray | complex) -> Any:
        """The point of the box nearest each z."""
        if not isinstance(z, np.ndarray):  # a tenth of the time, in the commonest call
            x, y = min(max(z.real, self.left), self.right), min(max(z.imag, self.bottom), self.top)
            return complex(x, y)
        re = np.minimum(np.maximum(z.real, self.left), self.right)
        return re + 1j * np.minimum(np.maximum(z.imag, self.bottom), self.top)

    def distance(self, z: np.ndarray | complex) -> Any:
        return abs(z - self.nearest(z))

    def touches(self, other: Box) -> bool:
        overlap = self.clipped(other)
        return overlap.width >= 0 and overlap.height >= 0

    def clipped(self, other: Box) -> Box:
        """The part inside another box that it touches."""
        return Box(
            max(self.left, other.left),
            min(self.right, other.right),
            max(self.bottom, other.bottom),
            min(self.top, other.top),
        )

    def hull(self, other: Box) -> Box:
        """The smallest box that holds both."""
        return Box(
            min(self.left, other.left),
            max(self.right, other.right),
            min(self.bottom, other.bottom),
            max(self.top, other.top),
        )

    def padded(self, pad: float) -> Box:
        return Box(self.left - pad, self.right + pad, self.bottom - pad, self.top + pad)

    def mirrored(self) -> Box:
        """The complex conjugate box."""
        return Box(self.left, self.right, -self.top, -self.bottom)

    def folded(self) -> Box:
        """The image under z → Re z + i |Im z|."""
        heights = abs(self.bottom), abs(self.top)
        bottom = 0.0 if self.bottom <= 0 <= self.top else min(heights)
        return Box(self.left, self.right, bottom, max(heights))

    def grid(self, columns: int, rows: int) -> list[Box]:
        """Equal pieces, whose shared edges agree to the last bit."""
        re = np.linspace(self.left, self.right, columns + 1).tolist()
        im = np.linspace(self.bottom, self.top, rows + 1).tolist()
        return [Box(a, b, c, d) for a, b in pairwise(re) for c, d in pairwise(im)]

    def without(self, core: Box) -> list[Box]:
        """What is left around a box inside this one: two full-height sides, a floor, a roof."""
        pieces = [
            (core.left > self.left, Box(self.left, core.left, self.bottom, self.top)),
            (core.right < self.right, Box(core.right, self.right, self.bottom, self.top)),
            (core.bottom > self.bottom, Box(core.left, core.right, self.bottom, core.bottom)),
            (core.top < self.top, Box(core.left, core.right, core.top, self.top)),
        ]
        return [piece for exists, piece in pieces if exists]

    def __str__(self) -> str:
        return f"[{self.left:.9g}, {self.right:.9g}] × [{self.bottom:.9g}, {self.top:.9g}]"
