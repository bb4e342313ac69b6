"""Example 1: transmission eigenvalues λ = k² of the disc of radius ½ with n = 16.

`locate` is the paper's algorithm: it keeps splitting the boxes whose indicator is large until they
are smaller than `eps`. Its values lie within about `eps` of the matrices' eigenvalues. What
separates those from the disc's own, which `demos/disc.py` prints, is the error of linear elements.
"""

from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx.mesh import create_mesh
from scipy.spatial import Delaunay

import rim_dolfinx as rim

WORLD = MPI.COMM_WORLD

# The paper gives [22, 25] for the second region, but lists two values between 25 and 26.
SEARCHES = [
    (rim.Rectangle(re=(1, 10), im=(-1, 1)), [3.994, 6.935, 6.939]),
    (rim.Rectangle(re=(22, 26), im=(-8, 8)), [24.158 - 5.69j, 24.158 + 5.69j, 25.692, 25.749]),
]


def disc(rings):
    """The disc of radius ½, with its vertices on concentric rings."""
    angles = [np.linspace(0, 2 * np.pi, round(2 * np.pi * r), False) for r in range(1, rings + 1)]
    z = np.hstack([0, *(0.5 * r / rings * np.exp(1j * t) for r, t in enumerate(angles, start=1))])
    points = np.column_stack([z.real, z.imag])
    cells = Delaunay(points).simplices.astype(np.int64)
    share = slice(None if WORLD.rank == 0 else 0)  # DOLFINx distributes what rank 0 gives it
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    return create_mesh(WORLD, cells[share], e=ufl.Mesh(element), x=points[share])


def main(rings=13, eps=1e-3):
    problem = rim.TransmissionEigenproblem(disc(rings), n=16, degree=1)
    results = []
    for letter, (region, paper) in zip("ab", SEARCHES, strict=True):
        result = rim.locate(problem, region, eps=eps)
        solved = rim.solve(problem, region, vectors=False)
        if WORLD.rank == 0:
            print(f"\n{region}, {len(result.boxes)} boxes")
            print("locate:", *(f"{z:.3f}" for z in result.eigenvalues))
            print("solve: ", *(f"{z:.3f}" for z in solved.eigenvalues))
            print("paper: ", *(f"{z:.3f}" for z in np.complex128(paper)))
            Path("output").mkdir(exist_ok=True)
            result.plot().savefig(f"output/example1{letter}.png")
        results.append(result)
    return problem, results


if __name__ == "__main__":
    main()
