"""A steel lid on a tank of water: displacement and pressure on two submeshes, in SI units.

    −div σ(u) = ω² ρₛ u  in the steel,  −Δp = (ω/c)² p  in the water,
    σ(u) n = −p n  and  ∂p/∂n = ω² ρ u·n  where they meet.

The tank's walls are rigid, and the lid's edges slide up and down along them. The water's inertia
lowers the lid's bending frequencies, and the lid makes the water's own modes softer.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, mesh
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import rim_dolfinx as rim

WIDTH, DEPTH, THICKNESS = 1.0, 0.6, 0.05
LAME, SHEAR, STEEL_DENSITY = 121e9, 81e9, 7850.0
SOUND_SPEED, WATER_DENSITY = 1480.0, 1000.0
LOWEST, HIGHEST = 10, 1500  # Hz


def tank():
    """The mesh, which of its cells are steel, and a measure on the interface with steel as '+'."""
    whole = mesh.create_rectangle(MPI.COMM_WORLD, [(0, -DEPTH), (WIDTH, THICKNESS)], (20, 13))
    whole.topology.create_connectivity(1, 2)
    whole.topology.create_connectivity(2, 2)
    cells = whole.topology.index_map(2)
    with_ghosts = np.arange(cells.size_local + cells.num_ghosts, dtype=np.int32)
    is_steel = mesh.compute_midpoints(whole, 2, with_ghosts)[:, 1] > 0

    facets = mesh.locate_entities(whole, 1, lambda x: np.isclose(x[1], 0))
    sides = fem.compute_integration_domains(fem.IntegralType.interior_facet, whole.topology, facets)
    sides = sides.reshape(-1, 2, 2)  # for each facet, (cell, local facet) on either side
    steel_first = np.where(is_steel[sides[:, :1, :1]], sides, sides[:, ::-1])
    return whole, is_steel, ufl.dS(1, domain=whole, subdomain_data=[(1, steel_first.ravel())])


def stress(u):
    return 2 * SHEAR * ufl.sym(ufl.grad(u)) + LAME * ufl.div(u) * ufl.Identity(2)


def main():
    whole, is_steel, interface = tank()
    steel, steel_map, *_ = mesh.create_submesh(whole, 2, np.flatnonzero(is_steel))
    water, water_map, *_ = mesh.create_submesh(whole, 2, np.flatnonzero(~is_steel))
    U, P = (
        fem.functionspace(steel, ("Lagrange", 4, (2,))),
        fem.functionspace(water, ("Lagrange", 3)),
    )
    W = ufl.MixedFunctionSpace(U, P)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    n = ufl.FacetNormal(whole)("+")  # out of the steel

    a = ufl.inner(stress(u), ufl.grad(v)) * ufl.dx(steel)
    a += ufl.inner(ufl.grad(p), ufl.grad(q)) * ufl.dx(water)
    a += ufl.inner(p("-") * n, v("+")) * interface
    b = STEEL_DENSITY * ufl.inner(u, v) * ufl.dx(steel)
    b += ufl.inner(p, q) / SOUND_SPEED**2 * ufl.dx(water)
    b -= WATER_DENSITY * ufl.inner(ufl.dot(u("+"), n), q("-")) * interface

    edges = mesh.locate_entities_boundary(steel, 1, lambda x: np.isclose(x[0] * (WIDTH - x[0]), 0))
    sideways = fem.locate_dofs_topological(U.sub(0), 1, edges)
    sliding = fem.dirichletbc(default_scalar_type(0), sideways, U.sub(0))

    problem = rim.LinearEigenproblem(a, b, bcs=[sliding], entity_maps=[steel_map, water_map])
    result = rim.solve(problem, rim.Rectangle(re=(2 * np.pi * np.array([LOWEST, HIGHEST])) ** 2))

    hertz = np.sqrt(result.eigenvalues.real) / (2 * np.pi)
    modes = [[at_corners(field) for field in pair] for pair in result.eigenvectors]
    if whole.comm.rank == 0:
        print(f"Natural frequencies from {LOWEST} to {HIGHEST} Hz:", *(f"{f:.2f}" for f in hertz))
        Path("output").mkdir(exist_ok=True)
        picture(hertz, modes).savefig("output/vibroacoustic.png", dpi=150)
        print("Saved output/vibroacoustic.png")
    return result


def at_corners(field):
    """The corners of all ranks' cells, and the field's values there."""
    V = field.function_space
    corners = V.dofmap.list[: V.mesh.topology.index_map(2).size_local, :3]
    points, values = V.tabulate_dof_coordinates()[:, :2], field.x.array.reshape(-1, V.dofmap.bs)
    return [np.concatenate(V.mesh.comm.allgather(x[corners])) for x in (points, values.real)]


def picture(hertz, modes):
    figure = Figure(figsize=(9, 5), layout="constrained")
    figure.suptitle("Pressure in the water (red high, blue low) and the lid's motion, magnified")
    panels = figure.subplots(2, -(-len(modes) // 2)).ravel()
    for axes in panels:
        axes.set(xlim=(0, WIDTH), ylim=(-DEPTH, 2 * THICKNESS), aspect="equal")
        axes.set_axis_off()
    for axes, f, ((lid, u), (water, p)) in zip(panels, hertz, modes, strict=False):
        x, y = water.reshape(-1, 2).T
        triangles, top = np.arange(len(x)).reshape(-1, 3), abs(p).max()
        colours = {"cmap": "RdBu_r", "vmin": -top, "vmax": top, "shading": "gouraud"}
        axes.tripcolor(x, y, triangles, p.ravel(), **colours)
        axes.add_collection(PolyCollection(lid + 0.6 * THICKNESS * u / abs(u).max(), color="0.35"))
        axes.set_title(f"{f:.0f} Hz")
    return figure


if __name__ == "__main__":
    main()
