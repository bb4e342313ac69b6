"""The natural frequencies and effective masses of a steel bracket, in SI units.

    K x = ω² M x

The bracket is an angle of 6 mm plate, bolted to a wall by the back of its upright leg. The modes
are normalised in the mass, so a mode's effective mass along an axis e is (∫ ρ x·e)².
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

import rim_dolfinx as rim

YOUNG, POISSON, DENSITY = 210e9, 0.3, 7850.0
LENGTH, WIDTH, HEIGHT, PLATE = 0.12, 0.048, 0.06, 0.006
MODES = 12


def bracket():
    corners, cells = [(0, 0, 0), (LENGTH, WIDTH, HEIGHT)], (40, 12, 20)
    box = mesh.create_box(MPI.COMM_WORLD, corners, cells, mesh.CellType.hexahedron)
    legs = [mesh.locate_entities(box, 3, lambda x, i=i: x[i] < 1.001 * PLATE) for i in (0, 2)]
    return mesh.create_submesh(box, 3, np.union1d(*legs))[0]


def stress(u):
    strain, shear = ufl.sym(ufl.grad(u)), YOUNG / (2 * (1 + POISSON))
    return 2 * shear * (strain + POISSON / (1 - 2 * POISSON) * ufl.tr(strain) * ufl.Identity(3))


def effective_masses(mode):
    forms = (fem.form(DENSITY * mode[i] * ufl.dx, dtype=np.complex128) for i in range(3))
    return np.abs(MPI.COMM_WORLD.allreduce(np.array([fem.assemble_scalar(f) for f in forms]))) ** 2


def surface(mode):
    """On the first rank, the corners of each outer face, and the mode's displacement there."""
    part = mode.function_space.mesh
    part.topology.create_connectivity(2, 3)
    faces = mesh.exterior_facet_indices(part.topology)
    points = part.geometry.x[mesh.entities_to_geometry(part, 2, faces)[:, [0, 1, 3, 2]]]
    cells = [part.topology.connectivity(2, 3).links(face)[0] for face in faces]
    moves = mode.eval(points.reshape(-1, 3), np.repeat(cells, 4).astype(np.int32)).real
    pieces = part.comm.gather(np.array([points, moves.reshape(points.shape)]))
    return pieces and np.concatenate(pieces, axis=1)


def picture(surfaces, frequencies):
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    panels = figure.subplots(2, 3, subplot_kw={"projection": "3d"}).flat
    for axes, (points, moves), hertz in zip(panels, surfaces, frequencies, strict=False):
        sizes = np.linalg.norm(moves, axis=2)
        faces = Poly3DCollection(points + 0.012 * moves / sizes.max(), cmap="viridis", lw=0.1)
        faces.set(array=sizes.mean(axis=1), edgecolor="black")
        axes.add_collection3d(faces, autolim=False)
        axes.set(xlim=(0, LENGTH), ylim=(0, WIDTH), zlim=(0, HEIGHT), title=f"{hertz:,.0f} Hz")
        axes.set_box_aspect((LENGTH, WIDTH, HEIGHT))
        axes.set_axis_off()
    figure.suptitle("Modes of a steel bracket, coloured by the displacement and exaggerated")
    return figure


def main():
    part = bracket()
    V = fem.functionspace(part, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    wall = fem.locate_dofs_geometrical(V, lambda x: x[0] < 1e-9)
    problem = rim.LinearEigenproblem(
        ufl.inner(stress(u), ufl.grad(v)) * ufl.dx,
        DENSITY * ufl.inner(u, v) * ufl.dx,
        bcs=[fem.dirichletbc(fem.Function(V), wall)],
    )
    result = rim.nearest(problem, MODES, normalization="mass")

    frequencies = np.sqrt(result.eigenvalues.real) / (2 * np.pi)
    masses = np.array([effective_masses(mode) for mode in result.eigenvectors])
    surfaces = [surface(mode) for mode in result.eigenvectors[:6]]
    if part.comm.rank == 0:
        total = DENSITY * WIDTH * PLATE * (LENGTH + HEIGHT - PLATE)
        print(f"A steel bracket of {total:.3f} kg, and its effective masses in kg")
        print(f"{'mode':>5}{'Hz':>11}{'x':>9}{'y':>9}{'z':>9}")
        for number, (hertz, row) in enumerate(zip(frequencies, masses, strict=True), 1):
            print(f"{number:5}{hertz:11.1f}" + "".join(f"{mass:9.4f}" for mass in row))
        print(f"{'share':>16}" + "".join(f"{m / total:9.0%}" for m in masses.sum(axis=0)))
        state = "complete" if result.complete else "incomplete"
        print(f"{len(frequencies)} modes, {state} by {result.evidence}")
        Path("output").mkdir(exist_ok=True)
        picture(surfaces, frequencies).savefig("output/modal_analysis.png", dpi=110)
        print("Saved output/modal_analysis.png")
    return frequencies, masses


if __name__ == "__main__":
    main()
