"""PETSc's nested dissection, which is George and Liu's by breadth-first levels."""

from contextlib import ExitStack

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.petsc.build import INDEX, SCALAR, PETSc


def ranks_by_levels(graph: sp.csr_array) -> np.ndarray:
    """Each node's place in the order, for a symmetric graph."""
    csr = graph.indptr.astype(INDEX), graph.indices.astype(INDEX), np.ones(graph.nnz, SCALAR)
    with ExitStack() as stack:
        matrix = PETSc.Mat().createAIJ(graph.shape, csr=csr, comm=MPI.COMM_SELF)
        stack.callback(matrix.destroy)
        for order in matrix.getOrdering("nd"):
            stack.callback(order.destroy)
        return np.argsort(order.getIndices())
