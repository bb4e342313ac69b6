"""Round bodies of several materials, as Gmsh meshes them, and their exact eigenvalues.

Each function in `LAYERED` takes the order of the cells, and gives a problem, a region, and the
exact values in it.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh
from scipy import special
from ufl import curl, dx, grad, inner

import rim_dolfinx as rim
from rim_dolfinx._files.gmsh_session import gmsh_session
from tests.estimates.known import arguments, held
from tests.support.roots import inside, zeros

LAYERED = {}
WALL = 10


def layered(case):
    LAYERED[case.__name__] = case
    return case


def meshed(add, size, order, dim=2):
    """The MeshData of nested shapes, whose layers are tagged 1, 2, … from the inside.

    Their surfaces have the facet tags `WALL`, 2 `WALL`, … from the outside.
    """
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        shapes = [(dim, tag) for tag in add(occ)]
        pieces = occ.fragment(shapes[:1], shapes[1:])[1] if shapes[1:] else [shapes]
        occ.synchronize()
        for j, (within, whole) in enumerate(zip([[], *pieces], pieces, strict=False)):
            gmsh.model.addPhysicalGroup(dim, [p[1] for p in whole if p not in within], j + 1)
            surface = [tag for _, tag in gmsh.model.getBoundary(whole, oriented=False)]
            gmsh.model.addPhysicalGroup(dim - 1, surface, WALL * (len(pieces) - j))
        for name in "Mesh.MeshSizeMin", "Mesh.MeshSizeMax":
            gmsh.option.setNumber(name, size)
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(order)
        return model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=dim)


def rings(radii, size, order, dim=2):
    def add(occ):
        return [
            occ.addDisk(0, 0, 0, r, r) if dim == 2 else occ.addSphere(0, 0, 0, r) for r in radii
        ]

    return meshed(add, size, order, dim)


def by_tag(data, values):
    function = fem.Function(
        fem.functionspace(data.mesh, ("DG", 0)), dtype=np.result_type(1.0, *values)
    )
    for tag, value in enumerate(values, start=1):
        function.x.array[data.cell_tags.find(tag)] = value
    function.x.scatter_forward()
    return function


def by_radius(mesh, radius, inner_value, outer_value):
    x = ufl.SpatialCoordinate(mesh)
    return ufl.conditional(ufl.real(ufl.dot(x, x)) < radius**2, inner_value, outer_value)


def _waves(dim, m, square, r):
    """The regular and the singular solution of Δu + k² u = 0, and below them their slopes."""
    k = np.sqrt(square + 0j)
    if dim == 2:
        pairs = (special.jv, special.jvp), (special.yv, special.yvp)
        return np.array([[f(m, k * r), k * slope(m, k * r)] for f, slope in pairs]).swapaxes(0, 1)
    kinds = special.spherical_jn, special.spherical_yn
    return np.array([[f(m, k * r), k * f(m, k * r, True)] for f in kinds]).swapaxes(0, 1)


def _regular(dim, m, square, r):
    """The first of those over kᵐ, which is entire in k²."""
    return _waves(dim, m, square, r)[:, 0] / np.sqrt(square + 0j) ** m


def exact(radii, stiffness, square, re, im=(0, 0), *, dim=2, wall="held", core=False, orders=None):
    """The eigenvalues in a rectangle, by separation of variables.

    Args:
        radii: The outer one of each layer.
        stiffness: The a of −∇·a∇u = a k² u in each.
        square: From λ to the k² of each.
        re: The rectangle.
        im: Likewise.
        dim: 2 or 3.
        wall: "held", "free", or "matched" to a background with k² = λ.
        core: Whether the first layer is an obstacle.
        orders: The angular ones of a sector, which have one mode each.
    """

    def determinant(m, z):
        squares = square(z)
        u, slope = (0 * z, 1 + 0 * z) if core else _regular(dim, m, squares[0], radii[0])
        for j in range(1, len(radii)):
            slope = slope * stiffness[j - 1] / stiffness[j]
            (a, b), (c, d) = _waves(dim, m, squares[j], radii[j - 1])
            weights = np.array([d * u - b * slope, a * slope - c * u]) / (a * d - b * c)
            u, slope = (_waves(dim, m, squares[j], radii[j]) * weights).sum(axis=1)
        if wall != "matched":
            return u if wall == "held" else slope
        v, flux = _regular(dim, m, z, radii[-1])
        return stiffness[-1] * slope * v - flux * u

    found = []
    for m in orders or range(6):
        copies = 1 if orders else 2 * m + 1 if dim == 3 else min(m + 1, 2)
        found += copies * list(zeros(lambda z, m=m: determinant(m, z), re, im))
    return inside(np.array(found, dtype=complex), re, im)


def _case(problem, re, radii, stiffness, density, **keywords):
    def square(z):
        return [z * b / a for a, b in zip(stiffness, density, strict=True)]

    return problem, rim.Rectangle(re), exact(radii, stiffness, square, re, **keywords)


def membrane(mesh, stiffness, density, degree=2):
    space, u, v = arguments(mesh, ("Lagrange", degree))
    a, b = stiffness * inner(grad(u), grad(v)), density * inner(u, v)
    measure = dx(degree=2 * degree + 1)
    return rim.LinearEigenproblem(a * measure, b * measure, bcs=[held(space)])


def tagged_membrane(data, degree=2):
    """The density is 10 in the core, and the wall is held, all by tags."""
    space, u, v = arguments(data.mesh, ("Lagrange", degree))
    part = dx(domain=data.mesh, subdomain_data=data.cell_tags, degree=2 * degree + 1)
    dim = data.mesh.topology.dim - 1
    data.mesh.topology.create_connectivity(dim, dim + 1)
    wall = fem.locate_dofs_topological(space, dim, data.facet_tags.find(WALL))
    return rim.LinearEigenproblem(
        inner(grad(u), grad(v)) * part,
        10 * inner(u, v) * part(1) + inner(u, v) * part(2),
        bcs=[fem.dirichletbc(fem.Function(space), wall)],
    )


@layered
def disc_with_a_heavy_core(order):
    return _case(
        tagged_membrane(rings([0.5, 1], 0.2, order), 3), (0.5, 9), [0.5, 1], [1, 1], [10, 1]
    )


@layered
def disc_with_a_stiff_core(order):
    data = rings([0.5, 1], 0.2, order)
    problem = membrane(data.mesh, by_tag(data, [10, 1]), 1, 3)
    return _case(problem, (1, 36), [0.5, 1], [10, 1], [1, 1])


@layered
def disc_with_a_thin_heavy_ring(order):
    data = rings([0.55, 0.6, 1], 0.15, order)
    problem = membrane(data.mesh, 1, by_tag(data, [1, 30, 1]), 3)
    return _case(problem, (0.5, 8), [0.55, 0.6, 1], [1, 1, 1], [1, 30, 1])


@layered
def ball_with_a_heavy_core(order):
    problem = tagged_membrane(rings([0.5, 1], 0.3, order, 3))
    return _case(problem, (0.5, 6), [0.5, 1], [1, 1], [10, 1], dim=3)


@layered
def layered_transmission_disc(order):
    data = rings([0.5, 1], 0.2, order)
    problem = rim.TransmissionEigenproblem(data.mesh, by_tag(data, [25, 9]), degree=3)
    return _case(problem, (0.3, 2.2), [0.5, 1], [1, 1], [25, 9], wall="matched")


@layered
def layered_transmission_ball(order):
    data = rings([0.5, 1], 0.35, order, 3)
    problem = rim.TransmissionEigenproblem(data.mesh, by_tag(data, [25, 9]), degree=3)
    return _case(problem, (0.5, 2.4), [0.5, 1], [1, 1], [25, 9], wall="matched", dim=3)


def fibre(radii, wells, size, order, degree, re, im=(0, 0)):
    """Scalar modes: λ = k² n² − β² with the core's n, and each well is k² (n² of the core − n²)."""
    data = rings(radii, size, order)
    space, u, v = arguments(data.mesh, ("Lagrange", degree))
    measure = dx(degree=2 * degree + 1)
    a = (inner(grad(u), grad(v)) + by_tag(data, wells) * inner(u, v)) * measure
    problem = rim.LinearEigenproblem(a, inner(u, v) * measure, bcs=[held(space)])
    truth = exact(radii, [1] * len(radii), lambda z: [z - each for each in wells], re, im)
    return problem, rim.Rectangle(re, im), truth


