"""Transmission problems, at degree 2. The matrices of each have a large kernel."""

from mpi4py import MPI

from dolfinx import mesh

import rim_dolfinx as rim


def square(cells):
    """Transmission eigenvalues of the unit square, n = 16."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16)


def cube(cells):
    """The same on the unit cube."""
    domain = mesh.create_unit_cube(MPI.COMM_SELF, cells, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16)
