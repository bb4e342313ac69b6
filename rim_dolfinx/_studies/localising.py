"""Where in the mesh an eigenvalue's error arises, by the dual-weighted residual.

To first order, a richer space moves λ by yᴴ T(λ) x, where y is its left eigenvector with
yᴴ T′ x = −1. The residual T(λ) x is orthogonal to the poorer space, so y may give way to what
interpolation in that space loses of it. Both factors are then local, and so is each term.
"""

from typing import Any

import numpy as np
from dolfinx.mesh import Mesh, compute_midpoints

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._problems.products import Fetch, marked
from rim_dolfinx._search import Result
from rim_dolfinx._studies.comparison import Comparison, columns_of
from rim_dolfinx._studies.geometry import Corners, global_vertices, own_cells
from rim_dolfinx._studies.models import Model, fields_of
from rim_dolfinx._studies.pairing import DEPENDENT, UNPAIRED
from rim_dolfinx._studies.reference import Reference


def contributions(
    comparison: Comparison, better: Result, gram: np.ndarray, partners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The terms of each eigenvalue's move: a column each, with this rank's rows. Collective.

    The first have only the details of y. The second have all of it, and so add up to the whole move
    where the residual is not orthogonal to the poorer space, as when quadrature misses a jump.
    """
    count, ours = len(partners), np.flatnonzero(partners != UNPAIRED)
    left = [better.left_eigenvectors[j] for j in partners[ours]]
    # The combination of the modes that is closest to each partner, as those of a cluster mix.
    mixtures = np.linalg.lstsq(
        gram[np.ix_(ours, ours)], gram[np.ix_(ours, count + partners[ours])], rcond=DEPENDENT
    )[0]
    residuals = comparison.residuals[:, ours] @ mixtures
    terms, whole = np.zeros((2, *comparison.residuals.shape), dtype=complex)
    terms[:, ours] = comparison.details(left).conj() * residuals
    whole[:, ours] = columns_of(comparison.richer, left).conj() * residuals
    return terms, whole


def at_corners(model: Model, corners: Corners) -> np.ndarray:
    """A mask of this rank's unknowns in cells that touch a singular corner or edge. Collective."""
    fields, mesh = fields_of(model.problem), model.mesh
    cells = np.flatnonzero(np.isin(global_vertices(mesh), corners.vertices).any(axis=1))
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
    reference: Reference, first: Mesh, mesh: Mesh, terms: np.ndarray, whole: np.ndarray
) -> np.ndarray:
    """Each own cell's share of each eigenvalue's error. Collective.

    Args:
        reference: The richer space.
        first: The poorer space's mesh.
        mesh: Whose cells are meant. What lies on a submesh goes to the nearest.
        terms: The first `contributions`.
        whole: The second.
    """
    comm, richer = mesh.comm, reference.model

    def normalised(rows: np.ndarray) -> np.ndarray:
        sums = comm.allreduce(rows.sum(axis=0))
        return np.asarray(rows / np.where(sums, sums, 1))

    def in_first(rows: np.ndarray) -> np.ndarray:
        return reference.on_first_mesh(_in_cells(richer.problem, rows, richer.mesh))

    if reference.steps:
        smooth = _onto(mesh, first, in_first(terms))
    else:
        smooth = _in_cells(richer.problem, terms, mesh)
    if not comm.allreduce(reference.roughness.any()):
        return normalised(smooth)
    # What the details do not account for is the quadrature's error on a coefficient.
    rough = _onto(mesh, first, in_first(whole) * reference.roughness[:, None])
    explained, move = (comm.allreduce(each.sum(axis=0)) for each in (terms, whole))
    return normalised(
        abs(explained) * normalised(smooth) + abs(move - explained) * normalised(rough)
    )


def _in_cells(problem: Eigenproblem, terms: np.ndarray, mesh: Mesh) -> np.ndarray:
    """The sum of the moduli of the terms in each own cell."""
    fields = fields_of(problem)
    sums = np.zeros((len(own_cells(mesh)), terms.shape[1]))
    # At a corner, w and v share a singular part whose terms are large, and cancel.
    sizes = np.column_stack(
        [np.abs(sum(each.expand(column) for each in _placings(fields))) for column in terms.T]
    )
    for block, space in enumerate(fields.numbering.spaces):
        dofs = _cell_dofs(fields.numbering, block)[own_cells(space.mesh)]
        fetch = Fetch(fields.numbering.rows, dofs.ravel())
        columns = [fetch(column).reshape(dofs.shape).sum(axis=1) for column in sizes.T]
        sums += _onto(mesh, space.mesh, np.column_stack(columns))
    return sums


def _placings(fields: Fields) -> list[Embedding]:
    """Where each unknown lies. Those of w and v lie at one place each, even if they are mixed."""
    embeddings = list(fields.embeddings.values())
    if len(embeddings) == 1:
        return embeddings
    return [Embedding(each.dofs, each.unknowns, each.places) for each in embeddings]


def _cell_dofs(numbering: Any, block: int) -> np.ndarray:
    """The global numbers of one space, with a row for each cell."""
    dofmap = numbering.spaces[block].dofmap
    nodes = dofmap.list
    local = dofmap.bs * np.repeat(nodes, dofmap.bs, axis=1) + np.tile(
        range(dofmap.bs), nodes.shape[1]
    )
    return np.asarray(numbering.numbers(block)[local])


def _onto(mesh: Mesh, submesh: Mesh, rows: np.ndarray) -> np.ndarray:
    """From a row for each own cell of a submesh, their sums in the mesh's nearest cells."""
    if submesh is mesh:
        return rows
    from scipy.spatial import KDTree

    for each in mesh, submesh:
        each.topology.create_connectivity(each.topology.dim, each.topology.dim)
    ours, theirs = (compute_midpoints(m, m.topology.dim, own_cells(m)) for m in (mesh, submesh))
    sums = np.zeros((len(ours), rows.shape[1]))
    np.add.at(sums, KDTree(ours).query(theirs)[1], rows)
    return sums