@layered
def step_index_fibre(order):
    return fibre([1, 3], [0, 12], 0.35, order, 3, (1, 10))


@layered
def leaky_fibre(order):
    """A trench holds the mode, which leaks through it into an absorbing jacket."""
    return fibre([1, 2, 3], [0, 25, -4j], 0.3, order, 3, (3, 5), (-0.1, 0.1))


@layered
def cavity_with_a_dielectric_rod(order):
    # The curl of the field solves the scalar problem with the stiffness 1/ε and a free wall.
    data = rings([0.4, 1], 0.18, order)
    space, u, v = arguments(data.mesh, ("N1curl", 3))
    a, b = inner(curl(u), curl(v)), by_tag(data, [9, 1]) * inner(u, v)
    problem = rim.LinearEigenproblem(
        a * dx(degree=7), b * dx(degree=7), bcs=[held(space)], skip_zero=True
    )
    return _case(problem, (1, 7), [0.4, 1], [1 / 9, 1], [1, 1], wall="free")


@layered
def coated_obstacle_in_transmission(order):
    data = rings([0.4, 1], 0.18, order)
    problem = rim.TransmissionEigenproblem(data.mesh, 16, degree=3, obstacle=data.cell_tags.find(1))
    return _case(problem, (1, 4.3), [0.4, 1], [1, 1], [1, 16], wall="matched", core=True)


