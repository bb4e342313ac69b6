"""Rows that hold only a diagonal entry are left out of the search, and put back in its result."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard, polynomial_root
from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._shifted.matrix_function import MatrixFunction


@dataclass(frozen=True, eq=False)
class Deflation:
    """A polynomial problem as two that are independent: some equal lone rows, and the rest.

    Attributes:
        rest: The problem without those rows and columns.
        rows: How the ranks share all the rows.
        lone: Which of this rank's are those.
        diagonal: The entries of a lone row.
        values: The eigenvalues of each lone row, all simple.
        copies: How many lone rows there are.
    """

    rest: MatrixFunction
    rows: Rows
    lone: np.ndarray
    diagonal: np.ndarray
    values: np.ndarray
    copies: int

    def padded(self, block: np.ndarray) -> np.ndarray:
        whole = np.zeros((self.rows.local, block.shape[1]), complex)
        whole[~self.lone] = block
        return whole


def lone_eigenvalues(deflation: Deflation, standard: Standard, most: int) -> list[Eigenvalue]:
    """Those in the region, as yet without vectors, each with up to so many copies."""
    entry, copies = Polynomial(deflation.diagonal), min(deflation.copies, most)
    roots = [polynomial_root(entry, value, copies, standard) for value in deflation.values]
    return [one for one in roots if standard.admits(one, hermitian=False)]


def restored(deflation: Deflation, one: Eigenvalue) -> Eigenvalue:
    """With vectors in all the rows: padded if it has any, else those of the lone rows."""
    if one.vectors is not None:
        left = None if one.left is None else deflation.padded(one.left)
        return replace(one, vectors=deflation.padded(one.vectors), left=left)
    own = np.arange(deflation.rows.start, deflation.rows.stop)
    numbers = np.concatenate(allgather(deflation.rows.comm, own[deflation.lone]))
    units = (own[:, None] == numbers[: one.copies]).astype(complex)
    slope = Polynomial(deflation.diagonal).deriv()(one.value)
    left = None if one.conditions is None else -units / np.conj(slope)
    return replace(one, vectors=units, left=left)
