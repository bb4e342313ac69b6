"""Proportional damping: all the terms of T are combinations of two matrices.

Then T(z) = p(z) (A − μ(z) B), whatever the fⱼ are. That pencil needs half the steps of a quadratic
problem and no rational fit, and its factor is real even where a loss factor makes T complex.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._eigenpairs.standard import SLACK
from rim_dolfinx._kernel.products import with_entries
from rim_dolfinx._methods.resolvent.points import rectangle_about
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import EPSILON, TINY, MatrixFunction
from rim_dolfinx._shifted.tall import triangular_factor


class Equivalent(NamedTuple):
    """T at each of the user's points is that scale times this function at that point."""

    function: MatrixFunction
    points: np.ndarray
    scales: np.ndarray


def simplest(function: MatrixFunction, points: np.ndarray) -> Equivalent:
    """A real pencil if there is one, or else a complex pencil, or else T itself. Collective."""
    weights = Coefficients(function, rectangle_about(points))(points)
    terms = list(zip(function.matrices, weights.T, strict=True))
    parts = [
        (with_entries(matrix, np.ascontiguousarray(part(matrix.data))), unit * weight)
        for matrix, weight in terms
        for part, unit in [(np.real, 1), (np.imag, 1j)][: 1 + np.iscomplexobj(matrix.data)]
    ]
    for each in [parts, terms][: 1 + (len(parts) > len(terms))]:
        matrices, factors = zip(*each, strict=True)
        if not (found := _in_terms_of_two(function, list(matrices))):
            continue
        (a, b), shares = found
        with np.errstate(all="ignore"):
            p, q = shares @ np.array(factors)
            places = -q / p
        if np.isfinite(places).all():
            pair = [matrices[a], with_entries(matrices[b], -matrices[b].data)]
            return Equivalent(replace(function, matrices=pair, functions=None), places, p)
    return Equivalent(function, points, np.ones(len(points)))


def _in_terms_of_two(
    function: MatrixFunction, matrices: list[csr_array]
) -> tuple[tuple[int, int], np.ndarray] | None:
    """The two least alike, and a column with their shares of each matrix; None if one has more.

    Random vectors show any row in which a combination is off by more than rounding.
    """
    rows, halo, numbers = function.rows, Halo(function.rows, matrices), range(len(matrices))
    # Two shares can be fitted to any two numbers, and a term may have only one row.
    probes = rows.random(4, [0], real=True)
    images = np.column_stack([halo.multiply(j, probes).ravel() for j in numbers])
    sizes = np.column_stack([halo.magnitudes(j, np.abs(probes)).ravel() for j in numbers])
    if len(present := np.flatnonzero(norms := rows.norms(sizes)).tolist()) < 2:
        return None
    norms[norms == 0] = 1
    # Every row gets the same say, in whatever units it is.
    weighted = images / norms / np.maximum((sizes / norms).sum(axis=1, keepdims=True), TINY)
    triangle = triangular_factor(rows, weighted)
    units = triangle / np.maximum(np.linalg.norm(triangle, axis=0), TINY)
    a, b = min(combinations(present, 2), key=lambda two: abs(np.vdot(*units[:, two].T)))
    shares = np.linalg.lstsq(triangle[:, [a, b]], triangle)[0] * norms / norms[[a, b], None]
    shares[:, [a, b]] = np.eye(2)
    misfits = np.abs(images - images[:, [a, b]] @ shares)
    allowed = SLACK * EPSILON * (sizes + sizes[:, [a, b]] @ np.abs(shares))
    return ((a, b), shares) if rows.all(misfits <= allowed) else None
