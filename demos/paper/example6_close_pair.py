"""Example 6: two eigenvalues closer than `eps` come out as one.

The Neumann Laplacian on the unit square has the double eigenvalue π². The mesh lacks the square's
symmetry, and splits it into a close pair.
"""

from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

import rim_dolfinx as rim

SEARCHES = [(1e-3, [9.8726806640625]), (1e-9, [9.872783160419203, 9.872899741516449])]


def main(divisions=40):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, divisions, divisions)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    problem = rim.LinearEigenproblem(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    region = rim.Rectangle(re=(1, 10), im=(-1, 1))
    pair = rim.solve(problem, region, vectors=False).eigenvalues.real

    results = []
    for letter, (eps, paper) in zip("ab", SEARCHES, strict=True):
        result = rim.locate(problem, region, eps=eps)
        if mesh.comm.rank == 0:
            print(f"\neps = {eps:g}, {len(result.boxes)} boxes; π² = {np.pi**2:.10f}")
            print("locate:", *(f"{z:.10f}" for z in result.eigenvalues.real))
            print("solve: ", *(f"{z:.10f}" for z in pair))
            print("paper: ", *(f"{z:.10f}" for z in paper))
            Path("output").mkdir(exist_ok=True)
            result.plot().savefig(f"output/example6{letter}.png")
        results.append(result)
    return problem, results


if __name__ == "__main__":
    main()
