"""Small problems whose modes and responses are known."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc

import rim_dolfinx as rim

WORLD = MPI.COMM_WORLD
REAL_BUILD = np.dtype(PETSc.ScalarType).kind != "c"


def held(V, where):
    return [fem.dirichletbc(fem.Function(V), fem.locate_dofs_geometrical(V, where))]


def string(cells=60, degree=4):
    """The unit interval's test function, its stiffness and mass, and both ends held."""
    V = fem.functionspace(mesh.create_unit_interval(WORLD, cells), ("Lagrange", degree))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    ends = held(V, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], 1))
    return v, ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx, ends


def oscillators(frequencies, ratios, eigenvalue="i omega", **keywords):
    """Coupled by a change of basis. Their damped frequencies and damping ratios are these."""
    frequencies, ratios = np.broadcast_arrays(np.array(frequencies, float), ratios)
    moduli = 2 * np.pi * frequencies / np.sqrt(1 - ratios**2)
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((len(moduli),) * 2))[0]
    k, c, m = (turn * d @ turn.T for d in (moduli**2, 2 * ratios * moduli, moduli**0))
    terms = [k, c, m] if eigenvalue == "i omega" else [k, 1j * c, -m]
    return rim.PolynomialEigenproblem(terms, eigenvalue=eigenvalue, **keywords)


def cantilever(size=(1, 0.1, 0.05), cells=(10, 2, 1), clamped=True):
    """The same for a steel bar."""
    solid = mesh.create_box(WORLD, [(0, 0, 0), size], cells, mesh.CellType.hexahedron)
    V = fem.functionspace(solid, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    strain, other = ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))
    energy = ufl.inner(strain, other) + 0.75 * ufl.inner(ufl.div(u), ufl.div(v))
    wall = held(V, lambda x: x[0] < 1e-12) if clamped else []
    return v, 1.6e11 * energy * ufl.dx, 7850 * ufl.inner(u, v) * ufl.dx, wall


def integral(integrand):
    form = fem.form(integrand, dtype=np.complex128)
    return WORLD.allreduce(fem.assemble_scalar(form))
