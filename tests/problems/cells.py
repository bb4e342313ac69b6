"""Periodic cells whose meshes match, but whose numbering gives no help, and their plane waves."""

from itertools import product

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import mesh

import rim_dolfinx as rim
from rim_dolfinx._versions import cell_nodes
from tests.problems.truth import WORLD

HEXAGONAL = np.array([[1, 0], [0.5, np.sqrt(0.75)]])


def scrambled(points, cells, cell, comm=WORLD):
    """The mesh with its vertices numbered at random, and each cell turned or mirrored at random."""
    rng = np.random.default_rng(0)
    numbers = rng.permutation(len(points))
    cells = np.array([numbers[vertices][_symmetry(cell, rng)] for vertices in cells])
    share = slice(None if comm.rank == 0 else 0)
    element = basix.ufl.element("Lagrange", cell, 1, shape=(points.shape[1],))
    return mesh.create_mesh(
        comm, cells[share], e=ufl.Mesh(element), x=points[np.argsort(numbers)][share]
    )


def _symmetry(cell, rng):
    corners = basix.geometry(basix.CellType[cell]).astype(int)
    count, dim = corners.shape
    if count == dim + 1:
        return rng.permutation(count)
    return (corners[:, rng.permutation(dim)] ^ rng.integers(2, size=dim)) @ 2 ** np.arange(dim)


def grid(cell, count):
    """The points and cells of the unit square or cube."""
    dim = len(basix.topology(basix.CellType[cell])) - 1
    create = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
    unit = create(MPI.COMM_SELF, *[count] * dim, mesh.CellType[cell])
    return unit.geometry.x[:, :dim].copy(), cell_nodes(unit.geometry).copy()


def parallelepiped(cell, count, lattice=None, comm=WORLD):
    """The cell that the rows of `lattice` span; by default the unit square or cube."""
    points, cells = grid(cell, count)
    return scrambled(points if lattice is None else points @ lattice, cells, cell, comm)


def hexagon(count):
    """The Wigner–Seitz cell of the `HEXAGONAL` lattice, as three rhombi."""
    points, cells = grid("triangle", count)
    spokes = np.exp(1j * np.pi * (1 / 6 + 2 * np.arange(4) / 3)) / np.sqrt(3)
    z = np.concatenate([points @ spokes[j : j + 2] for j in range(3)])
    _, first, merged = np.unique(z.round(9), return_index=True, return_inverse=True)
    cells = np.concatenate([merged[cells + j * len(points)] for j in range(3)])
    return scrambled(np.column_stack([z.real, z.imag])[first], cells, "triangle")


def bloch(shifts, kappa):
    return [rim.Periodic(shift, np.exp(1j * np.dot(kappa, shift))) for shift in shifts]


def plane_waves(lattice, kappa, up_to):
    """|κ + G|² for the vectors G of the reciprocal lattice."""
    steps = np.array(list(product(range(-4, 5), repeat=len(lattice))))
    values = np.sum((kappa + 2 * np.pi * steps @ np.linalg.inv(lattice).T) ** 2, axis=1)
    return values[values <= up_to]
