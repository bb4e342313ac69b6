"""Example 2: transmission eigenvalues of the unit square with n = 16.

No closed form is known. Quartic elements and the fast solver stand in for it, and show how far
linear elements are from the limit: they push some eigenvalues out of the second region.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the folder that holds demos/

from mpi4py import MPI

from dolfinx.mesh import create_unit_square

import rim_dolfinx as rim
from demos.paper.pencils import dense_eigenvalues
from demos.paper.report import compare, save
from demos.support.roots import inside

SEARCHES = [
    (rim.Rectangle(re=(3, 8), im=(-1, 1)), [3.561, 6.049, 6.051]),
    (rim.Rectangle(re=(20, 25), im=(-8, 8)), [20.574 - 5.128j, 20.574 + 5.128j, 21.595, 23.412]),
]


def main(divisions=20, eps=1e-3):
    mesh = create_unit_square(MPI.COMM_WORLD, divisions, divisions)
    problem = rim.TransmissionEigenproblem(mesh, n=16, degree=1)
    refined = rim.TransmissionEigenproblem(mesh, n=16, degree=4)
    spectrum = dense_eigenvalues(problem)
    tables = []
    for letter, (region, paper) in zip("ab", SEARCHES, strict=True):
        result = rim.locate(problem, region, eps=eps)
        table = {
            "locate": result.eigenvalues,
            "dense QZ": inside(spectrum, region.re, region.im),
            "paper": paper,
            "degree 4": rim.solve(refined, region, vectors=False).eigenvalues,
        }
        compare(f"{region}, {len(result.boxes)} boxes", table, decimals=3)
        save(result.plot(), f"example2{letter}.png")
        tables.append(table)
    return tables


if __name__ == "__main__":
    main()
