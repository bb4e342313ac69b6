"""Transmission eigenvalues of a disc from boundary integral equations, beside finite elements.

The fields w and v, with wave numbers k√n and k, share their value f and normal derivative g on the
boundary. Green's formula, with the single and double layer operators S and D, gives for each

    (½ + D) f − S g = 0.

The two equations are a dense matrix T(λ), with λ = k² inside every entry. It is no short sum of
fixed matrices, so the solver is handed the function T itself.

T also has spurious roots: the scattering poles of a sound-soft disc, at either wave number. They
lie below the real axis, as some true eigenvalues do. The eigenvector tells them apart. If f and g
belong to a field inside, Green's formula gives zero outside; at a spurious root it gives a wave.

Run it with `mpirun -n 2 python boundary_integral.py`: the ranks share out the values of λ.
"""

from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx.io.gmsh import model_to_mesh
from matplotlib.figure import Figure
from scipy.linalg import circulant
from scipy.optimize import newton
from scipy.special import hankel1, jv, jvp

import rim_dolfinx as rim

RADIUS, INDEX = 0.5, 16
# √λ has its cut along λ ≤ 0. The region must avoid it, and is cheaper to search if well clear.
REGION = rim.Rectangle(re=(3, 30), im=(-9, 9))
# A true eigenvalue leaks only the error of the discretisation, and a spurious root about 0.2.
MOST_LEAK = 1e-4

# f and g are Fourier series, and the integrals take about twice as many points as these have terms.
# With no more points than terms, the errors in the highest orders would be further false roots.
ORDERS, POINTS = np.arange(-16, 17), 72
ANGLES = 2 * np.pi * np.arange(POINTS) / POINTS
WAVES = np.exp(1j * np.outer(ANGLES, ORDERS))

# The boundary and its first two derivatives, as complex numbers. Any smooth curve would do.
BOUNDARY = RADIUS * np.exp(1j * ANGLES)
VELOCITY, ACCELERATION = 1j * BOUNDARY, -BOUNDARY


def kernels(k, targets, bessel=hankel1):
    """The fundamental solution (i/4) H₀(k|x − y|) and its normal derivative in y, per angle."""
    offsets = targets[:, None] - BOUNDARY
    r = np.where(offsets == 0, 1, abs(offsets))  # the caller replaces these entries
    # Bessel functions are dear, so each distance is used once.
    distances, places = np.unique(r.round(15), return_inverse=True)
    zeroth, first = (0.25j * bessel(order, k * distances)[places] for order in (0, 1))
    return zeroth * abs(VELOCITY), k * first * (offsets.conj() * VELOCITY).imag / r


def logarithm_weights():
    """What the trapezoidal rule lacks on log(4 sin²(t/2)) times a smooth function, after Kress."""
    orders = abs(np.fft.fftfreq(POINTS, 1 / POINTS))
    exact = -np.fft.fft(np.r_[0, 1 / orders[1:]]).real  # the logarithm's Fourier series
    return circulant(exact - np.r_[0, np.log(4 * np.sin(ANGLES[1:] / 2) ** 2)])


def green(k):
    """The rows [½ + D, −S] for one wave number."""
    single, double = kernels(k, BOUNDARY)
    speed = abs(VELOCITY)
    np.fill_diagonal(single, speed * (0.25j - (np.euler_gamma + np.log(k * speed / 2)) / 2 / np.pi))
    np.fill_diagonal(double, -(ACCELERATION / VELOCITY).imag / (4 * np.pi))
    # Each kernel is a smooth function, plus the logarithm times i/π times its twin with J for H.
    twins = kernels(k, BOUNDARY, jv)
    np.fill_diagonal(twins[0], 0.25j * speed)
    weights = 1j / np.pi * logarithm_weights()
    S, D = (
        2 * np.pi / POINTS**2 * WAVES.conj().T @ (kernel + weights * twin) @ WAVES
        for kernel, twin in zip((single, double), twins, strict=True)
    )
    return np.hstack([np.eye(len(ORDERS)) / 2 + D, -S])


