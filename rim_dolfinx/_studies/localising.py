"""Where in the mesh an eigenvalue's error arises, by the dual-weighted residual.

To first order, a richer space moves λ by yᴴ T(λ) x, where y is its left eigenvector with
yᴴ T′ x = −1. The residual T(λ) x is orthogonal to the poorer space, so y may give way to what
interpolation in that space loses of it. Both factors are then local, and so is each term.
"""

from typing import Any

import numpy as np
from dolfinx.mesh import compute_midpoints

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._problems.products import Fetch, marked
from rim_dolfinx._search import Result
from rim_dolfinx._studies.comparison import Comparison
from rim_dolfinx._studies.geometry import Boundary
from rim_dolfinx._studies.pairing import DEPENDENT, UNPAIRED
from rim_dolfinx._studies.posing import fields_of, mesh_of
from rim_dolfinx._versions import cell_nodes


def contributions(
    comparison: Comparison, better: Result, gram: np.ndarray, partners: np.ndarray
) -> np.ndarray:
    """The terms of each eigenvalue's move: a column each, with this rank's rows. Collective."""
    count, ours = len(partners), np.flatnonzero(partners != UNPAIRED)
    details = comparison.details([better.left_eigenvectors[j] for j in partners[ours]])
    # The combination of the modes that is closest to each partner, as those of a cluster mix.
    mixtures = np.linalg.lstsq(
        gram[np.ix_(ours, ours)], gram[np.ix_(ours, count + partners[ours])], rcond=DEPENDENT
    )[0]
    terms = np.zeros_like(comparison.residuals)
    terms[:, ours] = details.conj() * (comparison.residuals[:, ours] @ mixtures)
    return terms


def at_corners(problem: Eigenproblem, boundary: Boundary) -> np.ndarray:
    """A mask of this rank's unknowns in cells that touch a singular corner or edge. Collective."""
    fields, mesh = fields_of(problem), mesh_of(problem)
    nodes = mesh.geometry.input_global_indices[cell_nodes(mesh.geometry)]
    cells = np.isin(nodes, boundary.singular_nodes).any(axis=1)
    numbers = [
        _cell_dofs(fields.numbering, block)[cells].ravel()
        for block, space in enumerate(fields.numbering.spaces)
        if space.mesh is mesh
    ]
    dofs, column = marked(fields.numbering.rows, np.concatenate(numbers)), None
    for embedding in _placings(fields):
        column = embedding.restrict(dofs, column)
    return np.asarray(column != 0)


def indicators(
    problem: Eigenproblem, terms: np.ndarray, weights: np.ndarray, mesh: Any
) -> np.ndarray:
    """How much of the errors arises in each of this rank's own cells. Collective.

    Args:
        problem: The richer problem.
        terms: The `contributions` of some eigenvalues.
        weights: What each one's terms are to add up to.
        mesh: Whose cells are meant. What lies on a submesh goes to the nearest.
    """
    fields = fields_of(problem)
    rows = fields.numbering.rows
    values = np.zeros(rows.local)
    for column, weight in zip(terms.T, weights, strict=True):
        # At a corner, w and v share a singular part whose terms are large, and cancel.
        sizes = np.abs(sum(embedding.expand(column) for embedding in _placings(fields)))
        values += weight * sizes / (rows.comm.allreduce(sizes.sum()) or 1)
    sums = np.zeros(len(_own_cells(mesh)))
    for block, space in enumerate(fields.numbering.spaces):
        cells = _own_cells(space.mesh)
        dofs = _cell_dofs(fields.numbering, block)[cells]
        in_cells = Fetch(rows, dofs.ravel())(values).reshape(dofs.shape)
        if space.mesh is not mesh:
            cells = _nearest_cells(mesh, space.mesh)
        np.add.at(sums, cells, in_cells.sum(axis=1))
    return sums


def _placings(fields: Fields) -> list[Embedding]:
    """Where each unknown lies. Those of w and v lie at one place each, even if they are mixed."""
    embeddings = list(fields.embeddings.values())
    if len(embeddings) == 1:
        return embeddings
    return [Embedding(each.dofs, each.unknowns, each.places) for each in embeddings]


def _own_cells(mesh: Any) -> np.ndarray:
    return np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)


def _cell_dofs(numbering: Any, block: int) -> np.ndarray:
    """The global numbers of one space, with a row for each cell."""
    dofmap = numbering.spaces[block].dofmap
    nodes = dofmap.list
    local = dofmap.bs * np.repeat(nodes, dofmap.bs, axis=1) + np.tile(
        range(dofmap.bs), nodes.shape[1]
    )
    return np.asarray(numbering.numbers(block)[local])


def _nearest_cells(mesh: Any, submesh: Any) -> np.ndarray:
    from scipy.spatial import KDTree

    for each in mesh, submesh:
        each.topology.create_connectivity(each.topology.dim, each.topology.dim)
    ours, theirs = (compute_midpoints(m, m.topology.dim, _own_cells(m)) for m in (mesh, submesh))
    return np.asarray(KDTree(ours).query(theirs)[1])
