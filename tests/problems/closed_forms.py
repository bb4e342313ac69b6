"""The exact eigenvalues of the demos' problems, from their separated equations."""

from functools import partial
from itertools import product

import numpy as np
from scipy.linalg import eigvalsh, expm
from scipy.optimize import brentq
from scipy.special import hyp0f1, jv, jvp

from tests.support.roots import inside, zeros


def damped_membrane(damping, radius):
    undamped = [i**2 + j**2 for i, j in product(range(1, 5), repeat=2)]
    exact = np.concatenate([np.roots([1, damping, mu]) for mu in undamped])
    return exact[abs(exact) <= radius]


def slab_resonances(index, re, im):
    root = np.sqrt(index)
    exact = (np.pi * np.arange(20) - 1j * np.log((root + 1) / (root - 1))) / (2 * root)
    return inside(exact, re, im)


def half_filled_cavity(permittivity, re, im):
    def mismatch(j, omega):
        """Zero when sines in x from the two walls, times sin(jπy), join smoothly at x = ½."""
        a, b = (np.sqrt(omega**2 * e - (j * np.pi) ** 2) / 2 for e in (permittivity(omega), 1))
        return np.cos(a) * np.sinc(b / np.pi) + np.cos(b) * np.sinc(a / np.pi)

    return np.concatenate([zeros(partial(mismatch, j), re, im) for j in range(1, 7)])


def elastic_disc(lame, shear, density, re, im):
    def waves(m, inertia):
        """Polar components of displacement and traction at r = 1: a pressure and a shear wave."""
        p, s = np.sqrt(inertia / (lame + 2 * shear)), np.sqrt(inertia / shear)
        f, df, g, dg = jv(m, p), p * jvp(m, p), jv(m, s), s * jvp(m, s)
        return [
            [df, m * f, (2 * m**2 - s**2) * f - 2 * df, 2 * m * (df - f)],
            [m * g, dg, 2 * m * (dg - g), (2 * m**2 - s**2) * g - 2 * dg],
        ]

    def determinant(m, z):
        return np.linalg.det(np.moveaxis([*waves(m, density * z), *waves(m, z)], -1, 0))

    exact = []
    for m in range(16):  # higher angular orders do not oscillate at these frequencies
        exact += min(m + 1, 2) * list(zeros(partial(determinant, m), re, im))
    return exact


def bar_against_column(bar, column, low, high):
    """The roots ω of Z₁ cot(k₁L₁) + Z₂ cot(k₂L₂); each part is (density, modulus, length)."""
    impedances = [np.sqrt(density * modulus) for density, modulus, _ in (bar, column)]
    delays = [length * np.sqrt(density / modulus) for density, modulus, length in (bar, column)]

    def without_poles(omega):
        a, b = (omega * delay for delay in delays)
        return impedances[0] * np.cos(a) * np.sin(b) + impedances[1] * np.cos(b) * np.sin(a)

    return zeros(without_poles, (low, high)).real


def rods_in_air(kappa, radius, permittivity, reach=9):
    """The eigenvalues ω² of a square lattice of rods, from above, by Galerkin on plane waves."""
    waves = 2 * np.pi * np.array(list(product(range(-reach, reach + 1), repeat=2)))
    x = radius * np.linalg.norm(waves[:, None] - waves, axis=-1)
    # The Fourier transform of a disc is 2 J₁(x) / x times its area.
    contrast = (permittivity - 1) * np.pi * radius**2 * hyp0f1(2, -(x**2) / 4)
    return eigvalsh(np.diag(np.sum((kappa + waves) ** 2, axis=1)), np.eye(len(x)) + contrast)


def lid_on_a_tank(demo):
    """The eigenvalues ω² of the vibro-acoustic demo, whose modes go as cos(kx) or sin(kx)."""
    shear, lame, density = demo.SHEAR, demo.LAME, demo.STEEL_DENSITY
    normal = lame + 2 * shear

    def determinant(k, z):
        # The y-derivative of (uₓ, u_y, σₓᵧ / μ, σᵧᵧ / μ), carried through the lid.
        inertia = density * z / shear
        plate = k**2 * (normal - lame**2 / normal) / shear - inertia
        system = [
            [0, k, 1, 0],
            [-k * lame / normal, 0, 0, shear / normal],
            [plate, 0, 0, k * lame / normal],
            [0, -inertia, -k, 0],
        ]
        g = np.sqrt(k**2 - z / demo.SOUND_SPEED**2 + 0j)
        p, slope = np.cosh(g * demo.DEPTH).real, (g * np.sinh(g * demo.DEPTH)).real
        bottom = [[1, 0], [0, slope], [0, 0], [0, -z * demo.WATER_DENSITY * p / shear]]
        return np.linalg.det((expm(demo.THICKNESS * np.array(system)) @ bottom)[2:])

    grid = (2 * np.pi * np.linspace(demo.LOWEST, demo.HIGHEST, 100)) ** 2
    roots = []
    for m in range(8):  # shorter waves bend the lid far above these frequencies
        f = partial(determinant, m * np.pi / demo.WIDTH)
        changes = np.flatnonzero(np.diff(np.sign([f(z) for z in grid])))
        roots += [brentq(f, grid[j], grid[j + 1]) for j in changes]
    return roots
