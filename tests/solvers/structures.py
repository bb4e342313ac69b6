"""Problems of the kinds that people bring: slender, in SI units, or with a large kernel."""

from functools import cache

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy import sparse
from ufl import curl, dx, grad, inner, sym

import rim_dolfinx as rim
from tests.differential.structures import assembled, elastic, solid

ALUMINIUM, STEEL = 69e9, 210e9


@cache
def bar(size, cells, clamped=True):
    """Stiffness and mass of an aluminium bar."""
    u, v, stiffness, root = solid(size, cells)
    stiffness, mass = assembled([stiffness, inner(u, v) * dx], root if clamped else None)
    return ALUMINIUM * stiffness, 2700 * mass


def wire():
    return bar((1, 6e-4, 5e-4), (60, 1, 1))


def ruler(clamped=True):
    return bar((1, 0.03, 0.001), (40, 2, 1), clamped)


@cache
def column():
    """Stiffness and geometric stiffness of a square steel column; λ is the buckling load."""
    u, v, stiffness, root = solid([3, 0.003, 0.003], [40, 2, 2])
    stiffness, geometric = assembled([stiffness, inner(u.dx(0), v.dx(0)) * dx], root)
    return STEEL * stiffness, geometric / 0.003**2


@cache
def rod(hertz=10):
    """The quadratic problem for the wave numbers of a square steel rod."""
    section = mesh.create_rectangle(
        MPI.COMM_SELF, [[0, 0], [0.01, 0.01]], [6, 6], mesh.CellType.quadrilateral
    )
    space = fem.functionspace(section, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    u0, v0 = (sym(ufl.as_matrix([[*grad(f)[i, :], 0] for i in range(3)])) for f in (u, v))
    u1, v1 = (sym(ufl.outer(f, ufl.as_vector([0, 0, 1]))) for f in (u, v))
    forms = elastic(u0, v0), elastic(u1, v0) - elastic(u0, v1), elastic(u1, v1), inner(u, v)
    plane, mixed, axial, mass = assembled([form * dx for form in forms])
    return [2e11 * plane - 7800 * (2 * np.pi * hertz) ** 2 * mass, 2e11 * mixed, -2e11 * axial]


def cantilever(cells):
    """Stiffness and mass of a unit Euler-Bernoulli beam in cubic elements."""
    h = 1 / cells
    lengths = np.outer([1, h, 1, h], [1, h, 1, h])
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    inertia = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    unknowns = 2 * np.arange(cells)[:, None] + np.arange(4)
    places = np.repeat(unknowns, 4, axis=1).ravel(), np.tile(unknowns, 4).ravel()
    return [
        sparse.csr_array((np.tile((local * lengths).ravel(), cells), places))[2:, 2:]
        for local in (bending, inertia * h / 420)
    ]


def held(space):
    """Zero on the whole boundary."""
    topology = space.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    dofs = fem.locate_dofs_topological(
        space, topology.dim - 1, mesh.exterior_facet_indices(topology)
    )
    return [fem.dirichletbc(fem.Function(space), dofs)]


def electron(unit):
    """In a square well of 10 nm, on a graded mesh; λ is in eV times the unit."""
    well = mesh.create_unit_square(MPI.COMM_WORLD, 20, 20)
    well.geometry.x[:] = 1e-8 * well.geometry.x**3
    space = fem.functionspace(well, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    kinetic = fem.Constant(well, np.float64(3.80998e-20 * unit))
    return rim.LinearEigenproblem(kinetic * inner(grad(u), grad(v)) * dx, bcs=held(space))


def waveguide(**keywords):
    """Half filled with a dielectric. λ is −k_z², and the longitudinal field is a kernel."""
    section = mesh.create_rectangle(
        MPI.COMM_WORLD, [[0, 0], [1, 0.45]], [40, 20], mesh.CellType.quadrilateral
    )
    parts = [basix.ufl.element(family, "quadrilateral", 2) for family in ("RTCE", "Lagrange")]
    space = fem.functionspace(section, basix.ufl.mixed_element(parts))
    (across, along), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    k2 = fem.Function(fem.functionspace(section, ("DG", 0)))
    k2.interpolate(lambda x: np.where(x[1] < 0.225, 9 * 2.45, 9))
    a = inner(curl(across), curl(v)) - k2 * inner(across, v)
    b = inner(across + grad(along), v + grad(q)) - k2 * inner(along, q)
    return rim.LinearEigenproblem(a * dx, b * dx, bcs=held(space), **keywords)


def maxwell_cavity(cells=4, **keywords):
    """The cube (0, π)³ with conducting walls."""
    cube = mesh.create_box(
        MPI.COMM_WORLD, [[0] * 3, [np.pi] * 3], [cells] * 3, mesh.CellType.hexahedron
    )
    space = fem.functionspace(cube, ("NCE", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    return rim.LinearEigenproblem(inner(curl(u), curl(v)) * dx, bcs=held(space), **keywords)
