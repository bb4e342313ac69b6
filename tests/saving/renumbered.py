"""One mesh in many numberings."""

import itertools

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np

from rim_dolfinx._versions import cell_nodes


def renumbered(comm, cell_type, seed, size=3):
    """The unit square or cube, with its nodes, its cells and each cell's vertices shuffled."""
    kind = dolfinx.mesh.to_type(cell_type)
    dim = dolfinx.mesh.cell_dim(kind)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    geometry = create(MPI.COMM_SELF, *[size] * dim, kind).geometry
    random = np.random.default_rng(seed)
    cells = random.permutation(cell_nodes(geometry))
    orders = random.choice(symmetries(cell_type), len(cells))
    numbers = random.permutation(len(geometry.x))
    cells = numbers[np.take_along_axis(cells, orders, axis=1)]
    points = geometry.x[np.argsort(numbers), :dim]
    own = slice(None if comm.rank == 0 else 0)
    element = basix.ufl.element("Lagrange", cell_type, 1, shape=(dim,))
    return dolfinx.mesh.create_mesh(comm, cells[own], element, points[own])


def symmetries(cell_type):
    corners = basix.geometry(basix.CellType[cell_type]).astype(int)
    dim = corners.shape[1]
    if len(corners) == dim + 1:
        return list(itertools.permutations(range(dim + 1)))
    return [
        (corners ^ flip)[:, axes] @ 2 ** np.arange(dim)
        for flip in corners
        for axes in itertools.permutations(range(dim))
    ]
