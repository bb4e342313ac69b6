"""Electromagnetic transmission eigenvalues of the unit ball, in Nédélec elements.

    curl curl w = λ n w  and  curl curl v = λ v  in the ball,
    ν × w = ν × v  and  ν × curl w = ν × curl v  on the sphere.

Sharing the boundary degrees of freedom imposes the first condition; the second is natural. Every
gradient solves the problem with λ = 0, and none of those is reported.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # the folder that holds demos/

from mpi4py import MPI

import ufl
from dolfinx import fem

import rim_dolfinx as rim
from demos.support import meshes
from demos.support.bessel import maxwell_ball_eigenvalues
from demos.support.report import report


def main():
    mesh = meshes.ball(layers=3, radius=1, degree=3, comm=MPI.COMM_WORLD)
    V = fem.functionspace(mesh, ("N1curl", 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx = ufl.dx(degree=7)  # on curved cells, UFL's own estimate is needlessly high
    stiffness = ufl.inner(ufl.curl(u), ufl.curl(v)) * dx
    mass = ufl.inner(u, v) * dx

    problem = rim.TransmissionEigenproblem.from_forms(
        medium=(stiffness, 16 * mass), background=(stiffness, mass)
    )
    region = rim.Rectangle(re=(0.5, 2.6), im=(-0.5, 0.5))
    result = rim.solve(problem, region)

    exact = maxwell_ball_eigenvalues(region.re, region.im, radius=1, n=16)
    title = "Maxwell transmission eigenvalues λ = k² of the unit ball, n = 16"
    return report("maxwell", title, result, exact)


if __name__ == "__main__":
    main()
