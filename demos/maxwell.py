"""Electromagnetic transmission eigenvalues of the unit ball, in Nédélec elements.

    curl curl w = λ n w  and  curl curl v = λ v  in the ball,
    ν × w = ν × v  and  ν × curl w = ν × curl v  on the sphere.

Sharing the boundary degrees of freedom imposes the first condition; the second is natural. Every
gradient solves the problem with λ = 0, and none of those is reported.
"""

from pathlib import Path

from mpi4py import MPI

import gmsh
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh

import rim_dolfinx as rim


def unit_ball():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    body = gmsh.model.occ.addSphere(0, 0, 0, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [body], tag=1)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(3)  # curved cells
    mesh = model_to_mesh(gmsh.model, MPI.COMM_WORLD, rank=0, gdim=3).mesh
    gmsh.finalize()
    return mesh


def main():
    mesh = unit_ball()
    V = fem.functionspace(mesh, ("N1curl", 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx = ufl.dx(degree=7)  # on curved cells, UFL's own estimate is needlessly high
    stiffness = ufl.inner(ufl.curl(u), ufl.curl(v)) * dx
    mass = ufl.inner(u, v) * dx

    problem = rim.TransmissionEigenproblem.from_forms(
        medium=(stiffness, 16 * mass), background=(stiffness, mass)
    )
    result = rim.solve(problem, rim.Rectangle(re=(0.5, 2.6), im=(-0.5, 0.5)))

    if mesh.comm.rank == 0:
        print("Maxwell transmission eigenvalues λ = k² of the unit ball, n = 16")
        print(result)
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/maxwell.png", dpi=150)
        print("Saved output/maxwell.png")
    return result


if __name__ == "__main__":
    main()
