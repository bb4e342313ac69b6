"""Example 2: transmission eigenvalues of the unit square with n = 16.

No closed form is known. Quartic elements and the fast solver stand in for it, and show how far
linear elements are from the limit: they push some eigenvalues out of the second region.
"""

from pathlib import Path

from mpi4py import MPI

from dolfinx.mesh import create_unit_square

import rim_dolfinx as rim

SEARCHES = [
    (rim.Rectangle(re=(3, 8), im=(-1, 1)), [3.561, 6.049, 6.051]),
    (rim.Rectangle(re=(20, 25), im=(-8, 8)), [20.574 - 5.128j, 20.574 + 5.128j, 21.595, 23.412]),
]


def main(divisions=20, eps=1e-3):
    mesh = create_unit_square(MPI.COMM_WORLD, divisions, divisions)
    problem = rim.TransmissionEigenproblem(mesh, n=16, degree=1)
    refined = rim.TransmissionEigenproblem(mesh, n=16, degree=4)
    results, limits = [], []
    for letter, (region, paper) in zip("ab", SEARCHES, strict=True):
        result = rim.locate(problem, region, eps=eps)
        limit = rim.solve(refined, region, vectors=False).eigenvalues
        if mesh.comm.rank == 0:
            print(f"\n{region}, {len(result.boxes)} boxes")
            rows = {"locate": result.eigenvalues, "paper": paper, "degree 4": limit}
            for name, values in rows.items():
                print(f"{name:>8}:", *(f"{complex(z):.3f}" for z in values))
            Path("output").mkdir(exist_ok=True)
            result.plot().savefig(f"output/example2{letter}.png")
        results.append(result)
        limits.append(limit)
    return problem, results, limits


if __name__ == "__main__":
    main()
