"""Families whose eigenvalues are known in closed form."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy.linalg import block_diag
from scipy.optimize import brentq
from scipy.special import jv, jvp, yv, yvp

import rim_dolfinx as rim
from tests.support.bessel import _acoustic
from tests.support.meshes import disc

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF


def disguised(blocks, comm=WORLD, normal=False):
    """The family of matrices with these diagonal blocks, in a basis that hides them."""

    def family(p):
        matrix = block_diag(*blocks(p))
        basis = np.linalg.qr(np.random.default_rng(1).standard_normal(matrix.shape))[0]
        basis = basis if normal else basis @ (np.eye(len(basis)) + np.eye(len(basis), k=1) / 2)
        return rim.LinearEigenproblem(basis @ matrix @ np.linalg.inv(basis), comm=comm)

    return family


def counted(family):
    """The family, and the list of the parameters at which it is called."""
    calls = []
    return lambda p: calls.append(p) or family(p), calls


def rectangle(cells=6, degree=3, kind="quadrilateral", comm=WORLD):
    """The Dirichlet Laplacian on (0, side) × (0, 1), on a mesh that moves."""
    domain = mesh.create_unit_square(comm, cells, cells, getattr(mesh.CellType, kind))
    V, x = fem.functionspace(domain, ("Lagrange", degree)), domain.geometry.x[:, 0].copy()
    domain.topology.create_connectivity(1, 2)
    walls = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(domain.topology))
    bc = fem.dirichletbc(fem.Function(V), walls)
    a = ufl.inner(ufl.grad(ufl.TrialFunction(V)), ufl.grad(ufl.TestFunction(V))) * ufl.dx

    def family(side):
        domain.geometry.x[:, 0] = side * x
        return rim.LinearEigenproblem(a, bcs=[bc])

    return family


def rectangle_curves(sides, modes=8):
    squares = np.arange(1, modes) ** 2
    return np.pi**2 * np.array([np.add.outer(squares / a**2, squares).ravel() for a in sides])


def ellipse(layers, degree, comm=WORLD):
    """With semi-axes 1 and ½, as a function of n."""
    domain = disc(layers, radius=1, degree=4, comm=comm)
    domain.geometry.x[:, 1] /= 2
    return lambda n: rim.TransmissionEigenproblem(domain, n, degree=degree)


def bessel_disc(orders=range(6), radius=0.5, comm=WORLD):
    """The disc's own characteristic functions, one for each angular order, as a function of n."""
    return lambda n: rim.NonlinearEigenproblem.from_callable(
        lambda z: np.diag([_acoustic(2, n, 1, m, z * radius**2) for m in orders]), comm=comm
    )


def two_layers(core, shell, highest, inner=0.25, outer=0.5):
    """The distinct real transmission eigenvalues of a coated disc, from Bessel functions."""

    def determinant(k, m):
        def state(f, df, n, r):
            return np.array([f(m, np.sqrt(n) * k * r), np.sqrt(n) * df(m, np.sqrt(n) * k * r)])

        def waves(r):
            return np.column_stack([state(jv, jvp, shell, r), state(yv, yvp, shell, r)])

        w = waves(outer) @ np.linalg.solve(waves(inner), state(jv, jvp, core, inner))
        return np.linalg.det([w, state(jv, jvp, 1, outer)])

    grid, roots = np.linspace(0.5, np.sqrt(highest), 100), []
    for m in range(8):
        signs = np.sign([determinant(k, m) for k in grid])
        for i in np.flatnonzero(signs[:-1] != signs[1:]):
            roots.append(brentq(determinant, grid[i], grid[i + 1], args=(m,), xtol=1e-14))
    return np.sort(roots) ** 2


def assert_follows(sweep, curves, rtol=1e-8, atol=1e-9):
    """Each column lies on one of these curves throughout, and no curve is used twice at a step."""
    assert sweep.complete
    curves, branches = np.asarray(curves), sweep.branches
    assert branches.shape[1] > 0
    free = np.ones(curves.shape, dtype=bool)
    for column in branches.T:
        rows = ~np.isnan(column)
        fits = np.isclose(column[rows, None], curves[rows], rtol, atol) & free[rows]
        assert fits.all(axis=0).any(), f"no curve goes through {column}"
        free[rows, fits.all(axis=0).argmax()] = False
    for row, result in zip(branches, sweep.results, strict=True):
        assert np.array_equal(np.sort(row[~np.isnan(row)]), np.sort(result.eigenvalues))
