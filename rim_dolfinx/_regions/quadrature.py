"""Rules for (1/2πi) ∮ f(z) dz ≈ Σ weight · f(node), counter-clockwise."""

from functools import cache

import numpy as np

type Rule = tuple[np.ndarray, np.ndarray]

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_on_edges(vertices: np.ndarray, points_per_edge: int) -> Rule:
    """Gauss-Legendre on each edge of the polygon with these vertices."""
    abscissae, weights = _legendre(points_per_edge)
    half_edges = (np.roll(vertices, -1) - vertices)[:, None] / 2
    nodes = vertices[:, None] + half_edges * (1 + abscissae)
    return nodes.ravel(), (half_edges * weights).ravel() / (2j * np.pi)


def roots_of_minus_one(count: int) -> np.ndarray:
    """Equally spaced points on the unit circle; for an even count, none is real."""
    return np.exp(1j * np.pi * (2 * np.arange(count) + 1) / count)


def trapezoid_on_circle(center: complex, radius: float, count: int) -> Rule:
    """The trapezoid rule on a circle."""
    offsets = radius * roots_of_minus_one(count)
    return center + offsets, offsets / count
