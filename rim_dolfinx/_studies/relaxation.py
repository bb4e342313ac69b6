"""The changes of a Hermitian pencil's eigenvalues in the richer space, without a search there.

The residual r = (A − λB) x of a mode is orthogonal to the poorer space. So the correction A⁻¹r
varies from cell to cell, and a few steps of conjugate gradients find it with no coarse solve. The
new values are the Ritz values of the corrected modes. Only A is assembled, once, in blocks.
"""

from collections.abc import Sequence
from typing import Any

import basix
import numpy as np
import scipy.linalg
import ufl
from dolfinx import fem, la

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems import TransmissionEigenproblem
from rim_dolfinx._problems.base import Pencil
from rim_dolfinx._problems.forms.blocks import Block
from rim_dolfinx._problems.forms.compiling import compiled
from rim_dolfinx._problems.forms.unblocking import LARGEST_BLOCK
from rim_dolfinx._problems.products import marked
from rim_dolfinx._problems.vectors import owned_values
from rim_dolfinx._studies.comparison import interpolated, products
from rim_dolfinx._studies.geometry import own_cells
from rim_dolfinx._studies.models import FormsModel, Model

# The corrections are found once the later half of the steps has added under this share of their
# energy. That takes 8 steps on round cells. Past the most, the search is the cheaper way.
CONVERGED, FEWEST_STEPS, MOST_STEPS = 0.05, 6, 80
# Random products of a Hermitian matrix agree to this share of their size, with room for rounding.
HERMITIAN = 1e-10


def suits(model: Model) -> bool:
    """Whether it is a Hermitian pencil on one Lagrange space with Dirichlet conditions only."""
    problem = model.problem
    if not isinstance(model, FormsModel) or not isinstance(problem, Pencil):
        return False
    forms = model.formulation
    (space, *others), element = forms.system.spaces, forms.system.spaces[0].ufl_element()
    if isinstance(problem, TransmissionEigenproblem) or others or forms.constraints or forms.maps:
        return False
    if element.is_mixed or element.discontinuous or element.element_family != basix.ElementFamily.P:
        return False
    if space.dofmap.bs > LARGEST_BLOCK or not all(forms.system.operators.values()):
        return False
    rows = Rows.owning(model.mesh.comm, problem._discretisation.slabs[0].shape[0])
    probes = rows.random(2, [0], real=True)
    grams = [rows.sum(probes.T @ product) for product in products(problem, probes)]
    return all(abs(gram - gram.conj().T).max() <= HERMITIAN * abs(gram).max() for gram in grams)


def relaxed(
    model: Model, richer: Model, values: np.ndarray, modes: Sequence[Any], noise: np.ndarray
) -> np.ndarray | None:
    """The richer space's eigenvalues; None if they cannot be found in this way. Collective.

    Args:
        model: One that `suits`.
        richer: It with one more degree.
        values: Some of its eigenvalues, which are real.
        modes: Their eigenvectors.
        noise: For each, a change that is too small to matter.
    """
    assert isinstance(model, FormsModel)
    assert isinstance(richer, FormsModel)
    (space,), (a, b) = (
        richer.formulation.system.spaces,
        richer.formulation.system.operators.values(),
    )
    rows = Rows.owning(space.mesh.comm, space.dofmap.index_map.size_local * space.dofmap.bs)
    free = ~marked(rows, richer.formulation.held)[:, None]
    x = np.column_stack([owned_values(interpolated(mode, [space]).x) for mode in modes])
    x = x if rows.max(np.array(x.imag.any())) else x.real.copy()
    bx = _action(b[0], space, x)
    stiffness = _Assembled(a[0], rows)
    if not rows.all(stiffness.diagonal[free] > 0):
        return None
    ax = stiffness @ x
    mass, energy = (rows.sum(x.conj().T @ each) for each in (bx, ax))
    probe = _probe(model.formulation.system.spaces[0], space) * np.sqrt(stiffness.diagonal * free)
    sides = np.hstack([ax - bx * values, probe]) * free
    del x, ax, bx
    if not (mass.diagonal().real > 0).all():
        return None
    gains = _energies(stiffness, sides, free, np.append(noise * mass.diagonal().real, 0))
    if gains is None:
        return None
    try:
        ritz = scipy.linalg.eigvalsh(energy - gains[:-1, :-1], mass)
    except np.linalg.LinAlgError:
        return None
    return np.asarray(ritz[np.argsort(np.argsort(values))])


