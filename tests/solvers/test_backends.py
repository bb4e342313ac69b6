"""Which back end factors, and what happens where the kernel's pivots are not good enough."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh
from petsc4py import PETSc
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.solvers.pencils import assert_same_multiset, grid_laplacian
from tests.support.launch import run_python

pytest.importorskip("rim_dolfinx._kernel._native")
WORLD = MPI.COMM_WORLD
MATRIX, EXACT = grid_laplacian(12)
REGION = rim.Rectangle(re=(0, 1))
on_defaults = pytest.mark.skipif(
    bool(PETSc.Options("rim_dolfinx_").getAll()), reason="PETSc's options choose the KSP"
)


@on_defaults
@pytest.mark.parallel
@pytest.mark.parametrize(
    ("options", "backend"),
    [
        ({}, "native"),
        ({"method": "krylov"}, "native"),
        ({"method": "contour"}, "petsc"),
        ({"method": "contour", "backend": "native"}, "native"),
        ({"backend": "petsc"}, "petsc"),
        ({"petsc_options": {"mat_mumps_icntl_7": 2}}, "petsc"),
        ({"groups": 1}, "native" if WORLD.size == 1 else "petsc"),
    ],
)
def test_the_back_end_that_factors(options, backend):
    result = rim.solve(rim.LinearEigenproblem(MATRIX), REGION, **options)
    assert_same_multiset(result.eigenvalues, EXACT[EXACT < 1])
    assert result.stats.backends == (backend,)


def test_callables_and_the_papers_algorithm():
    region = rim.Disc(EXACT[0], 0.05)
    for store, backend, used in (
        (np.array, "auto", "dense"),
        (sparse.csr_array, "auto", "petsc"),
        (sparse.csr_array, "native", "native"),
    ):
        problem = rim.NonlinearEigenproblem.from_callable(
            lambda z, store=store: store(MATRIX.toarray() - z * np.eye(144))
        )
        result = rim.solve(problem, region, backend=backend)
        assert result.eigenvalues == pytest.approx(EXACT[:1]) and result.stats.backends == (used,)
    located = rim.locate(rim.LinearEigenproblem(MATRIX), region, eps=0.02)
    assert (located.evidence, located.stats.backends) == ("none", ("petsc",))


@pytest.mark.parallel
def test_a_back_end_that_cannot_be_had_is_refused():
    problem = rim.LinearEigenproblem(MATRIX)
    with pytest.raises(ValueError, match="backend must be one of"):
        rim.solve(problem, REGION, backend="mumps")
    with pytest.raises(ValueError, match="petsc_options are for the KSP"):
        rim.solve(problem, REGION, backend="native", petsc_options={"pc_type": "lu"})
    if WORLD.size > 1:
        with pytest.raises(ValueError, match="holds a factor on one rank"):
            rim.solve(problem, REGION, backend="native", groups=1)


@pytest.mark.parallel
@pytest.mark.parametrize("diagonal", [0, 1e-15], ids=["singular fronts", "huge growth"])
@pytest.mark.parametrize("skew", [1, 1.001])
def test_mumps_steps_in_where_pivots_within_a_front_fail(diagonal, skew):
    size = 300
    a = sparse.diags_array([1.0, diagonal, skew], offsets=[-1, 0, 1], shape=(size, size))
    b = sparse.diags_array([np.linspace(1, 2, size - 1)] * 2, offsets=[-1, 1])
    exact = linalg.eigvals(a.toarray(), b.toarray())
    result = rim.solve(rim.LinearEigenproblem(a, b), rim.Disc(0.72, 0.008), backend="native")
    assert_same_multiset(result.eigenvalues, exact[np.abs(exact - 0.72) < 0.008])
    assert len(result.eigenvalues) and result.stats.backends == ("native", "petsc")


def test_a_sweep_analyses_its_pattern_once(monkeypatch):
    from rim_dolfinx._kernel import ordering

    square, analyse, calls = mesh.create_unit_square(MPI.COMM_SELF, 6, 6), ordering.analyse, []
    monkeypatch.setattr(ordering, "analyse", lambda *given: calls.append(given) or analyse(*given))
    curves = rim.sweep(
        lambda n: rim.TransmissionEigenproblem(square, n), [14, 15, 16], 2, backend="native"
    )
    assert curves.complete and len(calls) == 1


@pytest.mark.slow
def test_two_threads_give_the_same_bits_on_each_run():
    program = """
import hashlib, numpy as np, rim_dolfinx as rim
from tests.solvers.pencils import grid_laplacian
for method in "lanczos", "krylov":
    problem = rim.LinearEigenproblem(grid_laplacian(260)[0])
    result = rim.nearest(problem, 4, method=method, backend="native")
    print(hashlib.sha256(np.append(result.eigenvalues, result.eigenvectors)).hexdigest())
"""
    runs = [
        run_python(
            "-c", program, env=dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), threads)
        )
        for threads in "22"
    ]
    assert len(runs[0].stdout.split()) == 2, runs[0].stderr
    assert runs[0].stdout == runs[1].stdout
