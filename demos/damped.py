"""The modes u e^(λt) of a damped membrane: a quadratic eigenproblem.

    λ² u + λ c u − Δu = 0  on (0, π)²,  u = 0 on the boundary.

Each mode of the undamped membrane, with −Δu = μ u, gives both roots of λ² + c λ + μ. The lowest
is overdamped, and its two roots are real.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_rectangle, exterior_facet_indices

import rim_dolfinx as rim

DAMPING = 3.0


def main():
    mesh = create_rectangle(MPI.COMM_WORLD, [(0, 0), (np.pi, np.pi)], (12, 12))
    V = fem.functionspace(mesh, ("Lagrange", 4))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    stiffness = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    mass = ufl.inner(u, v) * ufl.dx
    mesh.topology.create_connectivity(1, 2)
    edge = fem.locate_dofs_topological(V, 1, exterior_facet_indices(mesh.topology))
    clamped = fem.dirichletbc(0.0, edge, V)

    problem = rim.PolynomialEigenproblem([stiffness, DAMPING * mass, mass], bcs=[clamped])
    result = rim.solve(problem, rim.Disc(center=0, radius=4))

    if mesh.comm.rank == 0:
        print(f"Eigenvalues |λ| ≤ 4 of a square membrane with damping c = {DAMPING:g}")
        print(result)
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/damped.png", dpi=150)
        print("Saved output/damped.png")
    return result


if __name__ == "__main__":
    main()
