"""Small model problems, and dense answers to compare the solvers with."""

from mpi4py import MPI

import numpy as np
import scipy.linalg
import scipy.sparse
import ufl
from dolfinx import fem, mesh
from scipy.optimize import linear_sum_assignment
from ufl.algorithms import extract_coefficients

WORLD = MPI.COMM_WORLD
METHODS = ["krylov", "contour"]


def square(cells, side=1.0, comm=WORLD):
    return mesh.create_rectangle(comm, [(0, 0), (side, side)], (cells, cells))


def laplace_forms(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx


def curl_forms(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx


def boundary_dofs(V):
    topology = V.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    return fem.locate_dofs_topological(V, topology.dim - 1, mesh.exterior_facet_indices(topology))


def clamped(V):
    return [fem.dirichletbc(fem.Function(V), boundary_dofs(V))]


def integral(integrand, domain):
    dtype = np.result_type(float, *(f.dtype for f in extract_coefficients(integrand)))
    form = fem.form(integrand * ufl.dx(domain), dtype=dtype)
    return domain.comm.allreduce(fem.assemble_scalar(form))


def dense(problem):
    """The whole matrices of T, on every rank."""
    function = problem._function
    return [scipy.sparse.vstack(function.comm.allgather(m)).toarray() for m in function.matrices]


def qz(problem):
    """The finite, non-zero eigenvalues of a linear problem, smallest first."""
    a, minus_b = dense(problem)
    values = scipy.linalg.eigvals(a, -minus_b)
    values = values[(abs(values) > 1e-6) & (abs(values) < 1e10)]
    return values[np.argsort(abs(values))]


def assert_same(computed, exact, rtol=1e-8, atol=0):
    """Equal as multisets."""
    assert len(computed) == len(exact), f"{computed} against {exact}"
    _, order = linear_sum_assignment(abs(np.subtract.outer(computed, exact)) ** 2)
    np.testing.assert_allclose(computed, np.asarray(exact)[order], rtol=rtol, atol=atol)


def assert_finds(result, exact, rtol=1e-8, atol=0):
    assert result.complete
    assert (result.errors <= 1e-10).all()
    assert_same(result.eigenvalues, exact, rtol, atol)
