"""All the zeros of a holomorphic function in a rectangle, found without rim_dolfinx."""

import numpy as np

# Newton's method stops at this relative step, and zeros much closer than DISTINCT are one.
CONVERGED, DISTINCT = 1e-12, 1e-8


def zeros(f, re, im=(0, 0)):
    """The zeros of f, which must be simple, in the closed rectangle re × im.

    Newton's method runs from ever finer grids until it has as many as the argument principle
    counts. f takes arrays, and is holomorphic a little beyond the rectangle.
    """
    size = max(re[1] - re[0], im[1] - im[0])
    pad = size / 314  # keeps the contour clear of zeros on the real axis or an edge
    wide = (re[0] - pad, re[1] + pad), (im[0] - pad, im[1] + pad)
    expected = count(f, *wide)
    for points in (8, 24, 72):
        grid = np.add.outer(np.linspace(*wide[0], 2 * points), 1j * np.linspace(*wide[1], points))
        found = inside(newton(f, grid.ravel(), size), *wide) if expected else []
        distinct = []
        for z in found:
            if all(abs(z - other) > DISTINCT * size for other in distinct):
                distinct.append(z.real if abs(z.imag) < CONVERGED * size else z)
        if len(distinct) == expected:
            return inside(np.array(distinct, dtype=complex), re, im)
    raise RuntimeError(f"found {len(distinct)} zeros where there are {expected}")


def count(f, re, im):
    """The number of zeros inside: how often f winds around 0 along the boundary."""
    corners = [complex(re[i], im[j]) for i, j in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]]
    for per_edge in (2**9, 2**12, 2**15):
        values = f(np.interp(np.linspace(0, 4, 4 * per_edge + 1), range(5), corners))
        turns = np.angle(values[1:] / values[:-1])
        if abs(turns).max() < 1:
            return round(turns.sum() / (2 * np.pi))
    raise RuntimeError("a zero lies on the contour; move the rectangle a little")


def newton(f, z, size):
    """The points to which Newton's method converges from these."""
    h = 1e-6 * size
    converged = []
    with np.errstate(all="ignore"):
        for _ in range(40):
            step = 2 * h * f(z) / (f(z + h) - f(z - h))
            z = z - step
            done = abs(step) < CONVERGED * size
            converged.append(z[done])
            z = z[~done & (abs(step) < size)]
    return np.concatenate(converged)


def inside(z, re, im):
    """Those of z in the closed rectangle, sorted as a result's eigenvalues are."""
    z = z[(re[0] <= z.real) & (z.real <= re[1]) & (im[0] <= z.imag) & (z.imag <= im[1])]
    return z[np.lexsort((z.imag, z.real.round(9)))]
