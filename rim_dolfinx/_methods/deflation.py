"""Rows that hold only a diagonal entry are left out of the search, and put back in its result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import Polynomial

from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard, polynomial_root
from rim_dolfinx._shifted.matrix_function import MatrixFunction


class Deflation(Protocol):
    """A polynomial problem as two that are independent: some equal lone rows, and the rest."""

    @property
    def rest(self) -> MatrixFunction: ...

    @property
    def embedding(self) -> Any: ...

    @property
    def diagonal(self) -> np.ndarray: ...

    @property
    def values(self) -> np.ndarray: ...

    @property
    def copies(self) -> int: ...

    def unit_vectors(self) -> Iterator[np.ndarray]: ...


def lone_eigenvalues(deflation: Deflation, standard: Standard, most: int) -> list[Eigenvalue]:
    """Those in the region, as yet without vectors, each with up to so many copies."""
    entry, copies = Polynomial(deflation.diagonal), min(deflation.copies, most)
    roots = [polynomial_root(entry, value, copies, standard) for value in deflation.values]
    return [one for one in roots if standard.admits(one, hermitian=False)]


def restored(deflation: Deflation, one: Eigenvalue) -> Eigenvalue:
    """With vectors in all the rows: padded if it has any, else those of the lone rows."""
    if one.vectors is not None:
        vectors, left = (
            None if x is None else np.column_stack(list(map(deflation.embedding.expand, x.T)))
            for x in (one.vectors, one.left)
        )
        return replace(one, vectors=vectors, left=left)
    units = np.array(
        [unit for unit, _ in zip(deflation.unit_vectors(), one.errors, strict=False)]
    ).T
    slope = Polynomial(deflation.diagonal).deriv()(one.value)
    left = None if one.conditions is None else -units / np.conj(slope)
    return replace(one, vectors=units, left=left)
