"""When the factorization fails or is inexact, the search recovers or says that it could not."""

import numpy as np
import pytest
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.faults import laplacian

pytestmark = [pytest.mark.timeout(60), pytest.mark.parametrize("method", ["krylov", "contour"])]


def test_mumps_gets_more_workspace_when_it_runs_out(method):
    # With a diagonal near zero, most pivots are put off, and the fronts outgrow the analysis.
    points, region = 30, rim.Rectangle(re=(4.002, 4.04))
    starved, ample = (
        rim.solve(
            laplacian.problem(points),
            region,
            method=method,
            petsc_options={
                "mat_mumps_icntl_14": spare,
                "mat_mumps_icntl_23": 0,
                "mat_mumps_cntl_1": 0.5,
            },
        )
        for spare in (0, 2000)
    )
    laplacian.assert_right(starved, laplacian.eigenvalues(region, points))
    assert starved.stats.factorizations > ample.stats.factorizations


@pytest.mark.parallel
def test_a_factor_that_does_not_fit_is_refused_with_the_estimate(method):
    with pytest.raises(MemoryError, match=r"MUMPS estimates [1-9]\d* MB.*groups"):
        rim.solve(
            laplacian.problem(150),
            rim.Rectangle(re=(0, 0.005)),
            method=method,
            petsc_options={"mat_mumps_icntl_23": 1},
        )


@pytest.mark.parallel
def test_eigenvalues_at_the_natural_shifts(method):
    values = np.linspace(-1, 1, 17)
    problem = rim.LinearEigenproblem(np.diag(np.append(values, np.arange(2, 40))))
    laplacian.assert_right(rim.solve(problem, rim.Disc(0, 1), method=method), values)


def singular_pencils():
    rng = np.random.default_rng(0)
    regular = np.diag(np.arange(1.0, 9))
    empty_row = linalg.block_diag(regular, 0), linalg.block_diag(np.eye(8), 0)
    # No vector is in the kernel of both matrices, yet det(A − z B) vanishes for every z.
    a, b = np.eye(1, 2), np.eye(1, 2, k=1)
    kronecker = linalg.block_diag(regular, a, a.T), linalg.block_diag(np.eye(8), b, b.T)
    pencils = {"empty row": empty_row, "Kronecker blocks": kronecker}
    for name, pencil in list(pencils.items()):
        p, q = np.linalg.qr(rng.standard_normal((2, *pencil[0].shape))).Q
        pencils[f"{name}, hidden by rounding"] = [p @ matrix @ q for matrix in pencil]
    return pencils | {"zero": [sparse.csr_array((5, 5))] * 2}


@pytest.mark.parallel
@pytest.mark.parametrize("name", singular_pencils())
def test_a_singular_pencil_is_called_singular(method, name):
    with pytest.raises(ValueError, match="singular"):
        problem = rim.LinearEigenproblem(*singular_pencils()[name])
        rim.solve(problem, rim.Disc(2, 1.5), method=method)


HOPELESS = {
    "too few iterations": {"ksp_type": "gmres", "pc_type": "none", "ksp_max_it": 3},
    "a convergence test that is skipped": {
        "ksp_type": "gmres",
        "pc_type": "none",
        "ksp_max_it": 2,
        "ksp_convergence_test": "skip",
    },
    "a preconditioner for a solver": {"pc_type": "jacobi"},
    "an incomplete factor": {"pc_type": "bjacobi", "sub_pc_type": "ilu"},
}
CORRECTABLE = {
    "a loose tolerance": {
        "ksp_type": "gmres",
        "pc_type": "none",
        "ksp_rtol": 1e-4,
        "ksp_gmres_restart": 200,
    },
    "pivots replaced when small": {"mat_mumps_cntl_4": 1e-3},
}


@pytest.mark.parallel
@pytest.mark.parametrize("name", HOPELESS)
def test_a_solver_that_does_not_solve_never_gives_complete(method, name):
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(
            laplacian.problem(), laplacian.REGION, method=method, petsc_options=HOPELESS[name]
        )
    assert not result.complete
    assert any("solver" in box.reason or "KSP" in box.reason for box in result.unresolved)
    laplacian.assert_invents_nothing(result, laplacian.eigenvalues())


@pytest.mark.parametrize("name", CORRECTABLE)
def test_a_slightly_inexact_solver_is_corrected(method, name):
    problem, options = laplacian.problem(7), CORRECTABLE[name]
    result = rim.solve(problem, laplacian.REGION, method=method, petsc_options=options)
    laplacian.assert_right(result, laplacian.eigenvalues(points=7))


@pytest.mark.filterwarnings("ignore::rim_dolfinx.IncompleteWarning")
@pytest.mark.parametrize("dropping", [1e-6, 1e-1])
def test_a_low_rank_factor_gives_the_right_answer_or_an_incomplete_one(method, dropping):
    # Only a cube has fronts large enough for MUMPS to compress.
    points = 16
    line = 2 - 2 * np.cos(np.arange(1, points + 1) * np.pi / (points + 1))
    values = np.sort(np.add.outer(line, np.add.outer(line, line)).ravel())
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(points, points))
    problem = rim.LinearEigenproblem(sparse.kronsum(laplacian.matrix(points), second))
    options = {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": dropping}
    result = rim.solve(problem, rim.Disc(0.1, 0.04), method=method, petsc_options=options)
    if result.complete:
        laplacian.assert_right(result, values[:1])
    laplacian.assert_invents_nothing(result, values[:1])
