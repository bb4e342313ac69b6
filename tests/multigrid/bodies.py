"""Definite pencils from forms, small enough to factor and large enough for several levels."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import dx, grad, inner, sym

import rim_dolfinx as rim
from tests.solvers.structures import held
from tests.support.meshes import from_simplices

WORLD = MPI.COMM_WORLD
HEXAHEDRON, TETRAHEDRON = mesh.CellType.hexahedron, mesh.CellType.tetrahedron


def arguments(domain, element):
    space = fem.functionspace(domain, element)
    return space, ufl.TrialFunction(space), ufl.TestFunction(space)


def strain_energy(u, v, poisson=0.3):
    ratio = poisson / (1 - 2 * poisson)
    return inner(sym(grad(u)), sym(grad(v))) + ratio * inner(ufl.div(u), ufl.div(v))


def held_at_root(space, component=None):
    """On the face x = 0: all components, or one."""
    facets = mesh.locate_entities_boundary(
        space.mesh, space.mesh.topology.dim - 1, lambda x: x[0] < 1e-9
    )
    part = space if component is None else space.sub(component)
    dofs = fem.locate_dofs_topological(part, space.mesh.topology.dim - 1, facets)
    if component is None:
        return [fem.dirichletbc(fem.Function(space), dofs)]
    return [fem.dirichletbc(np.zeros((), fem.Function(space).dtype), dofs, part)]


def angle_mesh(cells=8):
    """An L-shaped prism of tetrahedra, with its inner vertices moved and all renumbered."""
    box = mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], [1, 1, 0.5]], [cells, cells, cells // 2])
    points, rng = box.geometry.x.copy(), np.random.default_rng(0)
    corners = mesh.entities_to_geometry(box, 3, np.arange(box.topology.index_map(3).size_local))
    corners = corners[(points[corners].mean(axis=1)[:, :2] < 0.5).any(axis=1)]
    points += (points % 0.5 > 1e-9) * rng.uniform(-0.2, 0.2, points.shape) / cells
    used, corners = np.unique(corners, return_inverse=True)
    return from_simplices(points[used], rng.permutation(corners.reshape(-1, 4)))


def part(degree=2, holding="all", contrast=30.0, cells=8, **keywords):
    """Steel and a softer, lighter material, in SI units, with a re-entrant edge."""
    space, u, v = arguments(angle_mesh(cells), ("Lagrange", degree, (3,)))
    young, density = (fem.Function(fem.functionspace(space.mesh, ("DG", 0))) for _ in range(2))
    young.interpolate(lambda x: np.where(x[1] < 0.5, 2e11, 2e11 / contrast))
    density.interpolate(lambda x: np.where(x[1] < 0.5, 7850.0, 1200.0))
    bcs = [] if holding is None else held_at_root(space, None if holding == "all" else holding)
    forms = young * strain_energy(u, v) * dx, density * inner(u, v) * dx
    return rim.LinearEigenproblem(*forms, bcs=bcs, **keywords)


def bar(size, cells, poisson=0.3, cell=HEXAHEDRON):
    box = mesh.create_box(WORLD, [[0, 0, 0], size], cells, cell)
    space, u, v = arguments(box, ("Lagrange", 2, (3,)))
    return rim.LinearEigenproblem(strain_energy(u, v, poisson) * dx, bcs=held_at_root(space))


def cube(cells, degree=1, cell=HEXAHEDRON, potential=None):
    """The Dirichlet Laplacian, plus a function of the position."""
    space, u, v = arguments(mesh.create_unit_cube(WORLD, *3 * [cells], cell), ("Lagrange", degree))
    a = inner(grad(u), grad(v))
    if potential:
        a += potential(ufl.SpatialCoordinate(space.mesh)) * inner(u, v)
    return rim.LinearEigenproblem(a * dx(degree=2 * degree + 1), bcs=held(space))


def cube_eigenvalues(cells):
    """Those of trilinear elements, rising."""
    cosines = np.cos(np.pi * np.arange(1, cells) / cells)
    line = 6 * cells**2 * (1 - cosines) / (2 + cosines)
    return np.sort(np.add.outer(np.add.outer(line, line), line).ravel())


def crystal(cells, degree, phases):
    cell = mesh.create_unit_square(WORLD, cells, cells)
    (_, u, v), x = arguments(cell, ("Lagrange", degree)), ufl.SpatialCoordinate(cell)
    permittivity = 1 + 8 * ufl.exp(-30 * ((x[0] - 0.4) ** 2 + (x[1] - 0.5) ** 2))
    walls = [rim.Periodic(shift, phase) for shift, phase in zip(np.eye(2), phases, strict=True)]
    forms = inner(grad(u), grad(v)) * dx, permittivity * inner(u, v) * dx(degree=2 * degree + 2)
    return rim.LinearEigenproblem(*forms, constraints=walls)
