"""Example 6: two eigenvalues closer than `eps` come out as one.

The Neumann Laplacian on the unit square has the double eigenvalue π². The mesh lacks the square's
symmetry, and splits it into a close pair.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the folder that holds demos/

from mpi4py import MPI

import dolfinx
import numpy as np
import scipy.linalg
import ufl

import rim_dolfinx as rim
from demos.paper.pencils import dense
from demos.paper.report import compare, save

SEARCHES = [(1e-3, [9.8726806640625]), (1e-9, [9.872783160419203, 9.872899741516449])]


def main(divisions=40):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, divisions, divisions)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    problem = rim.LinearEigenproblem(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    region = rim.Rectangle(re=(1, 10), im=(-1, 1))
    pair = scipy.linalg.eigvalsh(*map(dense, problem.matrices), subset_by_value=region.re)

    tables = []
    for letter, (eps, paper) in zip("ab", SEARCHES, strict=True):
        result = rim.locate(problem, region, eps=eps)
        table = {"locate": result.eigenvalues, "dense": pair, "paper": paper, "π²": [np.pi**2] * 2}
        compare(f"eps = {eps:g}, {len(result.boxes)} boxes", table, decimals=10)
        save(result.plot(), f"example6{letter}.png")
        tables.append(table)
    return tables


if __name__ == "__main__":
    main()
