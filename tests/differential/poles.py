"""Nonlinear problems with poles and branch points inside the region, and roots that crowd them."""

import cmath

import numpy as np

from tests.differential import equations, spectra
from tests.differential.case import Case


def _pole(rng, outline, points, pole, real):
    """z − a + b / (z − pole), with one root at each point and one beside the pole."""
    turns = rng.choice([-1, 1], len(points)) if real else np.exp(7j * rng.random(len(points)))
    others = pole + outline.size * 10 ** -rng.uniform(0.5, 5, len(points)) * turns
    roots = np.vstack([points, others])
    diagonals = pole - points - others, np.ones(len(points)), (points - pole) * (others - pole)
    slopes = (roots - roots[::-1]) / (roots - pole)
    return lambda z: 1 / (z - pole) if z != pole else cmath.inf, diagonals, roots, slopes


def _branch_point(rng, outline, points, branch, real):
    """√(z − branch) − c, with roots from afar to very near, and a cut to the region's edge."""
    angles = 0 if real else rng.uniform(-3, 3, len(points))
    offsets = outline.size * 10 ** -rng.uniform(0.5, 4, len(points)) * np.exp(1j * angles)
    c = np.sqrt(offsets.real if real else offsets)
    diagonals = -c, np.zeros(len(points)), np.ones(len(points))
    return lambda z: cmath.sqrt(z - branch), diagonals, branch + c * c, 0.5 / c


def poles_inside(rng, outline, real):
    """One to three singularities, each in a term that involves only some of the unknowns."""
    functions, blocks, roots, slopes = [equations.one, equations.identity], [], [], []
    for place in outline.random_points(rng, rng.integers(1, 4)).tolist():
        points = outline.random_points(rng, rng.integers(1, 7))
        place, points = (place.real, points.real) if real else (place, points)
        kind = _branch_point if rng.random() < 0.25 else _pole
        function, diagonals, own_roots, own_slopes = kind(rng, outline, points, place, real)
        functions.append(function)
        blocks.append(diagonals)
        roots.append(own_roots.ravel())
        slopes.append(own_slopes.ravel())
    diagonals = [np.concatenate([block[j] for block in blocks]) for j in (0, 1)]
    diagonals += [np.concatenate([block[2] * (block is own) for block in blocks]) for own in blocks]
    values = np.concatenate(roots) + 0j
    core = spectra.Spectrum(
        [np.diag(diagonal) for diagonal in diagonals],
        values,
        np.ones(values.size, int),
        1 / np.abs(np.concatenate(slopes)),
        functions,
        note="poles_inside",
    )
    spectrum = spectra.disguised(rng, core, real, rng.choice(["general", "symmetric"]))
    return Case(spectrum, outline, count=0, holomorphic=False)
