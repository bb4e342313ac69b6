"""Transmission pencils, in elements of degree 2. Each has a large kernel."""

from mpi4py import MPI

from dolfinx import mesh

import rim_dolfinx as rim


def _rectangle(sides, cells, n):
    domain = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), sides], cells)
    return rim.TransmissionEigenproblem(domain, n).matrices


def square(cells):
    """Transmission eigenvalues of the unit square, n = 16."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16).matrices


def cube(cells):
    """The same on the unit cube."""
    domain = mesh.create_unit_cube(MPI.COMM_SELF, cells, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16).matrices


def strip(cells):
    """300 by 60, with n = 100."""
    return _rectangle((300, 60), (5 * cells, cells), 100)


def speck(cells):
    """A square of side 10⁻⁴, with n = 4."""
    return _rectangle((1e-4, 1e-4), (cells, cells), 4)


def bubble(cells):
    """The unit square with n = ¼."""
    return _rectangle((1, 1), (cells, cells), 0.25)


def faint(cells):
    """The unit square with n = 1.2."""
    return _rectangle((1, 1), (cells, cells), 1.2)