def wave_numbers(value):
    return np.sqrt(INDEX * value + 0j), np.sqrt(value + 0j)


def T(value):
    """One rank alone is asked for each λ, so nothing here may communicate."""
    medium, background = (green(k) for k in wave_numbers(value))
    # The two equations differ only by about λ/m³ in order m. Magnifying that difference keeps T
    # well conditioned, without which the solver could not rule out a root hidden by rounding.
    magnified = (1 + abs(ORDERS[:, None] / 2) ** 3) / value * (medium - background)
    return np.vstack([background, magnified])


def leak(value, vector):
    """What is left of Green's formula on a curve outside, relative to its two terms."""
    f, g = (WAVES @ part for part in np.split(vector, 2))
    shares = []
    for k in wave_numbers(value):
        single, double = kernels(k, 1.5 * BOUNDARY)
        terms = np.array([single @ g, -double @ f])
        shares.append(np.linalg.norm(terms.sum(axis=0)) / np.linalg.norm(terms))
    return max(shares)


def finite_elements():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", RADIUS / 6)
    disc = gmsh.model.occ.addDisk(0, 0, 0, RADIUS, RADIUS)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [disc])
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(3)
    mesh = model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2).mesh
    gmsh.finalize()
    return rim.solve(rim.TransmissionEigenproblem(mesh, n=INDEX, degree=4), REGION)


def bessel_root(value):
    """The nearest exact eigenvalue, at which Jₘ(k√n r) and Jₘ(kr) match on the boundary."""

    def mismatch(z, m):
        a, b = RADIUS * np.array(wave_numbers(z))
        return a * jvp(m, a) * jv(m, b) - b * jvp(m, b) * jv(m, a)

    m = min(range(10), key=lambda m: abs(mismatch(value, m) / mismatch(value + 1e-3, m)))
    return newton(mismatch, value, args=(m,), tol=1e-13)


def main():
    result = rim.solve(rim.NonlinearEigenproblem.from_callable(T), REGION)
    roots = result.eigenvalues
    leaks = np.array([leak(*pair) for pair in zip(roots, result.eigenvectors, strict=True)])
    true = leaks < MOST_LEAK
    elements = finite_elements()

    if MPI.COMM_WORLD.rank == 0:
        print(f"Transmission eigenvalues λ = k² of the disc (radius {RADIUS}, n = {INDEX})")
        print(f"{'boundary integrals':>26}{'leak':>8}{'finite elements':>26}{'Bessel root':>26}")
        for root, share in zip(roots, leaks, strict=True):
            beside = f"{'spurious':>26}"
            if share < MOST_LEAK:
                element = min(elements.eigenvalues, key=lambda z: abs(z - root))
                beside = f"{element:z26.8f}{bessel_root(root):z26.8f}"
            print(f"{root:z26.8f}{share:8.0e}{beside}")
        state = "complete" if result.complete and elements.complete else "INCOMPLETE"
        print(f"{true.sum()} eigenvalues and {(~true).sum()} spurious roots, {state}")
        print(f"{result.stats.factorizations} factorizations in {result.stats.seconds:.1f} s")
        Path("output").mkdir(exist_ok=True)
        figure = picture(roots[true], roots[~true], elements.eigenvalues)
        figure.savefig("output/boundary_integral.png", dpi=150)
        print("Saved output/boundary_integral.png")
    return result, leaks, elements


def picture(true, spurious, elements):
    figure = Figure(figsize=(7, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(elements.real, elements.imag, "o", ms=10, mfc="none", label="finite elements")
    axes.plot(true.real, true.imag, "k.", label="boundary integrals")
    axes.plot(spurious.real, spurious.imag, "x", c="C3", label="spurious: a wave leaks out")
    axes.set(title="Transmission eigenvalues of a disc", xlabel="Re λ", ylabel="Im λ")
    axes.legend(loc="upper left")
    axes.grid(alpha=0.3)
    return figure


if __name__ == "__main__":
    main()
