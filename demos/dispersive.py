"""A cavity half filled with a frequency-dependent material: a nonlinear eigenproblem.

    Δu + ω² ε u = 0  on the unit square,  u = 0 on the boundary,

where ε = 1 for x > ½, and ε(ω) follows the Lorentz model for x < ½. Eigenvalues accumulate at
the poles of ε, near ω = ±2, so the region keeps away from them.
"""

from pathlib import Path

from mpi4py import MPI

import ufl
from dolfinx import fem
from dolfinx.mesh import create_unit_square, exterior_facet_indices

import rim_dolfinx as rim


def permittivity(omega):
    return 2 + 9 / (4 - omega**2 - 0.5j * omega)


def main():
    mesh = create_unit_square(MPI.COMM_WORLD, 10, 10)
    V = fem.functionspace(mesh, ("Lagrange", 4))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    filled = ufl.conditional(ufl.SpatialCoordinate(mesh)[0] < 0.5, 1, 0)
    mesh.topology.create_connectivity(1, 2)
    wall = fem.locate_dofs_topological(V, 1, exterior_facet_indices(mesh.topology))

    problem = rim.NonlinearEigenproblem(
        [
            (lambda omega: -1, ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx),
            (lambda omega: omega**2, (1 - filled) * ufl.inner(u, v) * ufl.dx),
            (lambda omega: omega**2 * permittivity(omega), filled * ufl.inner(u, v) * ufl.dx),
        ],
        bcs=[fem.dirichletbc(0.0, wall, V)],
    )
    result = rim.solve(problem, rim.Rectangle(re=(3.5, 9), im=(-1, 0.5)))

    if mesh.comm.rank == 0:
        print("Frequencies ω of a square cavity, half filled with a Lorentz material")
        print(result)
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/dispersive.png", dpi=150)
        print("Saved output/dispersive.png")
    return result


if __name__ == "__main__":
    main()
