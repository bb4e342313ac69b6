"""The cutoff wave numbers of a waveguide of two materials, to six digits.

    −Δu = k² ε u  in three quarters of the unit disc,  u = 0 on the metal wall,

with ε = 9 in a ceramic core of radius ½, and ε = 1 in the air around it. Gmsh tags the materials
and the wall. The tags follow the mesh as it is refined towards the corner, where u is singular.
"""

from pathlib import Path

from mpi4py import MPI

import gmsh
import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh
from dolfinx.mesh import entities_to_geometry

import rim_dolfinx as rim

CERAMIC, AIR, METAL = 1, 2, 3
PERMITTIVITY, CORE, ACCURACY = 9, 0.5, 5e-7


def model():
    """Refinement keeps the shape, so the first cells must follow the arcs well: here, as cubics."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    discs = [(2, occ.addDisk(0, 0, 0, radius, radius)) for radius in (CORE, 1)]
    core, guide = (occ.cut([disc], [(2, occ.addRectangle(0, -1, 0, 1, 1))])[0] for disc in discs)
    parts, (ceramic, _) = occ.fragment(core, guide)
    occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [part[1] for part in ceramic], CERAMIC)
    gmsh.model.addPhysicalGroup(2, [part[1] for part in parts if part not in ceramic], AIR)
    wall = gmsh.model.getBoundary(parts, oriented=False)
    gmsh.model.addPhysicalGroup(1, [curve[1] for curve in wall], METAL)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.08)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
    data = model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2)
    gmsh.finalize()
    return data


def waveguide(data):
    V = fem.functionspace(data.mesh, ("Lagrange", 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx = ufl.dx(domain=data.mesh, subdomain_data=data.cell_tags, degree=8)
    data.mesh.topology.create_connectivity(1, 2)
    wall = fem.locate_dofs_topological(V, 1, data.facet_tags.find(METAL))
    return rim.LinearEigenproblem(
        ufl.inner(ufl.grad(u), ufl.grad(v)) * dx,
        PERMITTIVITY * ufl.inner(u, v) * dx(CERAMIC) + ufl.inner(u, v) * dx(AIR),
        bcs=[fem.dirichletbc(0.0, wall, V)],
    )


def triangles(mesh):
    """The corners of all the cells, on every rank."""
    cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
    mesh.topology.create_connectivity(2, 2)
    corners = mesh.geometry.x[entities_to_geometry(mesh, 2, cells)[:, :3], :2]
    return np.concatenate(mesh.comm.allgather(corners))


def main():
    result, errors = rim.solve_to_accuracy(waveguide, 3, ACCURACY, mesh=model())
    corners = triangles(result.eigenvectors[0].function_space.mesh)

    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="constrained")
    result.plot_modes(0, ax=right)
    if MPI.COMM_WORLD.rank == 0:
        print("Cutoff wave numbers k of a waveguide with a ceramic core, and their errors")
        for k, error in zip(np.sqrt(result.eigenvalues.real), errors, strict=True):
            print(f"{k:.7f} ± {error / (2 * k):.0e}")
        ceramic = np.linalg.norm(corners.mean(axis=1), axis=1) < CORE
        for cells, colour in (corners[ceramic], "navajowhite"), (corners[~ceramic], "white"):
            left.fill(*cells.transpose(0, 2, 1).reshape(-1, 3), fc=colour, ec="black", lw=0.2)
        left.set(aspect="equal", title=f"The last mesh: {len(corners):,} cells")
        left.set_axis_off()
        right.set_axis_off()
        Path("output").mkdir(exist_ok=True)
        figure.savefig("output/six_digits.png", dpi=150)
        print("Saved output/six_digits.png")
    return result, errors


if __name__ == "__main__":
    main()