@layered
def coated_obstacle_in_a_drum(order):
    data = rings([0.3, 0.5, 1], 0.14, order)
    space, u, v = arguments(data.mesh, ("Lagrange", 3))
    data.mesh.topology.create_connectivity(2, 2)
    body = fem.locate_dofs_topological(space, 2, data.cell_tags.find(1))
    problem = rim.LinearEigenproblem(
        inner(grad(u), grad(v)) * dx(degree=7),
        by_tag(data, [1, 6, 1]) * inner(u, v) * dx(degree=7),
        bcs=[held(space), fem.dirichletbc(fem.Function(space), body)],
    )
    return _case(problem, (1, 17), [0.3, 0.5, 1], [1, 1, 1], [1, 6, 1], core=True)


@layered
def density_that_jumps_inside_cells(order):
    mesh = rings([1], 0.2, order).mesh
    problem = membrane(mesh, 1, by_radius(mesh, 0.5, 10, 1))
    return _case(problem, (0.5, 9), [0.5, 1], [1, 1], [10, 1])


@layered
def stiffness_that_jumps_inside_cells(order):
    mesh = rings([1], 0.2, order).mesh
    problem = membrane(mesh, by_radius(mesh, 0.5, 10, 1), 1)
    return _case(problem, (1, 36), [0.5, 1], [10, 1], [1, 1])


@layered
def index_that_jumps_inside_cells(order):
    mesh = rings([1], 0.2, order).mesh
    problem = rim.TransmissionEigenproblem(mesh, by_radius(mesh, 0.5, 25, 9))
    return _case(problem, (0.3, 2.2), [0.5, 1], [1, 1], [25, 9], wall="matched")


@layered
def ball_whose_density_jumps_inside_cells(order):
    mesh = rings([1], 0.4, order, 3).mesh
    problem = membrane(mesh, 1, by_radius(mesh, 0.5, 10, 1))
    return _case(problem, (0.5, 3), [0.5, 1], [1, 1], [10, 1], dim=3)
