"""A steel block in SI units, as matrices."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

from tests.differential.structures import assembled, elastic


def block(cells):
    """Clamped at one end, in quadratic tetrahedra."""
    divisions = [cells, cells // 2, round(0.3 * cells)]
    solid = mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], [1, 0.5, 0.3]], divisions)
    space = fem.functionspace(solid, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    energy = elastic(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
    root = np.repeat(space.tabulate_dof_coordinates()[:, 0] < 1e-9, 3)
    stiffness, mass = assembled([energy * ufl.dx, ufl.inner(u, v) * ufl.dx], root)
    return 208e9 * stiffness, 7850 * mass
