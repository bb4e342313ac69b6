"""rim-dolfinx as a user calls it, from assembled PETSc matrices."""

import cmath

from benchmarks.job import DELAY, GAIN, Measurement
from rim_dolfinx import (
    Disc,
    LinearEigenproblem,
    NonlinearEigenproblem,
    PolynomialEigenproblem,
    Rectangle,
    locate,
    solve,
)


def _measured(search, problem, window, options):
    if window.round:
        region = Disc(window.center, window.radius)
    else:
        region = Rectangle(re=(window.left, window.right), im=(window.bottom, window.top))
    result = search(problem, region, **options)
    stats = result.stats
    return Measurement(
        result.eigenvalues,
        result.complete,
        stats.factorizations,
        stats.solves,
        stats.solver_seconds,
    )


def linear(matrices, window, **options):
    return _measured(solve, LinearEigenproblem(*matrices), window, options)


def located(matrices, window, **options):
    return _measured(locate, LinearEigenproblem(*matrices), window, options)


def polynomial(matrices, window):
    return _measured(solve, PolynomialEigenproblem(matrices), window, {})


def nonlinear(matrices, window):
    functions = [lambda z: 1, lambda z: GAIN * cmath.exp(-DELAY * z), lambda z: -z]
    problem = NonlinearEigenproblem(list(zip(functions, matrices, strict=True)))
    return _measured(solve, problem, window, {})
