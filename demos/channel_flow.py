"""The spectrum and the pseudospectra of the flow between two plates, at a Reynolds number of 10⁴.

A small wave (u, v, p) exp(i(x − ct)) on the flow U = 1 − y² obeys

    i (U − c) (u, v) + (U′ v, 0) = −∇p + Δ(u, v) / Re,        div (u, v) = 0.

The mass matrix measures its kinetic energy. Where three branches of the spectrum meet, a change of
the operator by 10⁻⁹ moves the eigenvalues visibly, and the gain says more than they do.
"""

from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib.figure import Figure

import rim_dolfinx as rim

REYNOLDS = 1e4


def waves(cells):
    gap = mesh.create_interval(MPI.COMM_WORLD, cells, (-1, 1))
    gap.geometry.x[:, 0] = np.sin(np.pi / 2 * gap.geometry.x[:, 0])  # finer at the plates
    parts = [basix.ufl.element("Lagrange", "interval", degree) for degree in (8, 8, 7)]
    V = fem.functionspace(gap, basix.ufl.mixed_element(parts))
    (u, v, p), (f, g, q) = ufl.TrialFunctions(V), ufl.TestFunctions(V)
    (y,) = ufl.SpatialCoordinate(gap)
    velocity, test = ufl.as_vector([u, v]), ufl.as_vector([f, g])

    mass = ufl.inner(velocity, test)
    viscous = (ufl.inner(velocity.dx(0), test.dx(0)) + mass) / REYNOLDS
    pressure = ufl.inner(p, 1j * f + g.dx(0)) + ufl.inner(1j * u + v.dx(0), q)
    a = (1 - y**2) * mass - 1j * (ufl.inner(-2 * y * v, f) + viscous - pressure)
    plates = mesh.locate_entities_boundary(gap, 0, lambda x: np.isclose(abs(x[0]), 1))
    zero = fem.Function(V.sub(0).collapse()[0])
    bcs = [
        fem.dirichletbc(zero, fem.locate_dofs_topological((W, zero.function_space), 0, plates), W)
        for W in (V.sub(0), V.sub(1))
    ]
    return rim.LinearEigenproblem(a * ufl.dx, mass * ufl.dx, bcs=bcs)


def main(cells=60, points=40):
    problem, re, im = waves(cells), (0.1, 1.05), (-0.6, 0.1)
    result = rim.solve(problem, rim.Rectangle(re=re, im=im), vectors=False)
    speeds = np.linspace(*re, points) + 1j * np.linspace(*im, 3 * points // 4)[:, None]
    gains = rim.gain(problem, speeds)

    unstable = result.eigenvalues[result.eigenvalues.imag.argmax()]
    if MPI.COMM_WORLD.rank == 0:
        print(f"Channel flow at Re = {REYNOLDS:g}: {result!r}")
        print(f"The unstable wave has c = {unstable:.8f}. The largest gain is {gains.max():.1e}.")
        figure = Figure(figsize=(8, 5.2), layout="constrained")
        axes = figure.add_subplot(xlabel="Re c", ylabel="Im c", aspect="equal")
        levels = np.arange(11)
        filled = axes.contourf(speeds.real, speeds.imag, np.log10(gains), levels, cmap="YlOrRd")
        figure.colorbar(filled, label="the gain, 1/ε", format="$10^{{{x:.0f}}}$", shrink=0.85)
        axes.plot(result.eigenvalues.real, result.eigenvalues.imag, "k.")
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set_title("Eigenvalues and ε-pseudospectra of channel flow")
        Path("output").mkdir(exist_ok=True)
        figure.savefig("output/channel_flow.png", dpi=110)
        print("Saved output/channel_flow.png")
    return unstable, speeds, gains


if __name__ == "__main__":
    main()
