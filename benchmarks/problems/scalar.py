"""Membranes and acoustic cavities, in elements of degree 2."""

import cmath

from mpi4py import MPI

import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim
from tests.differential.structures import assembled


def _dirichlet_square(cells):
    """u, v, x, and a function that assembles a form and the mass matrix, without the boundary."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    space = fem.functionspace(domain, ("Lagrange", 2))
    domain.topology.create_connectivity(1, 2)
    boundary = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(domain.topology))
    bcs = [fem.dirichletbc(fem.Function(space), boundary)]
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain)
    return u, v, x, lambda form: rim.LinearEigenproblem(form * ufl.dx, bcs=bcs).matrices


def laplacian(cells):
    """−Δu = λu on the unit square."""
    u, v, _, assemble = _dirichlet_square(cells)
    return assemble(ufl.inner(ufl.grad(u), ufl.grad(v)))


def convection(cells):
    """−Δu + b·∇u = λu, with a drift and a swirl that makes most eigenvalues complex."""
    u, v, x, assemble = _dirichlet_square(cells)
    wind = ufl.as_vector([4 + 40 * (0.5 - x[1]), 2 + 40 * (x[0] - 0.5)])
    return assemble(ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(ufl.dot(wind, ufl.grad(u)), v))


def membrane(cells):
    """Stiffness, uneven damping and mass."""
    u, v, x, assemble = _dirichlet_square(cells)
    stiffness, mass = assemble(ufl.inner(ufl.grad(u), ufl.grad(v)))
    damping, _ = assemble((0.5 + x[0] + 2 * x[1] ** 2) * ufl.inner(u, v))
    return stiffness, damping, mass


def _cavity(domain):
    """Stiffness, the mass of an uneven medium, and the mass of the walls."""
    space, x = fem.functionspace(domain, ("Lagrange", 2)), ufl.SpatialCoordinate(domain)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    density = 1 + x[0] * (0.3 + x[1])
    return assembled([stiffness, density * u * v * ufl.dx, u * v * ufl.ds])


def cavity_2d(cells):
    return _cavity(mesh.create_unit_square(MPI.COMM_SELF, cells, cells))


def cavity_3d(cells):
    return _cavity(mesh.create_unit_cube(MPI.COMM_SELF, cells, cells, cells))


def crystal(cells):
    """A photonic crystal's cell at one wave vector: complex Hermitian."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    space, x = fem.functionspace(domain, ("Lagrange", 2)), ufl.SpatialCoordinate(domain)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    rod = 1 + 8 * ufl.exp(-30 * ((x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2))
    sides = [rim.Periodic((1, 0), cmath.exp(1j)), rim.Periodic((0, 1), cmath.exp(0.4j))]
    stiffness, mass = ufl.inner(ufl.grad(u), ufl.grad(v)), rod * ufl.inner(u, v)
    forms = stiffness * ufl.dx, mass * ufl.dx(degree=6)
    return rim.LinearEigenproblem(*forms, constraints=sides).matrices
