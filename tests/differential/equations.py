"""Diagonal nonlinear problems whose roots have closed forms.

Each takes a point near each entry's main root, and returns (functions, diagonals, roots, slopes):
entry i is Σ functions[j](z) diagonals[j][i], and has these slopes at its roots.
"""

import cmath

import numpy as np
from scipy.special import lambertw

# Enough branches to hold every root within 25 of the origin.
BRANCHES = np.arange(-25, 26)[:, None]


def one(z):
    return 1.0


def identity(z):
    return z


def delay(rng, points, outline):
    """z − a − b exp(−τ z), with roots a + W(b τ exp(−a τ)) / τ."""
    tau = rng.choice([0.5, 1, 2])
    b = rng.uniform(0.1, 1, len(points)) * rng.choice([-1, 1], len(points))
    origin = outline.center.real
    w = lambertw(b * tau * np.exp((origin - points) * tau), BRANCHES, tol=1e-12)
    functions = [one, identity, lambda z: cmath.exp(tau * (origin - z))]
    return functions, [-points, np.ones(len(points)), -b], points + w / tau, 1 + w


def sine(rng, points, outline):
    """sin(ω z) − c: one unknown has as many roots as the region is wide."""
    omega = rng.choice([1, 2, 3])
    turns = (BRANCHES * 2 * np.pi - 2 * np.pi * np.round(omega * points.real / (2 * np.pi))) / omega
    roots = np.vstack([points + turns, np.pi / omega - points - turns])
    functions = [one, lambda z: cmath.sin(omega * z)]
    diagonals = [-np.sin(omega * points), np.ones(len(points))]
    return functions, diagonals, roots, omega * np.cos(omega * roots)


def _rational(rng, points, pole):
    """z − a + b / (z − pole), as for a frequency-dependent material."""
    others = pole + rng.uniform(0.2, 1, len(points)) * rng.choice([-1, 1], len(points))
    roots = np.vstack([points, others])
    diagonals = [pole - points - others, np.ones(len(points)), (points - pole) * (others - pole)]
    functions = [one, identity, lambda z: 1 / (z - pole) if z != pole else cmath.inf]
    return functions, diagonals, roots, (roots - roots[::-1]) / (roots - pole)


def distant_pole(rng, points, outline):
    return _rational(rng, points, outline.center.real - rng.uniform(3, 6) * outline.radius)


def nearby_pole(rng, points, outline):
    """Not holomorphic: the search may give up, but must not invent or hide a root."""
    return _rational(rng, points, outline.center.real + rng.uniform(-0.5, 0.5) * outline.radius)


def square_root(rng, points, outline):
    """√(z − branch point) − c, with the cut well to the left of the region."""
    branch = min(outline.center.real - 3 * outline.radius, points.real.min() - 1)
    c = np.sqrt(points - branch)
    functions = [one, lambda z: cmath.sqrt(z - branch)]
    return functions, [-c, np.ones(len(points))], points[None], 0.5 / c[None]


def _just_left(rng, outline):
    """A real point left of the region, by a thousandth to a tenth of its size."""
    return outline.point_at(0, 0).real - outline.size * 10 ** -rng.uniform(1, 3)


def close_pole(rng, points, outline):
    return _rational(rng, points, _just_left(rng, outline))


def close_branch_point(rng, points, outline):
    branch = _just_left(rng, outline)
    power = rng.choice([0.5, 0.5, 0.675])
    c = (points - branch) ** power
    functions = [one, lambda z: (z - branch) ** power]
    return (
        functions,
        [-c, np.ones(len(points))],
        points[None],
        (power * c / (points - branch))[None],
    )


def close_logarithm(rng, points, outline):
    branch = _just_left(rng, outline)
    functions = [one, lambda z: cmath.log(z - branch)]
    diagonals = [-np.log(points - branch), np.ones(len(points))]
    return functions, diagonals, points[None], 1 / (points[None] - branch)


AWKWARD = (close_pole, close_branch_point, close_branch_point, close_logarithm, delay, sine)
ENTIRE = (delay, sine)
EQUATIONS = (delay, delay, sine, sine, distant_pole, square_root, nearby_pole)
