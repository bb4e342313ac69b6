"""Bad input gets an error that names its cause, on every rank."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse as sp
import ufl
from dolfinx import default_scalar_type, fem, mesh
from petsc4py import PETSc

import rim_dolfinx as rim
from tests.problems.truth import WORLD, clamped, laplace_forms, square
from tests.support import meshes

pytestmark = pytest.mark.parallel

COMPLEX_BUILD = np.dtype(default_scalar_type).kind == "c"
EYE = np.eye(3)


@pytest.fixture(scope="module")
def V():
    return fem.functionspace(square(3), ("Lagrange", 2))


@pytest.mark.parametrize(
    ("operators", "error", "cause"),
    [
        ([np.ones((3, 4))], ValueError, "a is not square"),
        ([np.ones(3)], ValueError, "square matrix"),
        ([np.ones((0, 0))], ValueError, "empty"),
        ([EYE, np.eye(4)], ValueError, "differ in size"),
        ([np.diag([1, 1, np.nan])], ValueError, "a holds NaN"),
        ([EYE, sp.diags_array([np.inf, 1, 1])], ValueError, "b holds NaN or infinite"),
        (["a.mtx"], TypeError, "not str"),
        ([None], TypeError, "not NoneType"),
        ([PETSc.Mat()], ValueError, "empty or destroyed"),
    ],
)
def test_bad_matrices(operators, error, cause):
    with pytest.raises(error, match=cause):
        rim.LinearEigenproblem(*operators)


def test_mats_that_cannot_be_read():
    with pytest.raises(ValueError, match=r"assemble\(\)"):
        rim.LinearEigenproblem(PETSc.Mat().createAIJ((3, 3), nnz=1))
    with pytest.raises(TypeError, match="matrix-free"):
        rim.LinearEigenproblem(PETSc.Mat().createPython((3, 3), context=object()))


def test_bad_communicator():
    with pytest.raises(TypeError, match="mpi4py communicator"):
        rim.LinearEigenproblem(EYE, comm=2)


@pytest.mark.skipif(WORLD.size == 1, reason="needs ranks that can disagree")
def test_ranks_that_disagree(V):
    with pytest.raises(ValueError, match="differs between ranks"):
        rim.LinearEigenproblem(np.roll(EYE, WORLD.rank, axis=0))
    with pytest.raises(ValueError, match="differs between ranks"):
        rim.LinearEigenproblem(np.eye(3 + WORLD.rank))
    with pytest.raises(TypeError, match="NoneType"):
        rim.LinearEigenproblem(None if WORLD.rank else EYE)
    with pytest.raises(ValueError, match="different communicators"):
        rim.LinearEigenproblem(*laplace_forms(V), comm=MPI.COMM_SELF)


@pytest.mark.parametrize(
    ("kind", "argument", "error", "cause"),
    [
        ("Polynomial", [EYE], ValueError, "at least two"),
        ("Polynomial", EYE, TypeError, "must be a list"),
        ("Polynomial", [EYE, EYE, np.eye(2)], ValueError, "a2 is 2 × 2"),
        ("Nonlinear", [], ValueError, "at least one"),
        ("Nonlinear", [EYE], TypeError, "must be a pair"),
        ("Nonlinear", [(np.exp, EYE), (1.0, EYE)], TypeError, "f1 must be a callable"),
        ("Nonlinear", [(EYE, np.exp)], TypeError, "in that order"),
    ],
)
def test_bad_lists_of_terms(kind, argument, error, cause):
    with pytest.raises(error, match=cause):
        getattr(rim, f"{kind}Eigenproblem")(argument)


@pytest.mark.parametrize(
    ("f", "cause"), [(lambda z: 1 / 0, "ZeroDivision"), (lambda z: np.nan, "NaN")]
)
def test_a_function_that_fails(f, cause):
    with pytest.raises(ValueError, match=cause):
        rim.solve(rim.NonlinearEigenproblem([(np.exp, EYE), (f, EYE)]), rim.Disc(0, 1))


def test_things_that_are_not_bilinear_forms(V):
    a, _ = laplace_forms(V)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    for wrong, cause in [
        (ufl.conj(v) * ufl.dx, "b is a linear form"),
        (fem.Function(V) * ufl.dx, "b is a functional"),
        (ufl.inner(u, v), "multiply it by ufl.dx"),
        (fem.form(ufl.conj(v) * ufl.dx), "b is a linear form"),
        (EYE, "cannot be mixed"),
    ]:
        with pytest.raises(TypeError, match=cause):
            rim.LinearEigenproblem(a, wrong)
    with pytest.raises(ValueError, match="not bilinear"):
        rim.LinearEigenproblem(a + ufl.conj(v) * ufl.dx)


def test_forms_and_conditions_from_another_space(V):
    other = fem.functionspace(V.mesh, ("Lagrange", 1))
    with pytest.raises(ValueError, match="a and b are forms on different function spaces"):
        rim.LinearEigenproblem(laplace_forms(V)[0], laplace_forms(other)[1])
    with pytest.raises(ValueError, match="different function spaces"):
        rim.LinearEigenproblem(ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(other)) * ufl.dx)
    with pytest.raises(ValueError, match="different function spaces"):
        rim.TransmissionEigenproblem.from_forms(laplace_forms(V), laplace_forms(other))
    with pytest.raises(ValueError, match=r"bcs\[1\] .* different function space"):
        rim.LinearEigenproblem(*laplace_forms(V), bcs=clamped(V) + clamped(other))


def test_conditions_that_cannot_apply(V):
    with pytest.raises(ValueError, match="forms only"):
        rim.LinearEigenproblem(EYE, bcs=clamped(V))
    with pytest.raises(TypeError, match="dirichletbc"):
        rim.LinearEigenproblem(*laplace_forms(V), bcs=[0])
    coarse = fem.functionspace(square(1), ("Lagrange", 1))
    with pytest.raises(ValueError, match="every degree of freedom"):
        rim.LinearEigenproblem(*laplace_forms(coarse), bcs=clamped(coarse))


def test_forms_written_for_the_other_build(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    if COMPLEX_BUILD:
        with pytest.raises(ValueError, match=r"ufl\.inner"):
            rim.LinearEigenproblem(u * v * ufl.dx)
        with pytest.raises(ValueError, match=r"ufl\.real"):
            rim.TransmissionEigenproblem(V.mesh, ufl.conditional(fem.Function(V) < 1, 2, 3))
    else:
        for factor in (1j, fem.Constant(V.mesh, 1j)):
            with pytest.raises(ValueError, match=r"complex form.*ufl\.inner"):
                rim.LinearEigenproblem(factor * u * v * ufl.dx)


def test_no_contrast_on_curved_cells():
    one = fem.Function(fem.functionspace(meshes.disc(2), ("Lagrange", 2)))
    one.x.array[:] = 1
    with pytest.raises(ValueError, match="every number is an eigenvalue"):
        rim.TransmissionEigenproblem(one.function_space.mesh, one, anisotropy=one * ufl.Identity(2))


def test_no_contrast(V):
    one = fem.Function(V)
    one.x.array[:] = 1
    for n, anisotropy in [(1, None), (one, None), (1.0, np.eye(2))]:
        with pytest.raises(ValueError, match="every number is an eigenvalue"):
            rim.TransmissionEigenproblem(V.mesh, n, anisotropy=anisotropy)
    with pytest.raises(ValueError, match="every number is an eigenvalue"):
        rim.TransmissionEigenproblem.from_forms(laplace_forms(V), laplace_forms(V))


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"n": np.nan}, ValueError, "n is NaN"),
        ({"n": "16"}, TypeError, "n must be a number"),
        ({"n": np.ones(18)}, ValueError, "n must be a scalar"),
        ({"degree": 0}, ValueError, "at least 1"),
        ({"degree": 1.5}, TypeError, "integer"),
        ({"anisotropy": EYE}, ValueError, "2 × 2 matrix"),
        ({"anisotropy": [[1, 0], [1]]}, ValueError, "different lengths"),
        ({"mesh": "disc.msh"}, TypeError, "dolfinx.mesh.Mesh"),
    ],
)
def test_bad_materials(V, arguments, error, cause):
    with pytest.raises(error, match=cause):
        rim.TransmissionEigenproblem(**{"mesh": V.mesh, "n": 16} | arguments)


def test_bad_coefficient_functions(V):
    n = fem.Function(V)
    with pytest.raises(ValueError, match="another mesh"):
        rim.TransmissionEigenproblem(square(2), n)
    n.x.array[:] = np.nan if WORLD.rank == 0 else 16
    with pytest.raises(ValueError, match="n holds NaN"):
        rim.TransmissionEigenproblem(V.mesh, n)


def test_meshes_and_spaces_that_cannot_be_coupled(V):
    with pytest.raises(ValueError, match="no interior degree of freedom"):
        rim.TransmissionEigenproblem(square(1), 16, degree=1)
    with pytest.raises(TypeError, match="single precision"):
        rim.TransmissionEigenproblem(mesh.create_unit_square(WORLD, 2, 2, dtype=np.float32), 16)
    a, b = laplace_forms(fem.functionspace(V.mesh, ("DG", 1)))
    with pytest.raises(ValueError, match="no boundary degree of freedom"):
        rim.TransmissionEigenproblem.from_forms((a, 2 * b), (a, b))
    with pytest.raises(TypeError, match="must be a pair"):
        rim.TransmissionEigenproblem.from_forms(a, b)
