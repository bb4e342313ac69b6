"""Problems from forms whose differential equations have known eigenvalues.

Each function in `KNOWN` gives a problem on a coarse mesh, a region, and the exact values in it.
"""

from itertools import product

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from scipy.optimize import linear_sum_assignment
from scipy.special import jn_zeros
from ufl import curl, div, dx, grad, inner

import rim_dolfinx as rim
from rim_dolfinx._versions import cell_nodes
from tests.problems import closed_forms
from tests.support import bessel, meshes

# The lowest of the L-shape (Trefethen and Betcke), and of Stokes flow in the unit square.
L_SHAPE, STOKES = 9.6397238440, 52.344691168
KNOWN = {}


def known(case):
    KNOWN[case.__name__] = case
    return case


def square(cells, side=np.pi, **options):
    corners = [(0, 0), (side, side)]
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, corners, [cells, cells], **options)


def l_shape(cells_per_side):
    """(−1, 1)² without one quadrant, uniformly."""
    count = 2 * cells_per_side
    whole = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [(-1, -1), (1, 1)], [count, count])
    return without(whole, lambda x: (x[0] > 0) & (x[1] < 0))


def without(whole, removed):
    """A mesh on all ranks, from one on each without the cells whose middles are `removed`."""
    corners = whole.geometry.x[:, : whole.geometry.dim][cell_nodes(whole.geometry)]
    corners = corners[~removed(corners.mean(axis=1).T)]
    points, cells = np.unique(np.concatenate(corners), axis=0, return_inverse=True)
    return meshes.from_simplices(points, cells.reshape(len(corners), -1))


def held(space, where=lambda x: np.full(x.shape[1], True)):
    """Zero on these facets of the boundary, for a space or a subspace."""
    mesh, dim = space.mesh, space.mesh.topology.dim - 1
    facets = dolfinx.mesh.locate_entities_boundary(mesh, dim, where)
    if not len(space.component()):
        return fem.dirichletbc(fem.Function(space), fem.locate_dofs_topological(space, dim, facets))
    own, _ = space.collapse()
    dofs = fem.locate_dofs_topological((space, own), dim, facets)
    return fem.dirichletbc(fem.Function(own), dofs, space)


def arguments(mesh, element):
    space = fem.functionspace(mesh, element)
    return space, ufl.TrialFunction(space), ufl.TestFunction(space)


def laplacian(mesh, degree):
    space, u, v = arguments(mesh, ("Lagrange", degree))
    return rim.LinearEigenproblem(inner(grad(u), grad(v)) * dx, bcs=[held(space)])


def sums_of_squares(high, first=1, dim=2):
    sums = np.sort([sum(np.square(ij)) for ij in product(range(first, 8), repeat=dim)])
    return sums[(sums > 0) & (sums <= high)].astype(float)


def sliding(space):
    """On the sides of `square`, the conditions that hold each component where x[axis] is fixed."""
    return lambda component, axis: held(
        space.sub(component), lambda x: np.isclose(x[axis], 0) | np.isclose(x[axis], np.pi)
    )


@known
def membrane():
    return laplacian(square(8), 2), rim.Rectangle(re=(1, 15)), sums_of_squares(15)


@known
def membrane_of_degree_one():
    return laplacian(square(12), 1), rim.Rectangle(re=(1, 12)), sums_of_squares(12)


@known
def membrane_on_quadrilaterals():
    mesh = square(4, cell_type=dolfinx.mesh.CellType.quadrilateral)
    return laplacian(mesh, 3), rim.Rectangle(re=(1, 15)), sums_of_squares(15)


@known
def re_entrant_corner():
    return laplacian(l_shape(4), 3), rim.Rectangle(re=(1, 12)), [L_SHAPE]


@known
def polygon_for_a_disc():
    problem = laplacian(meshes.disc(6, radius=1, degree=1), 2)
    return problem, rim.Rectangle(re=(1, 20)), [jn_zeros(m, 1)[0] ** 2 for m in (0, 1, 1)]


@known
def steklov():
    _, u, v = arguments(meshes.disc(4, radius=1, degree=3), ("Lagrange", 1))
    problem = rim.LinearEigenproblem(inner(grad(u), grad(v)) * dx, inner(u, v) * ufl.ds)
    return problem, rim.Rectangle(re=(0.5, 2.8)), [1, 1, 2, 2]


@known
def convection():
    space, u, v = arguments(square(8), ("Lagrange", 2))
    a = inner(grad(u), grad(v)) * dx + inner(2 * u.dx(0), v) * dx
    problem = rim.LinearEigenproblem(a, bcs=[held(space)])
    return problem, rim.Rectangle(re=(1, 10), im=(-1, 1)), 1 + sums_of_squares(9)


@known
def interior_penalty():
    mesh = square(6)
    _, u, v = arguments(mesh, ("DG", 2))
    n, penalty = ufl.FacetNormal(mesh), 40 / ufl.CellDiameter(mesh)
    jump, avg = ufl.jump, ufl.avg
    inside = inner(avg(penalty) * jump(u, n) - avg(grad(u)), jump(v, n))
    inside -= inner(jump(u, n), avg(grad(v)))
    wall = inner(2 * penalty * u * n - grad(u), v * n) - inner(u * n, grad(v))
    a = inner(grad(u), grad(v)) * dx + inside * ufl.dS + wall * ufl.ds
    return rim.LinearEigenproblem(a), rim.Rectangle(re=(1, 9)), sums_of_squares(9)


