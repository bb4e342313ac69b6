"""Rows that their diagonal entry decides are left out of the search, and put back in its result."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard, polynomial_root
from rim_dolfinx._methods.requests import Extreme, Nearest, Ranked, Request
from rim_dolfinx._parallel.messages import allgather
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._regions import Region
from rim_dolfinx._shifted.matrix_function import MatrixFunction


@dataclass(frozen=True, eq=False)
class Deflation:
    """A polynomial problem as two that are independent: some equal lone rows, and the rest.

    Attributes:
        rest: The problem without those rows and columns.
        rows: How the ranks share all the rows.
        lone: Which of this rank's are those.
        diagonal: The entries of a lone row.
        values: The eigenvalues of each lone row, all simple; none if a penalty holds it.
        copies: How many lone rows there are.
        change: How much the rows that a penalty holds would change the others, relatively.
        reach: The modulus from which they have eigenvalues of their own.
    """

    rest: MatrixFunction
    rows: Rows
    lone: np.ndarray
    diagonal: np.ndarray
    values: np.ndarray
    copies: int
    change: float = 0.0
    reach: float = math.inf

    def serves(self, request: Request) -> bool:
        """Unless the request names a place or a count that only the whole problem has."""
        region = request if isinstance(request, Region) else request.within
        if region:
            return bool(np.abs(region._bounds.corners).max() < self.reach)
        assert isinstance(request, Ranked)
        enough = request.count <= self.rest.most_eigenvalues or self.values.size > 0
        return enough and (not isinstance(request, Nearest) or abs(request.target) < self.reach)

    def would_lead(self, request: Request) -> bool:
        """Whether the eigenvalues of a penalty are at the end that the request asks for."""
        if not isinstance(request, Extreme) or request.within or request.only_positive:
            return False
        roots = np.roots(self.diagonal[::-1]) if self.reach < math.inf else np.zeros(0)
        return any(request.rank(z) < 0 for z in roots.tolist())

    @property
    def omission(self) -> str:
        return (
            f"{self.copies} rows have a penalty of {abs(self.diagonal[0]):.3g} on the diagonal. "
            "They are taken for held nodes, so the eigenvalues that they give at this end are left "
            "out; a region that reaches those, as within=, finds them"
        )

    def padded(self, block: np.ndarray) -> np.ndarray:
        whole = np.zeros((self.rows.local, block.shape[1]), complex)
        whole[~self.lone] = block
        return whole


def lone_eigenvalues(deflation: Deflation, standard: Standard, most: int) -> list[Eigenvalue]:
    """Those in the region, as yet without vectors, each with up to so many copies."""
    entry, copies = Polynomial(deflation.diagonal), min(deflation.copies, most)
    roots = [polynomial_root(entry, value, copies, standard) for value in deflation.values]
    return [one for one in roots if standard.admits(one, hermitian=False)]


def restored(deflation: Deflation, one: Eigenvalue, vectors: bool) -> Eigenvalue:
    """With vectors in all the rows: padded if it has any, else those of the lone rows."""
    one = replace(one, bound=one.bound + deflation.change * abs(one.value))
    if not vectors:
        return one
    if one.vectors is not None:
        left = None if one.left is None else deflation.padded(one.left)
        return replace(one, vectors=deflation.padded(one.vectors), left=left)
    own = np.arange(deflation.rows.start, deflation.rows.stop)
    numbers = np.concatenate(allgather(deflation.rows.comm, own[deflation.lone]))
    units = (own[:, None] == numbers[: one.copies]).astype(complex)
    slope = Polynomial(deflation.diagonal).deriv()(one.value)
    left = None if one.conditions is None else -units / np.conj(slope)
    return replace(one, vectors=units, left=left)
