"""Recognising nodes that a huge number on the diagonal holds, as in Abaqus and FreeFEM.

In the limit, such a penalty removes its row and column. It leaves one eigenvalue for each node,
far beyond the others, unless the same penalty is in the other matrices too.
"""

import math
from dataclasses import replace

import numpy as np

from rim_dolfinx._kernel.products import with_entries
from rim_dolfinx._methods.deflation import Deflation
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._problems.lone_rows import without_rows
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._problems.products import row_numbers
from rim_dolfinx._shifted.balance import power_of_two
from rim_dolfinx._shifted.matrix_function import TINY, MatrixFunction

# Removing the rows may change the others by this share, which is the default of `tol`.
NEGLIGIBLE = 1e-10


def held_by_penalty(function: MatrixFunction) -> Deflation | None:
    """A polynomial problem without those nodes; None if it has none. Collective."""
    rows, first = function.rows, function.matrices[0]
    diagonal = np.abs(first.diagonal(rows.start))
    huge = NEGLIGIBLE * rows.max(diagonal) * rows.max(1 / diagonal[diagonal > 0]) > 1
    if function.functions is not None or not huge:
        return None
    magnitudes = abs(first)
    magnitudes.data[magnitudes.indices == rows.start + row_numbers(magnitudes)] = 0
    held = NEGLIGIBLE * diagonal > (rows.max(magnitudes.data) or math.inf)
    entries = np.array([matrix.diagonal(rows.start)[held] for matrix in function.matrices]).T
    entries = np.concatenate(rows.comm.allgather(entries))
    sizes = np.sort(np.abs(entries[:, 0]))
    # A stiff problem has large entries too, but a penalty is the same number again and again.
    if len(sizes) == rows.size or not np.any(np.diff(sizes) <= NEGLIGIBLE * sizes[1:]):
        return None

    couplings = Halo(rows, [magnitudes])
    reactions = (
        held * couplings.multiply(0, 1.0 * ~held[:, None])[:, 0] / np.maximum(diagonal, TINY)
    )
    rest = without_rows(function, held)
    schur = couplings.multiply(0, reactions[:, None])[~held, 0]
    with np.errstate(all="ignore"):
        change = rows.max(np.where(schur > 0, schur / rest.row_sums[0], 0))
        powers = rest.natural_scale ** np.arange(1, len(function.matrices))
        inertia = rows.max(powers @ function.row_sums[1:, held] / diagonal[held])
    deflation = Deflation(rest, rows, held, entries[0], np.zeros(0), len(sizes), change=2 * change)
    if not change <= NEGLIGIBLE:
        return None
    if inertia <= NEGLIGIBLE:
        reach = rest.natural_scale * (inertia or TINY) ** (-1 / len(powers)) / 4
        return replace(deflation, change=2 * (change + inertia), reach=reach)
    shared = np.abs(entries[:, 1:]).max(axis=1) / np.abs(entries[:, 0])
    if np.abs(shared - 1).max() > NEGLIGIBLE:
        return None
    warn(
        f"{len(sizes)} rows have a penalty of {sizes[0]:.3g} on the diagonal of more than one "
        "matrix. They are taken for held nodes and left out, with the eigenvalues that they give"
    )
    return deflation


def prescribing(
    function: MatrixFunction, held: np.ndarray, load: np.ndarray
) -> tuple[MatrixFunction, np.ndarray]:
    """The same system with held rows of ordinary size, if the load moves those nodes. Collective.

    Such a load is the penalty times the motion, and would dwarf the residual of all other rows.
    """
    rows, sums = function.rows, function.row_sums[0]
    ordinary = rows.max(np.abs(load[~held]))
    if rows.max(np.abs(load[held])) <= ordinary:
        return function, load
    weights = np.ones(rows.local)
    weights[held] = power_of_two(rows.max(sums[~held]) / sums[held])
    matrices = [
        with_entries(one, one.data * weights[row_numbers(one)]) for one in function.matrices
    ]
    return replace(function, matrices=matrices), weights * load
