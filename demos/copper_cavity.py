"""The resonances of a copper pillbox cavity, in GHz and Q, beside their closed forms.

    curl curl E = k² E  inside,        ν × curl E = −√(i k Z₀ σ) E  along the walls,

for fields that vary as exp(iωt), with k = ω/c. The walls' surface impedance depends on the
frequency, so the problem is nonlinear in k.
"""

import cmath
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh
from matplotlib.figure import Figure
from scipy.special import jn_zeros, jnp_zeros

import rim_dolfinx as rim

LIGHT, VACUUM, COPPER = 299_792_458.0, 376.730313, 5.8e7  # c in m/s, Z₀ in Ω and σ in S/m
RADIUS, LENGTH = 0.05, 0.06


def pillbox():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    body = gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, LENGTH, RADIUS)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [body], tag=1)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.02)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.02)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(3)  # curved cells
    mesh = model_to_mesh(gmsh.model, MPI.COMM_WORLD, rank=0, gdim=3).mesh
    gmsh.finalize()
    return mesh


def closed_form(name):
    """The frequency and the Q of a mode such as TM010, to first order in the skin depth."""
    kind, (n, m, p) = name[:2], map(int, name[2:])
    root = (jn_zeros if kind == "TM" else jnp_zeros)(n, m)[-1]
    along, aspect = p * np.pi * RADIUS / LENGTH, RADIUS / LENGTH
    k = np.hypot(root, along) / RADIUS
    depth = np.sqrt(2 / (k * VACUUM * COPPER))
    if kind == "TM":
        losses = 1 + (2 if p else 1) * aspect
    else:
        side = (root**2 + (n * along / root) ** 2) / (1 - (n / root) ** 2)
        losses = (side + 2 * aspect * along**2) / (k * RADIUS) ** 2
    # The field enters the walls a little, which lowers the frequency by half the linewidth.
    quality = RADIUS / (depth * losses)
    return LIGHT * k / (2 * np.pi) * (1 - 1 / (2 * quality)), quality


def main():
    mesh = pillbox()
    V = fem.functionspace(mesh, ("N1curl", 3))
    E, F, normal = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(mesh)
    dx, ds = ufl.dx(degree=7), ufl.ds(degree=7)
    walls = ufl.inner(ufl.cross(normal, E), ufl.cross(normal, F)) * ds
    terms = [
        (lambda k: 1, ufl.inner(ufl.curl(E), ufl.curl(F)) * dx),
        (lambda k: -k * k, ufl.inner(E, F) * dx),
        (lambda k: cmath.sqrt(1j * k * VACUUM * COPPER), walls),
    ]
    problem = rim.NonlinearEigenproblem(terms, eigenvalue="omega", speed=LIGHT)
    result = rim.solve(problem, rim.Band(2e9, 3.75e9, damping=0.01))

    names = ["TM010", "TE111", "TE111", "TM011", "TM110", "TM110"]
    exact = np.array([closed_form(name) for name in names])
    if mesh.comm.rank == 0:
        print(f"A copper pillbox of radius {1e3 * RADIUS:g} mm and length {1e3 * LENGTH:g} mm")
        print(f"{'mode':6}{'GHz':>10}{'exact':>10}{'Q':>9}{'exact':>9}")
        rows = zip(names, result.frequencies, result.quality_factors, exact, strict=True)
        for name, hertz, quality, (true_hertz, true_quality) in rows:
            frequencies = f"{hertz / 1e9:10.5f}{true_hertz / 1e9:10.5f}"
            print(f"{name:6}{frequencies}{quality:9.0f}{true_quality:9.0f}")
        print(repr(result))
        figure = Figure(figsize=(8, 4.5), layout="constrained")
        axes = figure.add_subplot()
        axes.plot(*exact.T, "o", color="#d95f02", fillstyle="none", ms=11, label="closed form")
        for name, place in dict(zip(names, exact, strict=True)).items():
            axes.annotate(name, place, (0, -20), textcoords="offset points", ha="center")
        result.plot(axes)
        Path("output").mkdir(exist_ok=True)
        figure.savefig("output/copper_cavity.png", dpi=110)
        print("Saved output/copper_cavity.png")
    return result, exact


if __name__ == "__main__":
    main()
