"""Transmission problems, at degree 2 unless stated. The matrices of each have a large kernel."""

from mpi4py import MPI

from dolfinx import mesh

import rim_dolfinx as rim


def _rectangle(sides, cells, n, degree=2):
    domain = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), sides], cells)
    return rim.TransmissionEigenproblem(domain, n, degree=degree)


def square(cells):
    """Transmission eigenvalues of the unit square, n = 16."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16)


def cube(cells):
    """The same on the unit cube."""
    domain = mesh.create_unit_cube(MPI.COMM_SELF, cells, cells, cells)
    return rim.TransmissionEigenproblem(domain, n=16)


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


def linear(cells):
    """The unit square at degree 1."""
    return _rectangle((1, 1), (cells, cells), 16, degree=1)


def cubic(cells):
    return _rectangle((1, 1), (cells, cells), 16, degree=3)


def quartic(cells):
    return _rectangle((1, 1), (cells, cells), 16, degree=4)


def unstructured(cells):
    """The unit square in Gmsh's triangles, so many to a side."""
    import gmsh
    from dolfinx.io.gmsh import model_to_mesh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / cells)
    surface = gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [surface], tag=1)
    gmsh.model.mesh.generate(2)
    domain = model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=2).mesh
    gmsh.finalize()
    return rim.TransmissionEigenproblem(domain, n=16)
