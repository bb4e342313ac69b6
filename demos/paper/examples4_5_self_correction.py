"""Examples 4 and 5: an eigenvalue just outside the region misleads the indicator, but not for long.

Eight quadrature points cannot tell "just outside" from "inside", so χ exceeds 1 and the box is
split. Each split doubles the gap relative to the box, until χ falls and the search ends empty.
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

# From the paper: the eigenvalue, the square's lower left corner and side, the largest χ by level.
EXAMPLES = {
    4: (3.9945, 4 - 0.1j, 0.2, {0: 4.383, 1: 1.589, 2: 0.997}),
    5: (24.1586 + 5.69j, 24.16 + 5.3j, 0.8, {1: 11.8, 2: 3.68, 3: 7.81, 4: 2.8, 5: 1.56, 6: 0.095}),
}


def disc(rings):
    """The disc of radius ½, with its vertices on concentric rings."""
    angles = [np.linspace(0, 2 * np.pi, round(2 * np.pi * r), False) for r in range(1, rings + 1)]
    z = np.hstack([0, *(0.5 * r / rings * np.exp(1j * t) for r, t in enumerate(angles, start=1))])
    points = np.column_stack([z.real, z.imag])
    cells = Delaunay(points).simplices.astype(np.int64)
    share = slice(None if WORLD.rank == 0 else 0)  # DOLFINx distributes what rank 0 gives it
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    return create_mesh(WORLD, cells[share], e=ufl.Mesh(element), x=points[share])


def main(rings=13):
    problem = rim.TransmissionEigenproblem(disc(rings), n=16, degree=1)
    searches = []
    for example, (theirs, corner, side, paper) in EXAMPLES.items():
        # This mesh has other eigenvalues than the paper's: move the square along with them.
        ours = rim.nearest(problem, 1, target=theirs, vectors=False).eigenvalues[0]
        low = corner + ours - theirs
        region = rim.Rectangle(re=(low.real, low.real + side), im=(low.imag, low.imag + side))

        result = rim.locate(problem, region, eps=1e-3)

        if WORLD.rank == 0:
            print(f"\nExample {example}: a square just right of the eigenvalue {ours:.4f}")
            print(f"{'level':>7}{'paper':>9}   χ of each box, largest first")
            for level in range(max(box.level for box in result.boxes) + 1):
                chi = sorted((b.indicator for b in result.boxes if b.level == level), reverse=True)
                print(f"{level:7}{paper.get(level, ''):>9}" + "".join(f"{x:10.3g}" for x in chi))
            print(f"Eigenvalues inside: {len(result.eigenvalues)}")
            Path("output").mkdir(exist_ok=True)
            result.plot().savefig(f"output/example{example}.png")
        searches.append((region, result))
    return problem, searches


if __name__ == "__main__":
    main()
