"""`participation`: how much of a rigid motion each mode carries."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rim_dolfinx._eigenpairs.orthogonal import masses
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._problems.base import Eigenproblem, Pencil
from rim_dolfinx._problems.dofs import Dofs
from rim_dolfinx._search import Result
from rim_dolfinx._search.arguments import checking


def participation(
    problem: Eigenproblem, result: Result, motions: Iterable[Any] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The participation factors of modes, and their shares of the mass. Collective.

    A factor is xᴴBr, for a motion r and a mode x that is scaled to |xᴴBx| = 1. Its squared modulus
    is the mode's effective mass. For a problem made from forms, r moves the supports too, so rᴴBr
    is the mass of the whole body.

    Args:
        problem: A linear problem, A x = λ B x.
        result: Modes of it, in any normalization.
        motions: A list of Functions or arrays. None means the translation along each axis, or the
            constant 1 for a scalar field.

    Returns:
        The factors, and the effective masses over |rᴴBr|. Each has a row for each mode and a
        column for each motion. The factors are real unless one has an imaginary part.

    Example:
        A mass of 2 kg hangs on a spring, and one of 1 kg hangs from that:

        >>> problem = rim.LinearEigenproblem(np.array([[3.0, -1], [-1, 1]]), np.diag([2.0, 1]))
        >>> factors, shares = rim.participation(problem, rim.nearest(problem, 2), [np.ones(2)])
        >>> shares.round(3)
        array([[0.889],
               [0.111]])
    """
    shared: list[Any] = []
    with checking(problem, shared):
        if not isinstance(problem, Pencil):
            raise TypeError("participation is for a LinearEigenproblem, whose B is the mass")
        if not isinstance(result, Result):
            raise TypeError(f"result must be what a solver gave, not {type(result).__name__}")
        if len(result.eigenvectors) != len(result.eigenvalues):
            raise ValueError("the result has no eigenvectors; solve with vectors=True")
        motions = None if motions is None else _listed(motions)
        shared += result.eigenvalues.tobytes(), motions and len(motions)
    dofs = Dofs.of(problem, "participation")
    moved, totals = _momenta(problem, dofs, motions)
    rows = dofs.embedding.unknowns
    with checking(problem):
        try:
            modes = [problem._unknowns(mode) for mode in result.eigenvectors]
        except (AttributeError, TypeError, IndexError):
            raise ValueError("the result is not that of this kind of problem") from None
    sizes = masses(problem._function, result.eigenvalues.tolist(), modes)
    products = np.reshape([x.conj() @ moved for x in modes], (len(modes), len(totals)))
    factors = rows.sum(products.astype(complex)) / np.sqrt(sizes)[:, None]
    return factors if factors.imag.any() else factors.real, np.abs(factors) ** 2 / totals


def _listed(motions: Any) -> list[Any]:
    if isinstance(motions, np.ndarray) and motions.ndim == 2:
        return list(motions)
    listed = list(motions) if isinstance(motions, list | tuple) else [motions]
    if not listed:
        raise ValueError("motions is empty; list at least one, or leave it out")
    return listed


def _momenta(
    problem: Eigenproblem, dofs: Dofs, motions: list[Any] | None
) -> tuple[np.ndarray, np.ndarray]:
    """B r as the modes' unknowns meet it, in a column for each motion r; and each |rᴴBr|."""
    if dofs.formulation:
        from rim_dolfinx._problems.forms.motions import translations, whole_mass

        motions = motions or translations(dofs.spaces)
    if not motions:
        raise ValueError("matrices do not show what a translation is; give the motions, as arrays")
    vectors = [dofs.of_vector(motion, f"motions[{j}]") for j, motion in enumerate(motions)]
    if dofs.formulation:
        rows, mass = dofs.rows, whole_mass(dofs.formulation)
    else:
        rows, mass = dofs.embedding.unknowns, -problem._discretisation.slabs[1]
        vectors = list(map(dofs.embedding.restrict, vectors))
    block = np.column_stack(vectors)
    moved = Halo(rows, [mass]).multiply(0, block)
    totals = np.abs(rows.sum(np.einsum("ij,ij->j", block.conj(), moved)))
    if not totals.all():
        raise ValueError(f"motions[{totals.argmin()}] moves no mass")
    if dofs.formulation:
        moved = np.column_stack([dofs.embedding.functional(m.conj()).conj() for m in moved.T])
    return moved, totals
