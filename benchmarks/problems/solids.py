"""Large 3D problems, posed by their forms in the process that solves them."""

from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc

from rim_dolfinx import LinearEigenproblem
from tests.differential.structures import elastic


@dataclass(frozen=True)
class Posed:
    """A problem, its space, and a mask of the nodes that are not held."""

    problem: Any
    space: Any
    free: np.ndarray

    @property
    def unknowns(self):
        return self.space.dofmap.bs * MPI.COMM_WORLD.allreduce(int(self.free.sum()))

    def matrices(self):
        """A and B for SLEPc, with all that GAMG and MUMPS can use."""
        size, (stiffness, mass) = self.space.dofmap.bs, self.problem.matrices
        for matrix in stiffness, mass:
            matrix.setBlockSize(size)
        if size > 1:
            points = self.space.tabulate_dof_coordinates()[: len(self.free)][self.free]
            coordinates = PETSc.Vec().createWithArray(points.astype(PETSc.ScalarType), bsize=size)
            stiffness.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates))
        return [stiffness, mass]


def _posed(space, energy, density, held):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    nodes = fem.locate_dofs_geometrical(space, held)
    bcs = [fem.dirichletbc(fem.Function(space), nodes)]
    problem = LinearEigenproblem(energy(u, v) * ufl.dx, density * ufl.inner(u, v) * ufl.dx, bcs=bcs)
    return Posed(problem, space, ~np.isin(np.arange(space.dofmap.index_map.size_local), nodes))


def block_forms(cells, height=0.3, bulk=0.0):
    """A clamped steel block in quadratic tetrahedra, with any more resistance to compression."""
    divisions = [cells, cells // 2, round(0.3 * cells)]
    solid = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [1, 0.5, height]], divisions)

    def energy(u, v):
        steel = elastic(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
        return 208e9 * (steel + bulk * ufl.inner(ufl.div(u), ufl.div(v)))

    space = fem.functionspace(solid, ("Lagrange", 2, (3,)))
    return _posed(space, energy, 7850, lambda x: x[0] < 1e-9)


def plate_forms(cells):
    """The same mesh, flattened thirty times, so that factoring it costs as much."""
    return block_forms(cells, height=0.01)


def rubber_forms(cells):
    """With a Poisson's ratio of 0.4999."""
    return block_forms(cells, bulk=1922)


def laplacian_forms(cells):
    """The Dirichlet Laplacian of a cube, in linear tetrahedra."""
    cube = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
    return _posed(
        fem.functionspace(cube, ("Lagrange", 1)),
        lambda u, v: ufl.inner(ufl.grad(u), ufl.grad(v)),
        1,
        lambda x: np.abs(x - 0.5).max(axis=0) > 0.5 - 1e-9,
    )
