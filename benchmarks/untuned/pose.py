"""The problem of a drawn job, from its forms, and the call that answers its request."""

import math

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import curl, div, dx, grad, inner, sym

import rim_dolfinx as rim

WORLD = MPI.COMM_WORLD
# Gmsh makes about so many times the nodes of a grid of its size.
GMSH_DENSITY = {2: 1.15, 3: 0.85}


def fields(job):
    """The unknowns for each node of the element's degree."""
    vector = job.dimension
    edges = vector if job.cell == "box" else {2: 2.5, 3: 5}[vector]
    return {"transmission": 2, "Maxwell": edges, "elasticity": vector, "Stokes": vector + 0.25}.get(
        job.equation, 1
    )


def body(job):
    nodes = job.unknowns / fields(job) / math.prod(job.sides)
    nodes /= GMSH_DENSITY[job.dimension] if job.cell == "unstructured" else 1
    size = job.degree / nodes ** (1 / job.dimension)
    if job.cell == "unstructured":
        return _by_gmsh(job.sides, size)
    names = {"simplex": ("triangle", "tetrahedron"), "box": ("quadrilateral", "hexahedron")}
    create = mesh.create_rectangle if job.dimension == 2 else mesh.create_box
    cells = [max(2, round(side / size)) for side in job.sides]
    kind = getattr(mesh.CellType, names[job.cell][job.dimension - 2])
    return create(WORLD, [np.zeros(job.dimension), np.array(job.sides)], cells, kind)


def _by_gmsh(sides, size):
    import gmsh
    from dolfinx.io.gmsh import model_to_mesh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMin", size)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    if not WORLD.rank:
        occ = gmsh.model.occ
        shape = (occ.addRectangle if len(sides) == 2 else occ.addBox)(0, 0, 0, *sides)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(len(sides), [shape], tag=1)
        gmsh.model.mesh.generate(len(sides))
    domain = model_to_mesh(gmsh.model, WORLD, 0, gdim=len(sides)).mesh
    gmsh.finalize()
    return domain


def problem_of(job):
    domain = body(job)
    x, cell = ufl.SpatialCoordinate(domain), domain.basix_cell()
    medium = 1 + job.contrast * x[0] * x[1]
    if job.equation == "transmission":
        return rim.TransmissionEigenproblem(domain, 4 * (1 + job.contrast), degree=job.degree)
    vector = basix.ufl.element("P", cell, job.degree, shape=(job.dimension,))
    if job.equation == "Stokes":
        pressure = basix.ufl.element("P", cell, job.degree - 1)
        V = fem.functionspace(domain, basix.ufl.mixed_element([vector, pressure]))
        (u, p), (v, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
        a = inner(grad(u), grad(v)) - inner(p, div(v)) - inner(div(u), q)
        # One end is open, which fixes the pressure.
        walls = _held(V.sub(0), V, lambda y: (y[0] < 0.999) | (y[1] < 1e-9))
        return rim.LinearEigenproblem(a * dx, medium * inner(u, v) * dx, bcs=walls)
    element = {"Maxwell": ("N1E", job.degree), "elasticity": vector}.get(job.equation)
    V = fem.functionspace(domain, element or ("P", job.degree))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    mass, walls = medium * inner(u, v) * dx, _held(V, V, lambda y: np.full(y.shape[1], True))
    if job.equation == "Maxwell":
        return rim.LinearEigenproblem(inner(curl(u), curl(v)) * dx, mass, bcs=walls, skip_zero=True)
    if job.equation == "elasticity":
        a = 2 * inner(sym(grad(u)), sym(grad(v))) + 1.5 * inner(div(u), div(v))
        return rim.LinearEigenproblem(a * dx, mass, bcs=_held(V, V, lambda y: y[0] < 1e-9))
    stiffness = inner(grad(u), grad(v)) * dx
    if job.equation == "quadratic":
        return rim.PolynomialEigenproblem([stiffness, x[0] * inner(u, v) * dx, mass], bcs=walls)
    if job.equation == "convection":
        swirl = 5 * job.contrast * ((0.3 - x[1]) * u.dx(0) + (x[0] - 0.5) * u.dx(1))
        stiffness += inner(swirl + 3 * u.dx(0), v) * dx
    if job.equation == "lossy":
        mass += 0.05j * x[0] * inner(u, v) * dx
    return rim.LinearEigenproblem(stiffness, mass, bcs=walls)


def _held(part, whole, where):
    facet = whole.mesh.topology.dim - 1
    facets = mesh.locate_entities_boundary(whole.mesh, facet, where)
    return [fem.dirichletbc(fem.Function(whole), fem.locate_dofs_topological(part, facet, facets))]


def weyl(job, count):
    """About the eigenvalue below which there are so many."""
    waves = job.dimension - 1 if job.equation in ("Maxwell", "Stokes", "elasticity") else 1
    density = 4 * (1 + job.contrast) if job.equation == "transmission" else 1 + job.contrast / 6
    ball = {2: 4 * math.pi, 3: 6 * math.pi**2}[job.dimension]
    return (ball * count / waves / math.prod(job.sides)) ** (2 / job.dimension) / density


def answer(job, problem):
    """Our result, and the target that the request itself names, if it does."""
    if job.request == "lowest":
        return rim.nearest(problem, job.count), None
    if job.request == "leftmost":
        return rim.extreme(problem, job.count, "leftmost"), None
    low, high = weyl(job, job.depth), weyl(job, job.depth + job.count + 2)
    if job.request == "target":
        return rim.nearest(problem, job.count, target=low), low
    return rim.solve(problem, rim.Disc((low + high) / 2, (high - low) / 2)), (low + high) / 2
