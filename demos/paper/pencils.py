"""The paper's disc problem, and a dense solve to check the answers against."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.spatial
import ufl

import rim_dolfinx as rim

WORLD = MPI.COMM_WORLD


def disc_problem(rings):
    """The transmission problem with n = 16 and linear elements, on the disc of radius ½.

    The mesh has a vertex at the centre and the others on concentric rings.
    """
    circles = [np.zeros(1)]
    for ring in range(1, rings + 1):
        angles = np.linspace(0, 2 * np.pi, round(2 * np.pi * ring), endpoint=False)
        circles.append(0.5 * ring / rings * np.exp(1j * angles))
    z = np.concatenate(circles)
    points = np.column_stack([z.real, z.imag])
    cells = scipy.spatial.Delaunay(points).simplices.astype(np.int64)
    if WORLD.rank > 0:  # DOLFINx distributes what rank 0 gives it
        points, cells = points[:0], cells[:0]
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    mesh = dolfinx.mesh.create_mesh(WORLD, cells, e=geometry, x=points)
    return rim.TransmissionEigenproblem(mesh, n=16, degree=1)


def dense(matrix):
    """A real, distributed PETSc matrix as a NumPy array on every rank."""
    pointers, columns, values = matrix.getValuesCSR()
    shape = len(pointers) - 1, matrix.size[1]
    rows = scipy.sparse.csr_array((values.real, columns, pointers), shape=shape)
    return scipy.sparse.vstack(WORLD.allgather(rows)).toarray()


def dense_eigenvalues(problem):
    """Every finite eigenvalue of a problem's matrices, by LAPACK's QZ algorithm."""
    a, b = map(dense, problem.matrices)
    values = WORLD.bcast(scipy.linalg.eigvals(a, b) if WORLD.rank == 0 else None)
    return np.sort_complex(values[np.isfinite(values)])
