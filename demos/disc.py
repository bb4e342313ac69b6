"""Every transmission eigenvalue of a disc in a rectangle, beside the exact values.

Run it with `python disc.py`, or with `mpirun -n 2 python disc.py`.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from basix.ufl import element
from dolfinx import fem
from dolfinx.mesh import DiagonalType, create_mesh, create_rectangle
from scipy.optimize import newton
from scipy.special import jv

import rim_dolfinx as rim

RADIUS, INDEX = 0.5, 16


def disc(cells, degree):
    """A square with its nodes pulled in until it is round. Any DOLFINx mesh would do."""
    corners = [(-1, -1), (1, 1)]
    square = create_rectangle(MPI.COMM_SELF, corners, (cells, cells), diagonal=DiagonalType.crossed)
    geometry = element("Lagrange", "triangle", degree, shape=(2,))
    nodes = fem.functionspace(square, geometry)
    points = nodes.tabulate_dof_coordinates()[:, :2]
    depth, length = abs(points).max(axis=1), np.hypot(*points.T).clip(min=1e-9)
    points *= RADIUS * (1 + depth**2 * (depth / length - 1))[:, None]
    share = slice(None if MPI.COMM_WORLD.rank == 0 else 0)  # DOLFINx distributes rank 0's cells
    triangles = nodes.dofmap.list[share].astype(np.int64)
    return create_mesh(MPI.COMM_WORLD, triangles, e=ufl.Mesh(geometry), x=points[share])


def bessel_equation(value, m):
    """Zero at each eigenvalue of angular order m."""
    outer, inner = RADIUS * np.sqrt(value), RADIUS * np.sqrt(INDEX * value)
    return outer * jv(m - 1, outer) * jv(m, inner) - inner * jv(m, outer) * jv(m - 1, inner)


def exact_beside(value):
    roots = [newton(bessel_equation, value, args=(m,), disp=False) for m in range(10)]
    return min(roots, key=lambda root: abs(root - value))


def main():
    mesh = disc(cells=12, degree=4)
    problem = rim.TransmissionEigenproblem(mesh, n=INDEX, degree=4)
    result = rim.solve(problem, rim.Rectangle(re=(1, 30), im=(-10, 10)))

    if mesh.comm.rank == 0:
        print("Transmission eigenvalues λ = k² of the disc (radius ½, n = 16)")
        print("The bound is on the solver's error; the rest of the error is the mesh's.")
        print(f"{'computed':>24}{'bound':>8}{'exact':>24}{'relative error':>16}")
        for value, bound in zip(result.eigenvalues, result.error_bounds, strict=True):
            exact = exact_beside(value)
            print(f"{value:z24.7f}{bound:8.0e}{exact:z24.7f}{abs(value / exact - 1):16.1e}")
        state = "complete" if result.complete else "INCOMPLETE"
        print(f"{len(result.eigenvalues)} eigenvalues, {state}; {result.stats.seconds:.1f} s")
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/disc.png", dpi=150)
        print("Saved output/disc.png")
    return result


if __name__ == "__main__":
    main()
