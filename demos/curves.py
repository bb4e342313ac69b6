"""How the transmission eigenvalues of an ellipse move as its index of refraction n grows.

The complex ones drift towards the real axis. One of them is the curve that Pieronek and Kleefeld
computed with boundary elements (arXiv:2205.11596). Under mpirun, the ranks share out the steps.
"""

from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx.io.gmsh import model_to_mesh

import rim_dolfinx as rim

WIDTH, HEIGHT = 2, 1


def ellipse():
    """Each rank makes a mesh of its own."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    surface = gmsh.model.occ.addDisk(0, 0, 0, WIDTH / 2, HEIGHT / 2)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [surface])
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.14)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
    mesh = model_to_mesh(gmsh.model, MPI.COMM_SELF, rank=0, gdim=2).mesh
    gmsh.finalize()
    return mesh


def main(steps=80):
    mesh = ellipse()

    def scatterer(n):
        return rim.TransmissionEigenproblem(mesh, n, degree=4)

    region = rim.Rectangle(re=(10, 30), im=(0.5, 10))
    curves = rim.sweep(scatterer, np.geomspace(4, 32, steps), region, comm=MPI.COMM_WORLD)

    if MPI.COMM_WORLD.rank == 0:
        print(curves)
        for branch in curves.branches.T:
            present = ~np.isnan(branch)
            n, k = curves.parameters[present], np.sqrt(branch[present])
            print(f"From k = {k[0]:.5f} at n = {n[0]:.3g} to {k[-1]:.5f} at n = {n[-1]:.3g}")
        Path("output").mkdir(exist_ok=True)
        curves.plot().savefig("output/curves.png", dpi=150)
        print("Saved output/curves.png")
    return curves


if __name__ == "__main__":
    main()