@known
def elastic_with_sliding_walls():
    space, u, v = arguments(square(6), ("Lagrange", 2, (2,)))
    a = 2 * inner(ufl.sym(grad(u)), ufl.sym(grad(v))) * dx + inner(div(u), div(v)) * dx
    problem = rim.LinearEigenproblem(a, bcs=[sliding(space)(j, j) for j in range(2)])
    shear, pressure = sums_of_squares(7), 3 * sums_of_squares(7 / 3, first=0)
    return problem, rim.Rectangle(re=(1, 7)), np.sort([*shear, *pressure])


@known
def mixed_laplacian():
    elements = [basix.ufl.element("RT", "triangle", 1), basix.ufl.element("DG", "triangle", 0)]
    space = fem.functionspace(square(10), basix.ufl.mixed_element(elements))
    (flux, u), (tau, v) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = (inner(div(flux), v) + inner(u, div(tau)) - inner(flux, tau)) * dx
    problem = rim.LinearEigenproblem(a, inner(u, v) * dx, bcs=[held(space.sub(0))])
    return problem, rim.Rectangle(re=(0.5, 4.5)), sums_of_squares(4.5, first=0)


@known
def stokes_in_blocks():
    mesh = square(8, side=1)
    spaces = [fem.functionspace(mesh, e) for e in (("Lagrange", 2, (2,)), ("Lagrange", 1))]
    both = ufl.MixedFunctionSpace(*spaces)
    (u, p), (v, q) = ufl.TrialFunctions(both), ufl.TestFunctions(both)
    a = (inner(grad(u), grad(v)) - inner(p, div(v)) - inner(div(u), q)) * dx
    corner = fem.locate_dofs_geometrical(spaces[1], lambda x: np.isclose(x[0] + x[1], 0))
    bcs = [held(spaces[0]), fem.dirichletbc(fem.Function(spaces[1]), corner)]
    return rim.LinearEigenproblem(a, inner(u, v) * dx, bcs=bcs), rim.Disc(50, 10), [STOKES]


@known
def maxwell_cavity():
    space, u, v = arguments(square(5), ("N1curl", 2))
    a = inner(curl(u), curl(v)) * dx
    problem = rim.LinearEigenproblem(a, bcs=[held(space)], skip_zero=True)
    return problem, rim.Rectangle(re=(0, 7)), sums_of_squares(7, first=0)


@known
def maxwell_box():
    mesh = dolfinx.mesh.create_box(MPI.COMM_WORLD, [(0, 0, 0), (np.pi,) * 3], [4, 4, 4])
    space, u, v = arguments(mesh, ("N1curl", 1))
    problem = rim.LinearEigenproblem(inner(curl(u), curl(v)) * dx, bcs=[held(space)])
    return problem, rim.Rectangle(re=(1, 3.6)), [2, 2, 2, 3, 3]


@known
def bloch_waves():
    _, u, v = arguments(square(6, side=2 * np.pi), ("Lagrange", 2))
    kappa, shifts = np.array([0.3, 0.1]), 2 * np.pi * np.eye(2)
    sides = [rim.Periodic(shift, np.exp(1j * kappa @ shift)) for shift in shifts]
    problem = rim.LinearEigenproblem(inner(grad(u), grad(v)) * dx, constraints=sides)
    exact = np.sort([sum((kappa + wave) ** 2) for wave in product(range(-2, 3), repeat=2)])
    return problem, rim.Rectangle(re=(0, 2)), exact[exact <= 2]


@known
def damped_membrane():
    space, u, v = arguments(square(8), ("Lagrange", 2))
    mass = inner(u, v) * dx
    forms = [inner(grad(u), grad(v)) * dx, 0.4 * mass, mass]
    problem = rim.PolynomialEigenproblem(forms, bcs=[held(space)])
    return problem, rim.Disc(0, 3), closed_forms.damped_membrane(0.4, 3)


@known
def dispersive_cavity():
    def permittivity(omega):
        return 2 + 9 / (4 - omega**2 - 0.5j * omega)

    space, u, v = arguments(square(8, side=1), ("Lagrange", 2))
    filled = ufl.conditional(ufl.SpatialCoordinate(space.mesh)[0] < 0.5, 1, 0)
    terms = [
        (lambda omega: -1, inner(grad(u), grad(v)) * dx),
        (lambda omega: omega**2, (1 - filled) * inner(u, v) * dx),
        (lambda omega: omega**2 * permittivity(omega), filled * inner(u, v) * dx),
    ]
    re, im = (3.5, 7), (-1, 0.5)
    exact = closed_forms.half_filled_cavity(permittivity, re, im)
    return rim.NonlinearEigenproblem(terms, bcs=[held(space)]), rim.Rectangle(re, im), exact


@known
def transmission_from_forms():
    _, u, v = arguments(meshes.disc(6, degree=3), ("Lagrange", 2))
    stiffness, mass = inner(grad(u), grad(v)) * dx(degree=6), inner(u, v) * dx(degree=6)
    problem = rim.TransmissionEigenproblem.from_forms((stiffness, 16 * mass), (stiffness, mass))
    return problem, rim.Rectangle(re=(1, 12)), bessel.disc_eigenvalues((1, 12))


def nodal_maxwell_cavity(mesh, degree):
    """On `square`, with Lagrange elements, which give false modes beside the true ones."""
    space, u, v = arguments(mesh, ("Lagrange", degree, (2,)))
    bcs = [sliding(space)(j, 1 - j) for j in range(2)]
    return rim.LinearEigenproblem(inner(curl(u), curl(v)) * dx, bcs=bcs, skip_zero=True)


def true_errors(eigenvalues, exact):
    """The distances under the best pairing."""
    distances = np.abs(eigenvalues[:, None] - np.array(exact))
    assert distances.shape[0] == distances.shape[1] > 0
    return distances[linear_sum_assignment(distances**2)]
