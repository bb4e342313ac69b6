"""Solids in SI units, and electromagnetic problems with a kernel.

The tests share most of these, and a mesh size that they fix is ignored.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy.constants import electron_volt

from tests.differential.structures import assembled, elastic
from tests.solvers import structures


def beam(cells):
    """A steel cantilever of 2 × 0.2 × 0.1 m, in quadratic tetrahedra."""
    divisions = [cells, max(1, 3 * cells // 20), max(1, 3 * cells // 40)]
    block = mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], [2, 0.2, 0.1]], divisions)
    space = fem.functionspace(block, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    energy = elastic(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
    root = np.repeat(space.tabulate_dof_coordinates()[:, 0] < 1e-9, 3)
    stiffness, mass = assembled([energy * ufl.dx, ufl.inner(u, v) * ufl.dx], root)
    return 208e9 * stiffness, 7850 * mass


def ruler(_):
    return structures.ruler()


def electron_ev(_):
    return structures.electron(1).matrices


def electron_joules(_):
    return structures.electron(electron_volt).matrices


def waveguide(_):
    return structures.waveguide().matrices


def maxwell(cells):
    return structures.maxwell_cavity(cells).matrices
