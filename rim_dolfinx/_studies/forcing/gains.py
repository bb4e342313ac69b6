"""`gain`: the norm of the resolvent, and with it pseudospectra and the best forcings."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rim_dolfinx._kernel.products import only_entries
from rim_dolfinx._methods.resolvent.gain import NOT_SEMIDEFINITE, GainFinder
from rim_dolfinx._methods.resolvent.points import Served
from rim_dolfinx._parallel.collective import OUT_OF_TIME
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.dofs import Dofs
from rim_dolfinx._search.arguments import checking
from rim_dolfinx._shifted.balance import asymmetry
from rim_dolfinx._shifted.matrix_function import EPSILON, MatrixFunction
from rim_dolfinx._studies.families.family import finite_array
from rim_dolfinx._studies.forcing import calling

# The numbers of dimensions that NumPy allows.
ANY_SHAPE = tuple(range(65))


def gain(
    problem: Eigenproblem,
    points: Any,
    *,
    vectors: bool = False,
    backend: str = "auto",
    seed: int = 0,
    groups: int | None = None,
    max_seconds: float | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
    progress: bool | None = None,
) -> Any:
    """The norm of (A − zB)⁻¹B in the norm of B, to 1%, from a few factorizations. Collective.

    It is the most by which the problem amplifies a forcing at z. The points where it exceeds 1/ε
    form the ε-pseudospectrum.

    Args:
        problem: A linear problem whose B is Hermitian and positive semidefinite.
        points: The z, as a number or an array of any shape.
        vectors: Whether to give the best forcings and their responses too.
        backend: As for `solve`.
        seed: As for `solve`.
        groups: As for `solve`.
        max_seconds: Soon after this time, return with NaN at the points that are left.
        petsc_options: As for `solve`.
        petsc_options_prefix: As for `solve`.
        progress: As for `solve`.

    Returns:
        The gains, shaped like `points`. One is infinite where A − zB is singular to within
        rounding. With `vectors`, the triple (gains, forcings, responses), all of that shape. Each
        forcing f has fᴴBf = 1, and its response is (A − zB)⁻¹Bf. Both are in the type of an
        eigenvector, and are None where the gain is not finite.

    Warns:
        IncompleteWarning: With the points whose gain has not settled.

    Example:
        Both eigenvalues are at a distance of 1 from zero, and yet the gain there is 100:

        >>> problem = rim.LinearEigenproblem(np.array([[-1.0, 100], [0, -1]]))
        >>> rim.gain(problem, [0, 3j]).round()
        array([100.,  10.])
    """
    arguments, started, shared = dict(locals()), time.perf_counter(), list[Any]()
    with checking(problem, shared):
        places = finite_array(points, "points", ANY_SHAPE, "numbers").astype(complex)
        shared += places.tobytes(), bool(vectors)
    Dofs.of(problem, "gain")
    job = calling.job_for(problem, arguments)
    job = replace(job, function=_checked_pencil(job.function))

    distinct, order = np.unique(places.ravel(), return_inverse=True)
    finder = partial(GainFinder, distinct, job.seed, bool(vectors))
    served = calling.served_in_time(job, distinct, finder, False, started)
    records = np.full((len(distinct), 2), np.nan)
    for one in served:
        records[one.numbers] = one.records
    for chosen, trouble in [
        (records[:, 1] == 0, "the gain has not settled, and may be too low, at"),
        (np.isnan(records[:, 1]), f"{OUT_OF_TIME}, before"),
    ]:
        if chosen.any():
            labels = calling.named(list(map(calling.label_of, distinct[chosen])))
            calling.warn_incomplete(f"the gains are incomplete: {trouble} {labels}")
    parts = [records[:, 0], *(_vectors(problem, served, len(distinct)) if vectors else ())]
    shaped = tuple(part[order].reshape(places.shape)[()] for part in parts)
    return shaped if vectors else shaped[0]


def _checked_pencil(function: Any) -> MatrixFunction:
    """As far as B's entries show. The Krylov spaces look further for a negative eigenvalue."""
    assert isinstance(function, MatrixFunction)
    if function.functions or len(function.matrices) != 2:
        raise TypeError("gain is for a linear problem, A x = λ B x; response takes the others")
    rows, minus_b, sums = function.rows, function.matrices[1], function.row_sums[1]
    if not rows.max(sums):
        raise ValueError(f"{NOT_SEMIDEFINITE}, but it is zero, which is no norm")
    allowed = np.sqrt(EPSILON) * sums + EPSILON * rows.max(sums)
    if not rows.all(asymmetry(rows, minus_b, conjugate=True) <= allowed):
        raise ValueError(f"{NOT_SEMIDEFINITE}, but it is not Hermitian")
    if not rows.all(minus_b.diagonal(rows.start).real <= allowed):
        raise ValueError(f"{NOT_SEMIDEFINITE}, but it has a negative entry on its diagonal")
    # A flow's mass comes in the pattern of A, most of which is zeros.
    lean = only_entries(minus_b, minus_b.data != 0)
    return replace(function, matrices=[function.matrices[0], lean])


def _vectors(problem: Eigenproblem, served: list[Served], count: int) -> np.ndarray:
    """A row of forcings and a row of responses, as objects."""
    vectors, make = np.full((2, count), None), problem._discretisation.eigenvectors.vector
    for one in served:
        if one.basis is not None:
            for number, pair in zip(one.numbers, one.coefficients, strict=True):
                vectors[0, number], vectors[1, number] = (make(one.basis @ c) for c in pair.T)
    return vectors
