"""Modes of a definite pencil that are orthogonal in B, whichever box or slice each came from."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from rim_dolfinx._eigenpairs.definite import ORTHOGONAL, Modes, definite_shifts
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK, Eigenvalue, Standard
from rim_dolfinx._kernel.products import row_major
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.matrix_function import ROUNDING
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.tall import inner

# Vectors are compared this many at a time.
BATCH = 32


def orthogonalise(operator: Operator, found: list[Eigenvalue], standard: Standard) -> None:
    """Replace those of the eigenvalues whose vectors are not orthogonal to all the others."""
    real = [i for i, one in enumerate(found) if _is_real(one) and one.vectors is not None]
    if sum(found[i].copies for i in real) < 2 or not definite_shifts(operator):
        return
    # Gram-Schmidt from the lowest mode up: a little of a lower one adds least to a residual.
    real.sort(key=lambda i: (not found[i].good, abs(found[i].value)))
    skewed = [real[i] for i in _skewed(operator, [found[i] for i in real])]
    if not skewed:
        return
    x = _joined(operator, [_real_share(found[i]) if operator.real else found[i] for i in skewed])
    for _ in range(2):
        lower = _unit_lower_factor(operator.rows.sum(inner(x, operator.term(1, x))))
        if lower is None:
            return  # the pencil is not definite after all
        x = x @ solve_triangular(lower, np.eye(len(lower)), lower=True).conj().T
    values = np.repeat([found[i].value.real for i in skewed], [found[i].copies for i in skewed])
    modes = Modes.of(operator, x, standard)
    parts = modes.eigenvalue_parts(values, standard)
    # Doubtful modes come last, so they spoil no other, and their backward errors may grow.
    good = np.repeat([found[i].good for i in skewed], [found[i].copies for i in skewed])
    if parts["errors"][good].max(initial=0) > standard.tol and good.all():
        try:
            # Gram–Schmidt adds one mode's error to another's. Rayleigh–Ritz takes out both.
            modes = Modes.of(operator, modes.ritz_vectors(values), standard)
        except np.linalg.LinAlgError:
            return  # likewise: a Jordan block's vectors have no mass
        parts = modes.eigenvalue_parts(values, standard)
    before = (found[i].errors.max() for i in skewed if found[i].good)
    if parts["errors"][good].max(initial=0) > max([standard.tol, *before]):
        return
    end = 0
    for i in skewed:
        own = slice(end, end := end + found[i].copies)
        found[i] = replace(found[i], **{name: part[..., own] for name, part in parts.items()})  # type: ignore[arg-type]


def scale_to_unit_mass(
    function: Any, values: list[complex], columns: list[np.ndarray], left: list[np.ndarray]
) -> None:
    """Give each column of a pencil |xᴴBx| = 1, and keep its product with the left one."""
    for i, length in enumerate(np.sqrt(masses(function, values, columns))):
        columns[i] = columns[i] / length
        if left:
            left[i] = left[i] * length


def masses(function: Any, values: list[complex], columns: list[np.ndarray]) -> np.ndarray:
    """|xᴴBx| for each of a pencil's modes.

    Raises:
        ValueError: If one is only rounding.
    """
    rows = Rows.owning(function.comm, function.matrices[1].shape[0])
    halo, found = Halo(rows, function.matrices[1:]), []
    for value, x in zip(values, columns, strict=True):
        found.append(abs(rows.sum(np.vdot(x, halo.multiply(0, x[:, None])))))
        size = rows.sum(np.vdot(abs(x), halo.magnitudes(0, abs(x[:, None]))))
        if not found[-1] > SLACK * ROUNDING * size:
            raise ValueError(
                f"the mode of {value if value.imag else value.real:.6g} cannot be normalised in "
                "the mass, since its xᴴBx is zero to within rounding"
            )
    return np.array(found, dtype=float)


def _is_real(one: Eigenvalue) -> bool:
    """To within rounding, which can leave matrices not quite Hermitian and twin modes complex."""
    allowed = min(one.rounding, GOOD * abs(one.value)) if one.good else one.bound
    return abs(one.value.imag) <= allowed


def _real_share(one: Eigenvalue) -> Eigenvalue:
    """With its half of a real basis for its own vectors and their conjugates."""
    if not one.value.imag:
        return one
    assert one.vectors is not None
    return replace(one, vectors=one.vectors.real if one.value.imag > 0 else one.vectors.imag)


def _skewed(operator: Operator, found: list[Eigenvalue]) -> list[int]:
    """Which of them, by their cosines with a few random sums: the Gram matrix costs far more."""
    total, batches = operator.rows.sum, range(0, len(found), BATCH)
    owners = np.repeat(np.arange(len(found)), [one.copies for one in found])
    weights = np.random.default_rng(0).choice([-2, -1.3, -1, 1, 1.3, 2], (len(owners), 3))
    sums, masses = np.zeros((operator.rows.local, 3)), np.zeros(len(owners))
    for first in batches:
        x, own = _joined(operator, found[first : first + BATCH]), owners // BATCH == first // BATCH
        masses[own] = total(np.einsum("ij,ij->j", x.conj(), operator.term(1, x)).real)
        if not masses[own].all():
            return []
        sums = sums + x @ (weights[own] / np.sqrt(np.abs(masses[own, None])))
    duals = operator.term(1, sums) / (1 if operator.scaling is None else operator.scaling[:, 1:])
    products = total(np.vstack([inner(one.vectors, duals) for one in found]))  # type: ignore[arg-type]
    cosines = products / np.sqrt(np.abs(masses[:, None])) - np.sign(masses[:, None]) * weights
    return np.unique(owners[np.abs(cosines).max(axis=1) > ORTHOGONAL]).tolist()


def _joined(operator: Operator, found: list[Eigenvalue]) -> np.ndarray:
    """Their vectors, row-major and in the operator's scaled unknowns."""
    x = row_major(np.vstack([one.vectors.T for one in found if one.vectors is not None]).T)
    return x if operator.scaling is None else x / operator.scaling[:, 1:]


def _unit_lower_factor(gram: np.ndarray) -> np.ndarray | None:
    """L of L D Lᴴ, where D may have both signs; None if a pivot all but vanishes."""
    lower, sizes = gram.copy(), np.abs(gram.diagonal())
    pivots = np.zeros(len(gram))
    for k in range(len(gram)):
        column = gram[k:, k] - lower[k:, :k] @ (pivots[:k] * lower[k, :k].conj())
        if not abs(column[0]) > GOOD**2 * sizes[k]:
            return None
        pivots[k], lower[k:, k] = column[0].real, column / column[0].real
    return np.tril(lower, -1) + np.eye(len(gram))
