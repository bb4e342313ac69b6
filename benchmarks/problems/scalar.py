"""Membranes and acoustic cavities, in elements of degree 2."""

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
