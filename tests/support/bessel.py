"""Exact transmission eigenvalues λ = k² of the disc and the ball, by separation of variables.

Each function returns all those in the rectangle re × im, except 0, sorted and repeated by
multiplicity. For the disc they solve J_{m−1}(kR) J_m(√n kR) = √n J_m(kR) J_{m−1}(√n kR).
"""

from functools import partial

import numpy as np
from scipy.special import hyp0f1

from tests.support.roots import DISTINCT, inside, zeros


def disc_eigenvalues(re, im=(0, 0), *, radius=0.5, n=16, anisotropy=1):
    """Of a disc with constant n and a constant scalar anisotropy."""
    return _all_orders([partial(_acoustic, 2, n, anisotropy)], 2, re, im, radius, n / anisotropy)


def ball_eigenvalues(re, im=(0, 0), *, radius=0.5, n=16, anisotropy=1):
    """Of a ball with constant n and a constant scalar anisotropy."""
    return _all_orders([partial(_acoustic, 3, n, anisotropy)], 3, re, im, radius, n / anisotropy)


def maxwell_ball_eigenvalues(re, im=(0, 0), *, radius=1, n=16):
    """Of curl curl w = λ n w against curl curl v = λ v, in a ball."""
    transverse_electric = partial(_acoustic, 3, n, 1)
    families = [transverse_electric, partial(_transverse_magnetic, n)]
    return _all_orders(families, 3, re, im, radius, n, lowest=1)


def _all_orders(determinants, dim, re, im, radius, n, lowest=0):
    # A mode oscillates only if its angular order is below its wave number times the radius.
    reach = np.hypot(max(np.abs(re)), max(np.abs(im)))
    highest = int(radius * np.sqrt(max(abs(n), 1) * reach)) + 4
    found = []
    for m in range(lowest, highest + 1):
        copies = 2 * m + 1 if dim == 3 else min(m + 1, 2)
        for d in determinants:
            found += copies * list(zeros(lambda z, d=d, m=m: d(m, z * radius**2), re, im))
    nonzero = [z for z in found if abs(z) > DISTINCT * reach]  # for n = 1, 0 is a double zero
    return inside(np.array(nonzero, dtype=complex), re, im)


def _radial(dim, m, t):
    """u(1) and u'(1) for the solution u ~ rᵐ of Δu + t u = 0 with angular order m.

    ₀F₁ is the Bessel function without its power of k, so both are entire in t.
    """
    b = m + dim / 2
    value = hyp0f1(b, -t / 4)
    return value, m * value - t / (2 * b) * hyp0f1(b + 1, -t / 4)


def _acoustic(dim, n, a, m, t):
    (w, dw), (v, dv) = _radial(dim, m, n / a * t), _radial(dim, m, t)
    determinant = a * dw * v - dv * w
    return determinant / t if a == 1 or m == 0 else determinant  # without the trivial zero


def _transverse_magnetic(n, m, t):
    (w, dw), (v, dv) = _radial(3, m, n * t), _radial(3, m, t)
    return (w + dw) * v - n * (v + dv) * w
