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


def _cantilever(sides, divisions):
    """Of steel, in quadratic tetrahedra."""
    solid = mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], sides], divisions)
    space = fem.functionspace(solid, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    energy = elastic(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
    root = np.repeat(space.tabulate_dof_coordinates()[:, 0] < 1e-9, 3)
    stiffness, mass = assembled([energy * ufl.dx, ufl.inner(u, v) * ufl.dx], root)
    return 208e9 * stiffness, 7850 * mass


def beam(cells):
    return _cantilever([2, 0.2, 0.1], [cells, max(1, 3 * cells // 20), max(1, 3 * cells // 40)])


def block(cells):
    return _cantilever([1, 0.5, 0.3], [cells, cells // 2, round(0.3 * cells)])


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
