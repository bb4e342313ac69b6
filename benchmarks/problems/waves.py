"""Large transmission and Maxwell problems, posed by their forms in the process that solves them."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim
from tests.problems.truth import clamped


@dataclass(frozen=True)
class Posed:
    """A problem, and the space on whose communicator its matrices live."""

    problem: Any
    space: Any

    @property
    def unknowns(self):
        return self.problem._function.size

    def matrices(self):
        return list(self.problem.matrices)


def cube_forms(cells):
    """Transmission eigenvalues of the unit cube, n = 16."""
    domain = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
    return Posed(rim.TransmissionEigenproblem(domain, n=16), domain)


def lossy_cavity_forms(cells):
    """Maxwell's equations in a conducting box, with a loss that rises along it."""
    box = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [1, 0.8, 0.6]], [cells] * 3)
    space = fem.functionspace(box, ("N1curl", 2))
    e, f = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = ufl.inner(ufl.curl(e), ufl.curl(f)) * ufl.dx
    b = (1 - 0.01j * ufl.SpatialCoordinate(box)[0]) * ufl.inner(e, f) * ufl.dx
    return Posed(rim.LinearEigenproblem(a, b, bcs=clamped(space), skip_zero=True), space)
