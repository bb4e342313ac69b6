"""Transposed solves, and the errors of a solver's set-up and solve phases."""

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import sparse

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._backends.petsc.build import check_build
from tests.faults import laplacian
from tests.faults.factors import factored

pytestmark = pytest.mark.timeout(60)
SYMMETRIC = laplacian.matrix(6)
SKEWED = sparse.csr_array(SYMMETRIC + 0.3 * sparse.eye_array(36, k=1))
GMRES = {"ksp_type": "gmres", "ksp_rtol": 1e-14}


@pytest.mark.parallel
@pytest.mark.parametrize("z", [-1.0, -1 + 0.5j])
@pytest.mark.parametrize(
    "matrix",
    [SYMMETRIC, SKEWED, SYMMETRIC * (1 + 1j), SYMMETRIC + 1j * (SKEWED - SKEWED.T)],
    ids=["symmetric", "general", "complex symmetric", "Hermitian"],
)
@pytest.mark.parametrize("options", [{}, {**GMRES, "pc_type": "bjacobi"}], ids=["MUMPS", "GMRES"])
def test_one_factor_solves_with_the_matrix_and_its_transpose(matrix, z, options):
    with factored(matrix, z, options) as shifted:
        for transposed in (True, False, True):
            assert shifted.residual(transposed) < 1e-11
        assert shifted.factorizations() == 1
        shifted.shift_to(2 * z)
        assert shifted.residual(transposed=True, columns=1) < 1e-11


@pytest.mark.parallel
@pytest.mark.parametrize("kind", ["sor", "kaczmarz"])
def test_a_ksp_without_a_transpose_says_so_and_still_serves(kind):
    with factored(SKEWED, -1.0, {**GMRES, "pc_type": kind}) as shifted:
        for _ in range(2):
            with pytest.raises(InexactSolveError, match=r"^[^\n]*with the transpose[^\n]*$"):
                shifted.residual(transposed=True)
            assert shifted.residual() < 1e-11


@pytest.mark.parallel
@pytest.mark.skipif(not PETSc.Sys.hasExternalPackage("superlu_dist"), reason="needs SuperLU_DIST")
def test_a_solver_that_ignores_the_transpose_is_caught():
    with factored(SKEWED, -1.0, {"pc_factor_mat_solver_type": "superlu_dist"}) as shifted:
        try:
            assert shifted.residual(transposed=True) < 1e-11
        except InexactSolveError as error:
            assert "with the transpose" in str(error)


@pytest.mark.parallel
@pytest.mark.parametrize(
    "options",
    [{}, {"mat_mumps_cntl_1": 0}, {**GMRES, "pc_type": "bjacobi"}],
    ids=["MUMPS", "MUMPS without pivoting", "ILU"],
)
def test_a_shift_on_an_eigenvalue_is_not_blamed_on_the_solver(options):
    with factored(np.diag(np.arange(8.0)), 0.5, options) as shifted:
        for z in (0.0, 7.0):
            with pytest.raises(SingularShiftError):
                shifted.shift_to(z)
        shifted.shift_to(1.5)
        assert shifted.residual() < 1e-11


@pytest.mark.parallel
def test_an_error_in_the_solve_phase_is_named_and_leaves_petsc_sound():
    # This control discards the factor as it is made.
    with (
        factored(SKEWED, -1.0, {"mat_mumps_icntl_31": 1}) as shifted,
        pytest.raises(RuntimeError, match=r"^MUMPS failed with INFOG\(1\) = -44"),
    ):
        shifted.residual()
    with factored(SKEWED, -1.0) as shifted:
        assert shifted.residual() < 1e-11


@pytest.mark.parallel
def test_a_factor_on_disk_needs_its_folder(shared_tmp_path):
    options = {"mat_mumps_icntl_22": 1, "mat_mumps_ooc_tmpdir": shared_tmp_path}
    with factored(SKEWED, -1.0, options) as shifted:
        assert any(shared_tmp_path.iterdir())
        assert shifted.residual(transposed=True) < 1e-11
    options["mat_mumps_ooc_tmpdir"] /= "absent"
    with pytest.raises(OSError, match="mat_mumps_ooc_tmpdir"), factored(SKEWED, -1.0, options):
        pass


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("options", "cause"),
    [({"pc_type": "no_such"}, "no_such"), ({"mat_mumps_icntl_23": "4GB"}, "takes a number")],
)
def test_bad_options_get_one_line(options, cause):
    with pytest.raises(ValueError, match=f"^.*{cause}.*$"), factored(SKEWED, -1.0, options):
        pass


def test_a_petsc_that_cannot_serve_is_named():
    for scalar in np.float32, np.complex64, np.longdouble:
        if np.finfo(scalar).bits != 64:
            with pytest.raises(RuntimeError, match="needs double precision"):
                check_build(True, scalar)
    with pytest.raises(RuntimeError, match="without MUMPS"):
        check_build(True, has_mumps=False)
    check_build(False, has_mumps=False)
