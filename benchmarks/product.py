"""rim-dolfinx as a user calls it, from assembled PETSc matrices or from a function T(z)."""

import cmath

import numpy as np

from benchmarks.job import HalfDisc, Measurement
from benchmarks.materials import (
    ASYMPTOTIC,
    CUTOFFS,
    ORDER,
    RELAXATION,
    SLAB_INDEX,
    STATIC,
    WALL_LOSS,
)

# By name, since the package loads each on first use, which must not be timed.
from rim_dolfinx import (
    Disc,
    LinearEigenproblem,
    NonlinearEigenproblem,
    Polygon,
    PolynomialEigenproblem,
    Rectangle,
    extreme,
    locate,
    nearest,
    solve,
)


def _region(window):
    if isinstance(window, HalfDisc):
        return Polygon(window.vertices)
    if window.round:
        return Disc(window.center, window.radius)
    return Rectangle(re=(window.left, window.right), im=(window.bottom, window.top))


def _measured(result):
    stats = result.stats
    return Measurement(
        result.eigenvalues,
        result.complete,
        stats.factorizations,
        stats.solves,
        stats.solver_seconds,
    )


def linear(matrices, window, **options):
    problem = LinearEigenproblem(*matrices)
    return _measured(solve(problem, _region(window), **options))


def nearby(matrices, wanted, **options):
    problem = LinearEigenproblem(*matrices)
    return _measured(nearest(problem, wanted.count, target=wanted.center, **options))


def lowest_modes(problem, wanted, **options):
    return _measured(nearest(problem, wanted.count, **options))


def leftmost(matrices, wanted):
    return _measured(extreme(LinearEigenproblem(*matrices), wanted.count, "leftmost"))


def located(matrices, window, **options):
    return _measured(locate(LinearEigenproblem(*matrices), _region(window), **options))


def polynomial(matrices, window):
    return _measured(solve(PolynomialEigenproblem(matrices), _region(window)))


def _walls(branch_point=0):
    return [lambda z: -z, lambda z: -1j * WALL_LOSS * cmath.sqrt(z - branch_point)]


def _ports():
    return [lambda z: -z, *(lambda z, cut=cut: 1j * cmath.sqrt(z - cut) for cut in CUTOFFS)]


def _core():
    def modulus(z):
        power = (1j * RELAXATION * z) ** ORDER
        return (STATIC + ASYMPTOTIC * power) / (1 + power)

    return [lambda z: -z * z, modulus]


def nonlinear(matrices, window, material, **constants):
    functions = {"walls": _walls, "ports": _ports, "core": _core}[material](**constants)
    problem = NonlinearEigenproblem(zip([lambda z: 1, *functions], matrices, strict=True))
    return _measured(solve(problem, _region(window)))


def slab(unknowns, window):
    """Resonances k of a slab, from the Lippmann–Schwinger equation and the midpoint rule."""
    points = np.arange(unknowns) / unknowns
    distances, weight = np.abs(points[:, None] - points), (SLAB_INDEX**2 - 1) / unknowns

    def matrix(k):
        return np.eye(unknowns) - 0.5j * k * weight * np.exp(1j * k * distances)

    return _measured(solve(NonlinearEigenproblem.from_callable(matrix), _region(window)))
