"""When the factorization fails or is inexact, the search recovers or says that it could not."""

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import linalg, sparse

import rim_dolfinx as rim
from rim_dolfinx._backends.petsc import mumps
from rim_dolfinx._methods.recursion.krylov.shifts import OFF_CENTRE
from tests.faults import laplacian

pytestmark = [pytest.mark.timeout(60), pytest.mark.parametrize("method", ["krylov", "contour"])]


@pytest.mark.parallel
@pytest.mark.parametrize("strict", [False, True])
def test_mumps_gets_more_workspace_when_it_runs_out(method, strict):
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
                "ksp_error_if_not_converged": strict,
            },
        )
        for spare in (0, 2000)
    )
    laplacian.assert_right(starved, laplacian.eigenvalues(region, points))
    assert starved.stats.factorizations > ample.stats.factorizations


@pytest.mark.parallel
def test_mumps_gets_more_workspace_under_our_own_cap(method, monkeypatch):
    points, region = 50, rim.Rectangle(re=(4.002, 4.02))
    options = {"mat_mumps_icntl_14": 0, "mat_mumps_cntl_1": 0.5}
    ample = rim.solve(laplacian.problem(points), region, method=method, petsc_options=options)
    # The first cap is then 1 MB.
    monkeypatch.setattr(mumps, "LEAST_MEGABYTES", 1)
    monkeypatch.setattr(mumps, "FILL", 0)
    starved = rim.solve(laplacian.problem(points), region, method=method, petsc_options=options)
    laplacian.assert_right(starved, laplacian.eigenvalues(region, points))
    assert starved.stats.factorizations > ample.stats.factorizations


@pytest.mark.parallel
def test_a_cap_beyond_the_machine_is_not_reserved(method):
    options = {"mat_mumps_icntl_23": 10**9}
    result = rim.solve(laplacian.problem(), laplacian.REGION, method=method, petsc_options=options)
    laplacian.assert_right(result)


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
def test_eigenvalues_on_the_shifts(method):
    # The centre, both ends, and the Krylov path's own first choice in this disc.
    values = np.sort(np.append(np.linspace(-1, 1, 17), 2 * OFF_CENTRE))
    problem = rim.LinearEigenproblem(np.diag(np.append(values, np.arange(2, 40))))
    result = rim.solve(problem, rim.Disc(0, 1), method=method)
    laplacian.assert_right(result, values)
    assert result.stats.factorizations > 1


def singular_pencils():
    rng = np.random.default_rng(0)
    regular = np.diag(np.arange(1.0, 9))
    empty_row = linalg.block_diag(regular, 0), linalg.block_diag(np.eye(8), 0)
    empty_row[0][0, -1] = 1  # with its column empty too, it would be an unused node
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
    "too few iterations, and PETSc told to raise": {
        "ksp_type": "gmres",
        "pc_type": "none",
        "ksp_max_it": 3,
        "ksp_error_if_not_converged": None,
    },
    "a convergence test that is skipped": {
        "ksp_type": "gmres",
        "pc_type": "none",
        "ksp_max_it": 2,
        "ksp_convergence_test": "skip",
    },
    "a preconditioner for a solver": {"pc_type": "jacobi"},
    "an incomplete factor": {"pc_type": "bjacobi", "sub_pc_type": "ilu"},
}
HAS_SINGLE_FACTORS = PETSc.Sys.getVersion() >= (3, 25)
CORRECTABLE = {
    "a loose tolerance": {
        "ksp_type": "gmres",
        "pc_type": "none",
        "ksp_rtol": 1e-4,
        "ksp_gmres_restart": 200,
    },
    "a factor in single precision": {"pc_precision": "single"},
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
    laplacian.assert_accounts_for(result, laplacian.eigenvalues())


@pytest.mark.parametrize("name", CORRECTABLE)
def test_a_slightly_inexact_solver_is_corrected(method, name):
    problem, options = laplacian.problem(7), CORRECTABLE[name]
    if "pc_precision" in options and not HAS_SINGLE_FACTORS:
        pytest.skip("PETSc has pc_precision from 3.25")
    result = rim.solve(problem, laplacian.REGION, method=method, petsc_options=options)
    laplacian.assert_right(result, laplacian.eigenvalues(points=7))
    assert result.stats.solves > rim.solve(problem, laplacian.REGION, method=method).stats.solves


@pytest.mark.skipif(not HAS_SINGLE_FACTORS, reason="PETSc has pc_precision from 3.25")
def test_single_precision_cannot_settle_a_fine_mesh(method):
    # The condition number is 10⁹, beyond what refinement can correct.
    points = 50_000
    lowest = 4 * np.sin(np.pi / (2 * points + 2)) ** 2
    problem, region = rim.LinearEigenproblem(laplacian.line(points)), rim.Disc(lowest, lowest)
    (found,) = rim.solve(problem, region, method=method).eigenvalues
    assert found == pytest.approx(lowest, rel=1e-4)
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(problem, region, method=method, petsc_options={"pc_precision": "single"})
    assert not result.complete
    # The one eigenvalue is either given, or in a box that is left open.
    given = result.eigenvalues.tolist() == [pytest.approx(lowest, rel=1e-4)]
    left_open = any(
        box.re[0] <= lowest <= box.re[1] and box.im[0] <= 0 <= box.im[1]
        for box in result.unresolved
    )
    assert given or (left_open and len(result.eigenvalues) == 0)


def saddle_point():
    """Eigenvalues 2, …, 9, with a constraint first, so that the first pivot is 0 at any shift."""
    a, b = np.diag(np.arange(10.0)), np.diag([0.0] + [1] * 9)
    a[0, 1] = a[1, 0] = 1
    return rim.LinearEigenproblem(a, b, comm=MPI.COMM_SELF)


NO_PIVOTING = {"pc_factor_mat_solver_type": "petsc", "pc_factor_mat_ordering_type": "natural"}
BREAKING_DOWN = {
    "ILU": {"ksp_type": "gmres", "pc_type": "ilu"},
    "ILU in blocks": {"ksp_type": "gmres", "pc_type": "bjacobi"},
    "PETSc's LU": {"pc_type": "lu", **NO_PIVOTING},
    "PETSc's Cholesky": NO_PIVOTING,
}


@pytest.mark.parametrize("name", BREAKING_DOWN)
def test_a_solver_that_breaks_down_does_not_make_the_problem_singular(method, name):
    problem, region = saddle_point(), rim.Disc(3, 1.5)
    laplacian.assert_right(rim.solve(problem, region, method=method), [2, 3, 4])
    with pytest.warns(rim.IncompleteWarning, match="solver|KSP"):
        result = rim.solve(problem, region, method=method, petsc_options=BREAKING_DOWN[name])
    assert not result.complete
    assert not any("singular" in box.reason for box in result.unresolved)
    laplacian.assert_accounts_for(result, np.array([2.0, 3, 4]))
