"""Exact transmission eigenvalues of a disc with absorption, a sound-soft core, or both."""

import numpy as np
from scipy.special import jv, jvp, yv, yvp

from tests.support.roots import inside, zeros


def disc_eigenvalues(re, im=(0, 0), *, n=16, absorption=0, radius=1, core=0):
    """All those in a rectangle right of zero, sorted and repeated by multiplicity."""

    def determinant(m, z):
        k = np.sqrt(z + 0j)
        inner = k * np.sqrt(n + 1j * absorption / k)
        a, b = (yv(m, inner * core), jv(m, inner * core)) if core else (1, 0)
        edge = inner * radius
        w, slope = (a * j(m, edge) - b * y(m, edge) for j, y in ((jv, yv), (jvp, yvp)))
        return inner * slope * jv(m, k * radius) - k * jvp(m, k * radius) * w

    orders = range(int(radius * np.sqrt(n * re[1] + absorption * np.sqrt(re[1]))) + 4)
    found = [min(m + 1, 2) * list(zeros(lambda z, m=m: determinant(m, z), re, im)) for m in orders]
    return inside(np.concatenate(found).astype(complex), re, im)
