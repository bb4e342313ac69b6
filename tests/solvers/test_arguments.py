"""Bad arguments get an error that names the cause, on every rank."""

from mpi4py import MPI

import numpy as np
import pytest

import rim_dolfinx as rim
from tests.solvers.pencils import diagonal

pytestmark = pytest.mark.parallel
REGION = rim.Rectangle(re=(0, 2))


@pytest.mark.parametrize(
    ("solver", "options", "error", "cause"),
    [
        (rim.solve, {"method": "qz"}, ValueError, "method"),
        (rim.solve, {"tol": 0}, ValueError, "tol"),
        (rim.solve, {"tol": np.nan}, ValueError, "tol"),
        (rim.solve, {"seed": -1}, ValueError, "seed"),
        (rim.solve, {"max_eigenvalues": 1.5}, TypeError, "max_eigenvalues"),
        (rim.solve, {"groups": 0}, ValueError, "groups"),
        (rim.solve, {"groups": 99}, ValueError, "groups=99 is more than"),
        (rim.solve, {"petsc_options": "-pc_type lu"}, TypeError, "petsc_options"),
        (rim.solve, {"petsc_options": {"pc_type": "magic"}}, ValueError, "petsc_options"),
        (rim.solve, {"petsc_options_prefix": "-a"}, TypeError, "prefix"),
        (rim.locate, {"eps": 0}, ValueError, "eps"),
        (rim.locate, {"probes": 0}, ValueError, "probes"),
        (rim.locate, {"groups": 99}, ValueError, "groups=99 is more than"),
        (rim.locate, {"points_per_edge": 0}, ValueError, "points_per_edge"),
        (rim.indicator, {"amplifier": -1}, ValueError, "amplifier"),
    ],
)
def test_a_bad_option(solver, options, error, cause):
    with pytest.raises(error, match=cause):
        solver(diagonal([1.0, 3.0]), REGION, **options)


def test_a_bad_problem_or_region():
    with pytest.raises(TypeError, match="LinearEigenproblem"):
        rim.solve(np.eye(2), REGION)
    with pytest.raises(TypeError, match="Rectangle"):
        rim.solve(diagonal([1.0]), (0, 2))


def test_krylov_refuses_a_callable():
    problem = rim.NonlinearEigenproblem.from_callable(lambda z: np.sin(z) * np.eye(1))
    with pytest.raises(ValueError, match="contour"):
        rim.solve(problem, REGION, method="krylov")


@pytest.mark.parametrize(
    ("count", "options", "error", "cause"),
    [
        (0, {}, ValueError, "count"),
        (3, {}, ValueError, "more than the 2"),
        (1, {"target": np.nan}, ValueError, "NaN"),
        (1, {"nev": 3}, TypeError, "nev"),
        (2, {"max_eigenvalues": 1}, ValueError, "max_eigenvalues"),
    ],
)
def test_a_bad_request_for_the_nearest(count, options, error, cause):
    with pytest.raises(error, match=cause):
        rim.nearest(diagonal([1.0, 3.0]), count, **options)


@pytest.mark.skipif(MPI.COMM_WORLD.size == 1, reason="needs several ranks")
def test_an_argument_that_differs_between_ranks():
    rank = MPI.COMM_WORLD.rank
    with pytest.raises(ValueError, match="tol"):
        rim.solve(diagonal([1.0, 3.0]), REGION, tol=-1 if rank else 1e-10)
    with pytest.raises(ValueError, match="different arguments"):
        rim.solve(diagonal([1.0, 3.0]), rim.Disc(rank, 1))
