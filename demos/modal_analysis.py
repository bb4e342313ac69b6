"""The natural frequencies, effective masses and frequency response of a steel bracket, in SI units.

    K x = ω² M x,        (K (1 + iη) − ω² M) x = f

The bracket is an angle of 6 mm plate, bolted to a wall by the back of its upright leg. For the
response, it has a loss factor η, and a force of 1 N pushes on one corner of its free end.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim

YOUNG, POISSON, DENSITY = 210e9, 0.3, 7850.0
LENGTH, WIDTH, HEIGHT, PLATE = 0.12, 0.048, 0.06, 0.006
MODES, LOSS = 12, 0.02


def bracket():
    corners, cells = [(0, 0, 0), (LENGTH, WIDTH, HEIGHT)], (40, 12, 20)
    box = mesh.create_box(MPI.COMM_WORLD, corners, cells, mesh.CellType.hexahedron)
    legs = [mesh.locate_entities(box, 3, lambda x, i=i: x[i] < 1.001 * PLATE) for i in (0, 2)]
    return mesh.create_submesh(box, 3, np.union1d(*legs))[0]


def stress(u):
    strain, shear = ufl.sym(ufl.grad(u)), YOUNG / (2 * (1 + POISSON))
    return 2 * shear * (strain + POISSON / (1 - 2 * POISSON) * ufl.tr(strain) * ufl.Identity(3))


def main():
    part = bracket()
    V = fem.functionspace(part, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    stiffness = ufl.inner(stress(u), ufl.grad(v)) * ufl.dx
    mass = DENSITY * ufl.inner(u, v) * ufl.dx
    wall = [fem.dirichletbc(fem.Function(V), fem.locate_dofs_geometrical(V, lambda x: x[0] < 1e-9))]
    problem = rim.LinearEigenproblem(stiffness, mass, bcs=wall, eigenvalue="omega^2")
    modes = rim.nearest(problem, MODES)
    factors, shares = rim.participation(problem, modes)

    terms = [(lambda z: 1 + 1j * LOSS, stiffness), (lambda z: -z, mass)]
    damped = rim.NonlinearEigenproblem(terms, bcs=wall, eigenvalue="omega^2")
    corner = np.isclose(V.tabulate_dof_coordinates(), (LENGTH, 0, 0)).all(axis=1)
    down, sideways = (np.outer(corner, axis).ravel() for axis in ([0, 0, 1], [0, 1, 0]))
    hertz = np.linspace(0, 12e3, 1201)
    response = rim.response(damped, down, frequencies=hertz, outputs=[down, sideways])

    shapes = modes.plot_modes(range(8))
    if part.comm.rank == 0:
        print("The modes of a steel bracket, and their effective masses in kg")
        print(f"{'mode':>5}{'Hz':>11}{'x':>9}{'y':>9}{'z':>9}")
        for number, (frequency, row) in enumerate(zip(modes.frequencies, factors**2, strict=True)):
            print(f"{number:5}{frequency:11.1f}" + "".join(f"{each:9.4f}" for each in row))
        print(f"{'share':>16}" + "".join(f"{share:9.0%}" for share in shares.sum(axis=0)))
        print(repr(modes), response, sep="\n")
        print(f"The response took {response.stats.factorizations} factorization(s)")
        curves = response.plot()
        (axes,) = curves.axes
        axes.set(ylabel="displacement of the corner, in m/N", title="A steel bracket's response")
        axes.vlines(modes.frequencies, *axes.get_ylim(), "grey", "dotted")
        axes.legend(["along the force", "sideways", "modes"], loc="upper right")
        axes.set_xlim(hertz[0], hertz[-1])
        Path("output").mkdir(exist_ok=True)
        shapes.savefig("output/modal_analysis.png", dpi=100)
        curves.savefig("output/bracket_response.png", dpi=110)
        print("Saved output/modal_analysis.png and output/bracket_response.png")
    return modes.frequencies, factors**2, response


if __name__ == "__main__":
    main()
