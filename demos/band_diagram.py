"""The band diagram of a photonic crystal: dielectric rods in air, on a square lattice.

    −Δu = ω² ε u  in the unit cell,  u(x + a) = e^(iκ·a) u(x)  for each lattice vector a,

where u is the electric field along the rods, and the speed of light is 1. The wave vector κ runs
around the edge of the irreducible Brillouin zone. No wave has a frequency in a gap between bands.
"""

from itertools import pairwise
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh
from matplotlib.figure import Figure

import rim_dolfinx as rim

RADIUS, PERMITTIVITY, BANDS = 0.2, 8.9, 5
AIR, ROD = 1, 2
LATTICE = np.eye(2)
CORNERS = [("Γ", (0, 0)), ("X", (np.pi, 0)), ("M", (np.pi, np.pi)), ("Γ", (0, 0))]


def unit_cell():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    square, disc = occ.addRectangle(0, 0, 0, 1, 1), occ.addDisk(0.5, 0.5, 0, RADIUS, RADIUS)
    pieces, (_, [rod]) = occ.fragment([(2, square)], [(2, disc)])
    occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [piece[1] for piece in pieces if piece != rod], tag=AIR)
    gmsh.model.addPhysicalGroup(2, [rod[1]], tag=ROD)

    # Opposite sides need matching meshes.
    curves = {tuple(np.round(occ.getCenterOfMass(*c)[:2], 6)): c[1] for c in occ.getEntities(1)}
    for shift in LATTICE:
        translation = np.eye(4)
        translation[:2, 3] = shift
        image, original = (curves[tuple(0.5 + sign * shift / 2)] for sign in (1, -1))
        gmsh.model.mesh.setPeriodic(1, [image], [original], translation.ravel())

    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.08)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)
    cell = model_to_mesh(gmsh.model, MPI.COMM_WORLD, rank=0, gdim=2)
    gmsh.finalize()
    return cell


def main(steps=10):
    cell = unit_cell()
    V = fem.functionspace(cell.mesh, ("Lagrange", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx = ufl.dx(subdomain_data=cell.cell_tags)
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) * dx
    b = ufl.inner(u, v) * dx(AIR) + PERMITTIVITY * ufl.inner(u, v) * dx(ROD)

    def crystal(kappa):
        sides = [rim.Periodic(shift, np.exp(1j * kappa @ shift)) for shift in LATTICE]
        return rim.LinearEigenproblem(a, b, constraints=sides)

    corners = [corner for _, corner in CORNERS]
    legs = [np.linspace(start, end, steps, endpoint=False) for start, end in pairwise(corners)]
    path = np.vstack([*legs, corners[-1]])
    # The lowest eigenvalues are those nearest a point to the left of them all.
    modes = rim.sweep(crystal, path, BANDS, target=-1)
    # A column follows one mode through crossings, and is NaN where that is not among the lowest.
    curves = np.sqrt(modes.branches.real.clip(min=0)) / (2 * np.pi)
    frequencies = np.sort(curves, axis=1)[:, :BANDS]

    if cell.mesh.comm.rank == 0:
        edges = zip(frequencies.max(axis=0)[:-1], frequencies.min(axis=0)[1:], strict=True)
        gaps = [(low, high) for low, high in edges if high > 1.01 * low]
        for low, high in gaps:
            print(f"A band gap from ω/2π = {low:.4f} to {high:.4f}")
        Path("output").mkdir(exist_ok=True)
        diagram(path, frequencies, curves, gaps).savefig("output/band_diagram.png", dpi=150)
        print("Saved output/band_diagram.png")
    return path, frequencies


def diagram(path, frequencies, curves, gaps):
    distance = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    figure = Figure(figsize=(5.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(distance, frequencies, color="0.7", linewidth=1)
    axes.plot(distance, curves, marker=".", markersize=4)
    for low, high in gaps:
        axes.axhspan(low, high, color="0.5", alpha=0.2, linewidth=0)
    axes.set_xticks(distance[:: len(path) // 3], [name for name, _ in CORNERS])
    axes.grid(axis="x")
    axes.set(xlim=distance[[0, -1]], ylim=0, xlabel="wave vector κ", ylabel="frequency ω / 2π")
    axes.set_title(f"Rods of radius {RADIUS:g} with ε = {PERMITTIVITY:g}; band gaps are shaded")
    return figure


if __name__ == "__main__":
    main()
