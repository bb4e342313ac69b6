"""Meshes of the disc and the ball with curved cells, made without a mesh generator."""

from itertools import permutations, product

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh


def disc(layers, *, radius=0.5, degree=2, comm=MPI.COMM_WORLD):
    """4 layers² triangles, with edges of this polynomial degree."""
    return _inflated(2, layers, radius, degree, comm)


def ball(layers, *, radius=0.5, degree=2, comm=MPI.COMM_WORLD):
    """8 layers³ tetrahedra, with faces of this polynomial degree."""
    return _inflated(3, layers, radius, degree, comm)


def cubic_ball(layers, *, radius=0.5, degree=2, comm=MPI.COMM_WORLD):
    """48 layers³ of them with every symmetry of a cube, so that triple eigenvalues stay triple."""
    return _inflated(3, layers, radius, degree, comm, norm=np.inf)


def from_simplices(points, cells, degree=1, comm=MPI.COMM_WORLD):
    """A mesh whose straight cells have the nodes of this degree, ready to be bent."""
    dim = points.shape[1]
    cell = ["interval", "triangle", "tetrahedron"][cells.shape[1] - 2]
    geometry = basix.ufl.element("Lagrange", cell, degree, shape=(dim,))
    if degree > 1:
        nodes = fem.functionspace(from_simplices(points, cells, comm=MPI.COMM_SELF), geometry)
        points, cells = nodes.tabulate_dof_coordinates()[:, :dim], nodes.dofmap.list
    if comm.rank > 0:
        points, cells = points[:0], cells[:0]
    return mesh.create_mesh(comm, cells.astype(np.int64), e=ufl.Mesh(geometry), x=points)


def _inflated(dim, layers, radius, degree, comm, norm=1):
    """Mesh the diamond |x|₁ ≤ 1 or the cube, and push its nodes outwards until it is round."""
    points, cells = _mirrored(dim, layers, sheared=norm == 1)
    domain = from_simplices(points, cells, degree, comm)
    x = domain.geometry.x
    depth, length = np.linalg.norm(x, norm, axis=1), np.linalg.norm(x, axis=1)
    stretch = depth / np.maximum(length, np.finfo(float).tiny)
    x *= radius * (1 + depth**2 * (stretch - 1))[:, None]  # fading, to be smooth at the centre
    return domain


def _mirrored(dim, layers, sheared):
    """In each orthant, Kuhn's simplices of a cube, or of the wedge y₁ ≥ y₂ ≥ … ≥ 0 once sheared."""
    steps = np.eye(dim, dtype=int)
    paths = np.array([np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)])
    y = np.concatenate([corner + paths for corner in product(range(layers), repeat=dim)])
    x = -np.diff(y, append=0) if sheared else y
    orthant = x[(x >= 0).all(axis=(1, 2))]
    corners = np.concatenate([orthant * signs for signs in product((1, -1), repeat=dim)])
    points, cells = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)
    return points / layers, cells.reshape(-1, dim + 1).astype(np.int64)
