"""Scattering poles of a sound-hard disc, with a Dirichlet-to-Neumann boundary.

A pole is a complex k at which Δu + k² u = 0 outside the unit disc has an outgoing solution with
∂u/∂r = 0 on its rim. Only the ring 1 < r < R is meshed. Beyond it, the part of u of angular order m
is a multiple of the Hankel function Hₘ(kr), so on r = R that part obeys

    ∂u/∂r = gₘ(k) u,    gₘ(k) = k Hₘ′(kR) / Hₘ(kR).

The weak form is then (K − k² M − Σ gₘ(k) Dₘ) u = 0, which is nonlinear in k. Unlike an absorbing
layer, this boundary is exact for every order that it keeps.

Run it with `python scattering_poles.py`, or with `mpirun -n 2 python scattering_poles.py`.
"""

from functools import partial
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import model_to_mesh
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from scipy import sparse
from scipy.optimize import newton
from scipy.special import h1vp, hankel1

import rim_dolfinx as rim

R, DEGREE = 1.5, 4
# Higher orders meet a hard wall at r = R, and ring at real k above ORDERS / R: keep that far away.
ORDERS = 9
# Each gₘ must be holomorphic here. It has a cut along k ≤ 0, and poles where Hₘ(kR) = 0, of which
# the nearest are 0.29 − 0.85i and 0.87 − 1.12i. A smaller R moves them down, out of the way.
RE, IM = (0.4, 2.6), (-1, 0)


def ring():
    """Curved triangles, whole on every rank, as the solver wants its SciPy matrices."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.2)
    occ = gmsh.model.occ
    [(_, air)], _ = occ.cut([(2, occ.addDisk(0, 0, 0, R, R))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [air])
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
    mesh = model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=2).mesh
    gmsh.finalize()
    return mesh


def boundary_matrices(V):
    """Each Dₘ = (c cᵀ + s sᵀ) / ‖cos mθ‖², with c and s the integrals of v cos mθ and v sin mθ.

    Dₘ couples all the unknowns on the outer circle, so no form describes it.
    """
    x, y = ufl.SpatialCoordinate(V.mesh)
    order, angle = fem.Constant(V.mesh, np.float64(0)), ufl.atan2(y, x)
    v = ufl.conditional(x**2 + y**2 > R, 1, 0) * ufl.TestFunction(V)  # not on the disc's rim
    ds = ufl.ds(metadata={"quadrature_degree": 12})
    forms = [fem.form(f(order * angle) * v * ds, dtype=np.float64) for f in (ufl.cos, ufl.sin)]
    for m in range(ORDERS):
        order.value = m
        waves = sparse.csr_array([fem.assemble_vector(form).array for form in forms])
        yield waves.T @ waves / (np.pi * R * (1 if m else 2))


def outgoing(m, k):
    return k * h1vp(m, k * R) / hankel1(m, k * R)


def exact_beside(k):
    """The order m and the zero of Hₘ′ that is nearest k."""
    steps = [abs(h1vp(m, k) / h1vp(m, k, 2)) for m in range(ORDERS)]
    m = int(np.argmin(steps))
    return m, newton(partial(h1vp, m), k, tol=1e-13)


def main():
    V = fem.functionspace(ring(), ("Lagrange", DEGREE))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    K, M = (
        fem.assemble_matrix(fem.form(integrand * ufl.dx, dtype=np.float64)).to_scipy()
        for integrand in (ufl.inner(ufl.grad(u), ufl.grad(v)), u * v)
    )
    terms = [(lambda k: 1, K), (lambda k: -(k**2), M)]
    terms += [(partial(outgoing, m), -D) for m, D in enumerate(boundary_matrices(V))]

    result = rim.solve(rim.NonlinearEigenproblem(terms), rim.Rectangle(re=RE, im=IM))

    if MPI.COMM_WORLD.rank == 0:
        print("Scattering poles k of the sound-hard unit disc; each is double, as cos and sin mθ")
        print(f"{'computed':>26}{'m':>4}{'zero of Hₘ′':>26}{'error':>10}")
        for k in result.eigenvalues:
            m, exact = exact_beside(k)
            print(f"{k:26.8f}{m:4}{exact:26.8f}{abs(k - exact):10.1e}")
        state = "complete" if result.complete else "INCOMPLETE"
        print(f"{len(result.eigenvalues)} poles, {state}; {result.stats}")
        Path("output").mkdir(exist_ok=True)
        picture(V, result).savefig("output/scattering_poles.png", dpi=150)
        print("Saved output/scattering_poles.png")
    return result


def picture(V, result):
    """One mode of each pair."""
    poles, modes = result.eigenvalues[::2], result.eigenvectors[::2]
    points = V.tabulate_dof_coordinates()[:, :2]
    triangles = Triangulation(*points.T)
    triangles.set_mask(np.hypot(*points[triangles.triangles].mean(axis=1).T) < 1)
    figure = Figure(figsize=(3 * len(poles), 3.6), layout="constrained")
    figure.suptitle("Resonant pressure around a sound-hard disc (real part; red high, blue low)")
    panels = figure.subplots(1, len(poles), squeeze=False)[0]
    for axes, k, mode in zip(panels, poles, modes, strict=True):
        pressure = (mode / mode[np.argmax(abs(mode))]).real
        axes.tripcolor(triangles, pressure, cmap="RdBu_r", vmin=-1, vmax=1, shading="gouraud")
        axes.set(aspect="equal", title=f"k = {k.real:.4f} − {-k.imag:.4f}i")
        axes.set_axis_off()
    return figure


if __name__ == "__main__":
    main()
