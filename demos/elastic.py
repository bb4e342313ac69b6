"""Elastic transmission eigenvalues of a disc that is denser than its surroundings.

    div σ(w) + λ ρ w = 0  and  div σ(v) + λ v = 0  in the disc,
    w = v  and  σ(w) ν = σ(v) ν  on the circle,

where λ is the squared frequency and σ the stress of plane linear elasticity.
"""

import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # the folder that holds demos/

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from scipy.special import jv, jvp

import rim_dolfinx as rim
from demos.support import meshes
from demos.support.report import report
from demos.support.roots import zeros

LAME, SHEAR, DENSITY = 2.0, 1.0, 4.0


def stress(u):
    return 2 * SHEAR * ufl.sym(ufl.grad(u)) + LAME * ufl.div(u) * ufl.Identity(2)


def main():
    mesh = meshes.disc(layers=8, radius=1, degree=4, comm=MPI.COMM_WORLD)
    V = fem.functionspace(mesh, ("Lagrange", 4, (2,)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    dx = ufl.dx(degree=10)
    stiffness = ufl.inner(stress(u), ufl.grad(v)) * dx
    mass = ufl.inner(u, v) * dx

    problem = rim.TransmissionEigenproblem.from_forms(
        medium=(stiffness, DENSITY * mass), background=(stiffness, mass)
    )
    region = rim.Rectangle(re=(1, 30), im=(-10, 10))
    result = rim.solve(problem, region)

    exact = []
    for m in range(16):  # higher angular orders do not oscillate at these frequencies
        exact += min(m + 1, 2) * list(zeros(partial(determinant, m), region.re, region.im))
    title = f"Elastic transmission eigenvalues λ = ω² of the unit disc, density {DENSITY:g}"
    return report("elastic", title, result, exact)


def determinant(m, z):
    """Zero when waves of angular order m in the two materials agree on the unit circle."""
    return np.linalg.det(np.moveaxis([*waves(m, DENSITY * z), *waves(m, z)], -1, 0))


def waves(m, inertia):
    """Polar components of displacement and traction at r = 1: a pressure and a shear wave."""
    p, s = np.sqrt(inertia / (LAME + 2 * SHEAR)), np.sqrt(inertia / SHEAR)
    f, df, g, dg = jv(m, p), p * jvp(m, p), jv(m, s), s * jvp(m, s)
    return [
        [df, m * f, (2 * m**2 - s**2) * f - 2 * df, 2 * m * (df - f)],
        [m * g, dg, 2 * m * (dg - g), (2 * m**2 - s**2) * g - 2 * dg],
    ]


if __name__ == "__main__":
    main()
