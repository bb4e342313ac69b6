"""Assemble a benchmark problem and save it: `python -m benchmarks.assemble NAME CELLS FOLDER`.

All the matrices are real, so both PETSc builds read the same files.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim


def square(cells):
    """Transmission eigenvalues of the unit square, n = 16, degree 2."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16).matrices


def cube(cells):
    """The same on the unit cube."""
    domain = mesh.create_unit_cube(MPI.COMM_SELF, cells, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16).matrices


def _dirichlet_square(cells):
    """u, v, x, and a function that assembles a form and the mass matrix, without the boundary."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    space = fem.functionspace(domain, ("Lagrange", 2))
    domain.topology.create_connectivity(1, 2)
    boundary = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(domain.topology))
    bcs = [fem.dirichletbc(fem.Function(space), boundary)]
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain)
    return u, v, x, lambda form: rim.LinearEigenproblem(form * ufl.dx, bcs=bcs).matrices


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


def save(matrices, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for j, matrix in enumerate(matrices):
        starts, columns, values = matrix.getValuesCSR()
        for part, array in {"starts": starts, "columns": columns, "values": values.real}.items():
            np.save(folder / f"{part}{j}.npy", array)
    # Written last, so that an interrupted run leaves nothing that looks finished.
    (folder / "count").write_text(str(len(matrices)))


if __name__ == "__main__":
    name, cells, folder = sys.argv[1:]
    problems = {problem.__name__: problem for problem in (square, cube, convection, membrane)}
    save(problems[name](int(cells)), Path(folder))