class _Assembled:
    """A form's matrix in DOLFINx's own blocks, which take a third of what a copy in rows would."""

    def __init__(self, block: Block, rows: Rows) -> None:
        self.rows, self._parts = rows, []
        for form in compiled(block.form, block.name, (), real=True):
            matrix = fem.assemble_matrix(form)
            matrix.scatter_reverse()
            self._parts.append((matrix, matrix.to_scipy()))
        diagonals = [own.diagonal()[: rows.local, None].real for _, own in self._parts]
        self.diagonal = np.sum(diagonals, axis=0)

    def __matmul__(self, block: np.ndarray) -> np.ndarray:
        terms = []
        for matrix, own in self._parts:
            dtype, width = np.result_type(block, own.dtype), block.shape[1]
            vector = la.vector(matrix.index_map(1), matrix.block_size[1] * width, dtype)
            extended = vector.array.reshape(-1, width)
            extended[: len(block)] = block
            vector.scatter_forward()
            # SciPy would copy a real matrix to complex.
            terms.append((own @ extended.view(own.dtype)).view(dtype))
        return np.asarray(sum(terms[1:], terms[0]))


def _action(block: Block, space: Any, x: np.ndarray) -> np.ndarray:
    """A form's matrix times the columns, without the matrix."""
    function, columns = fem.Function(space, dtype=x.dtype), []
    action = ufl.action(block.form, function)
    for column in x.T:
        owned_values(function.x)[:] = column
        function.x.scatter_forward()
        vectors = [fem.assemble_vector(each) for each in compiled(action, block.name, (), True)]
        for vector in vectors:
            vector.scatter_reverse(la.InsertMode.add)
        columns.append(sum(map(owned_values, vectors)))
    return np.column_stack(columns)


def _probe(poorer: Any, space: Any) -> np.ndarray:
    """A random residual that is orthogonal to the poorer space.

    On flat cells, or in a material that hardly compresses, the steps barely reach some corrections.
    A mode's energy then seems to have converged, but this one's keeps growing.
    """
    elements = [each.ufl_element().basix_element for each in (poorer, space)]
    details = scipy.linalg.null_space(basix.compute_interpolation_operator(*elements).T)
    nodes, size = space.dofmap.list[own_cells(space.mesh)], space.dofmap.bs
    random = np.random.default_rng(space.mesh.comm.rank)
    vector = la.vector(space.dofmap.index_map, size, np.float64)
    local = details @ random.standard_normal((len(nodes), details.shape[1], size))
    np.add.at(vector.array.reshape(-1, size), nodes, local)
    vector.scatter_reverse(la.InsertMode.add)
    return owned_values(vector)[:, None].copy()


def _energies(
    matrix: _Assembled, sides: np.ndarray, free: np.ndarray, floors: np.ndarray
) -> np.ndarray | None:
    """Rᴴ A⁻¹ R, by conjugate gradients with Jacobi's preconditioner; None if they are too slow."""
    rows, inverse = matrix.rows, free / np.where(free, matrix.diagonal, 1)

    def dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return rows.sum(np.einsum("ij,ij->j", left.conj(), right).real)

    solutions, residuals, directions = np.zeros_like(sides), sides.copy(), inverse * sides
    squares, energies = dots(residuals, directions), [np.zeros(len(floors))]
    for step in range(1, MOST_STEPS + 1):
        images = matrix @ directions
        curvatures = dots(directions, images)
        if not ((curvatures > 0) | (squares == 0)).all():
            return None
        lengths = squares / np.where(squares, curvatures, 1)
        solutions += lengths * directions
        residuals -= lengths * images
        energies.append(energies[-1] + lengths * squares)
        growth = energies[-1] - energies[step // 2]
        if step >= FEWEST_STEPS and (growth <= CONVERGED * energies[-1] + floors).all():
            return rows.sum(sides.conj().T @ solutions + solutions.conj().T @ residuals)
        previous, squares = squares, dots(residuals, inverse * residuals)
        directions *= squares / np.where(previous, previous, 1)
        directions += inverse * residuals
    return None
