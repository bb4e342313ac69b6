"""Scattering resonances of a dielectric slab, with an absorbing layer.

A resonance is a complex k at which u″ + k² n u = 0 has a purely outgoing solution. Here n = 4
for |x| < 1 and 1 outside. Beyond |x| = 2 the coordinate is stretched by a complex factor s, which
makes outgoing waves decay without reflection, so that the line can be cut off at |x| = 5.
"""

from pathlib import Path

from mpi4py import MPI

import ufl
from dolfinx import fem
from dolfinx.mesh import create_interval

import rim_dolfinx as rim

INDEX, STRETCH = 4.0, 1 + 3j


def main():
    mesh = create_interval(MPI.COMM_WORLD, 200, [-5, 5])
    V = fem.functionspace(mesh, ("Lagrange", 4))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    distance = abs(ufl.SpatialCoordinate(mesh)[0])
    n = ufl.conditional(distance < 1, INDEX, 1)
    s = ufl.conditional(distance > 2, STRETCH, 1)  # complex, in a real PETSc build too
    stiffness = ufl.inner(u.dx(0) / s, v.dx(0)) * ufl.dx
    mass = n * s * ufl.inner(u, v) * ufl.dx

    problem = rim.PolynomialEigenproblem([stiffness, 0 * mass, -mass])
    # The layer has modes of its own, near the ray arg k = −arg s; this region is clear of them.
    result = rim.solve(problem, rim.Rectangle(re=(1, 8), im=(-0.6, 0)))

    if mesh.comm.rank == 0:
        print(f"Resonances k of a slab of width 2 with n = {INDEX:g}")
        print(result)
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/resonances.png", dpi=150)
        print("Saved output/resonances.png")
    return result


if __name__ == "__main__":
    main()
