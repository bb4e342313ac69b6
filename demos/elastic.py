"""Elastic transmission eigenvalues of a disc that is denser than its surroundings.

    div σ(w) + λ ρ w = 0  and  div σ(v) + λ v = 0  in the disc,
    w = v  and  σ(w) ν = σ(v) ν  on the circle,

where λ is the squared frequency and σ the stress of plane linear elasticity.
"""

from pathlib import Path

from mpi4py import MPI

import gmsh
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh

import rim_dolfinx as rim

LAME, SHEAR, DENSITY = 2.0, 1.0, 4.0


def stress(u):
    return 2 * SHEAR * ufl.sym(ufl.grad(u)) + LAME * ufl.div(u) * ufl.Identity(2)


def unit_disc():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    body = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [body], tag=1)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.18)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.18)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)  # curved cells
    mesh = model_to_mesh(gmsh.model, MPI.COMM_WORLD, rank=0, gdim=2).mesh
    gmsh.finalize()
    return mesh


def main():
    mesh = unit_disc()
    V = fem.functionspace(mesh, ("Lagrange", 4, (2,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx = ufl.dx(degree=10)
    stiffness = ufl.inner(stress(u), ufl.grad(v)) * dx
    mass = ufl.inner(u, v) * dx

    problem = rim.TransmissionEigenproblem.from_forms(
        medium=(stiffness, DENSITY * mass), background=(stiffness, mass)
    )
    result = rim.solve(problem, rim.Rectangle(re=(1, 30), im=(-10, 10)))

    if mesh.comm.rank == 0:
        print(f"Elastic transmission eigenvalues λ = ω² of the unit disc, density {DENSITY:g}")
        print(result)
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/elastic.png", dpi=150)
        print("Saved output/elastic.png")
    return result


if __name__ == "__main__":
    main()
