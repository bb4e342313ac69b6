"""The functions of degree one in a problem's spaces, and the star of each vertex.

Each degree of freedom of degree one is, up to a factor, the first on its vertex, edge or facet. So
the coarse unknowns are some of the problem's own, and meet the same conditions and constraints.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import basix
import numpy as np
import scipy.sparse as sp
from basix import ElementFamily
from dolfinx import fem

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.constraints.imposing import constrained
from rim_dolfinx._problems.constraints.periodic import Periodic
from rim_dolfinx._problems.embedding import ELIMINATED, Embedding
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import marked
from rim_dolfinx._problems.slabs import index_type
from rim_dolfinx._shifted.coarsening import Subspaces
from rim_dolfinx._shifted.matrix_function import NotApplicableError

# The family whose element of degree one lies in each.
LOWEST = {
    ElementFamily.P: ElementFamily.P,
    ElementFamily.N1E: ElementFamily.N1E,
    ElementFamily.N2E: ElementFamily.N1E,
    ElementFamily.RT: ElementFamily.RT,
    ElementFamily.BDM: ElementFamily.RT,
}


def subspaces(numbering: Numbering, embedding: Embedding, constraints: Sequence[Any]) -> Subspaces:
    """For unknowns that are the free degrees of freedom. Collective."""
    projection, free = onto_degree_one(numbering), embedding.places != ELIMINATED
    kept, trial = interpolation(projection, embedding, embedding.trial)
    test = trial
    if embedding.test is not embedding.trial:
        test = interpolation(projection, embedding, embedding.test)[1]
    vertices, incidence = vertices_of_dofs(numbering, constraints)
    return Subspaces.of(embedding.unknowns, kept, trial, test, vertices.transposed(incidence[free]))


def interpolation(
    projection: sp.csr_array, embedding: Embedding, expansion: sp.csr_array | None
) -> tuple[np.ndarray, sp.csr_array]:
    """A mask of the unknowns that are those of degree one, and the map from them. Collective.

    Args:
        projection: From `onto_degree_one`.
        embedding: Its unknowns are the free degrees of freedom.
        expansion: Its `trial` or its `test`.
    """
    free = embedding.places != ELIMINATED
    kept = marked(embedding.dofs, np.unique(projection.indices))[free]
    if expansion is None:
        slab = embedding.renumbered(projection[free])
    else:
        slab = Halo(embedding.dofs, [projection[free]]) @ expansion
    return kept, Embedding.keeping(embedding.unknowns, kept).renumbered(slab)


def onto_degree_one(numbering: Numbering) -> sp.csr_array:
    """This rank's rows of the projection that keeps only the degrees of freedom of degree one.

    Raises:
        NotApplicableError: If a space has no smaller one of that kind.
    """
    entries = []
    for part in _parts(numbering):
        weights, anchors = _reference_projection(part.space.ufl_element().basix_element)
        turned, orientations = _in_each_orientation(part.space, weights, part.cells)
        turned = turned / turned[:, anchors, np.arange(len(anchors))][:, None]
        turned[np.abs(turned) < np.sqrt(np.finfo(turned.dtype).eps)] = 0
        own, which = np.nonzero((turned != 0)[orientations, part.places])
        columns = part.numbers[part.space.dofmap.list[part.cells[own], anchors[which]]]
        entries.append(
            (turned[orientations[own], part.places[own], which], part.rows[own], columns)
        )
    return _slab(entries, numbering.rows.local, numbering.rows.size)


def vertices_of_dofs(
    numbering: Numbering, constraints: Sequence[Any] = ()
) -> tuple[Rows, sp.csr_array]:
    """How the ranks share the vertices, and those of each degree of freedom's entity. Collective.

    Vertices that periodic conditions identify are one.
    """
    meshes = {id(space.mesh._cpp_object): space.mesh for space in numbering.spaces}
    linear = Numbering([fem.functionspace(mesh, ("Lagrange", 1)) for mesh in meshes.values()])
    entries = []
    for part in _parts(numbering):
        block = list(meshes).index(id(part.space.mesh._cpp_object))
        own, corners = np.nonzero(_corners(part.space.ufl_element().basix_element)[part.places])
        vertices = linear.numbers(block)[linear.spaces[block].dofmap.list[part.cells[own], corners]]
        entries.append((np.ones(len(own)), part.rows[own], vertices))
    incidence = _slab(entries, numbering.rows.local, linear.rows.size)
    if periodic := [Periodic(one.shift) for one in constraints if isinstance(one, Periodic)]:
        # The sides may have been moved since, and no longer match. The stars then stay apart.
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            tied = constrained(linear, np.zeros(0, int), periodic)
            return tied.unknowns, Halo(linear.rows, [incidence]) @ tied.trial
    return linear.rows, incidence


class _Part:
    """This rank's degrees of freedom in a subspace that has one Basix element.

    Attributes:
        numbers: The global number of each that its dofmap refers to.
        rows: Their rows among this rank's.
        cells: For each, one of the cells that hold it.
        places: Its number in that cell.
    """

    def __init__(self, space: Any, numbering: Numbering, block: int) -> None:
        self.space, self.numbers = space, numbering.numbers(block)
        dofs, own = space.dofmap.list, numbering.parts[block]
        seen = np.full(len(self.numbers), -1)
        seen[dofs.ravel()] = np.arange(dofs.size)
        (present,) = np.nonzero(seen[: own.stop - own.start] >= 0)
        self.rows = own.start + present
        self.cells, self.places = np.divmod(seen[present], dofs.shape[1])


def _parts(numbering: Numbering) -> Iterator[_Part]:
    for block, space in enumerate(numbering.spaces):
        yield from (_Part(leaf, numbering, block) for leaf in _leaves(space))


def _leaves(space: Any) -> Iterator[Any]:
    for j in range(space.num_sub_spaces):
        yield from _leaves(space.sub(j))
    if not space.num_sub_spaces:
        element = space.ufl_element()
        if element.element_family not in LOWEST or element.discontinuous:
            raise NotApplicableError(
                f"the element is {element.family_name}{', discontinuous' * element.discontinuous}, "
                "and not a conforming Lagrange, Nédélec or Raviart–Thomas element"
            )
        if element.degree < 2:
            raise NotApplicableError(
                "the space, or a part of it, has degree 1, and so no stable coarse space"
            )
        yield space


def _reference_projection(element: Any) -> tuple[np.ndarray, np.ndarray]:
    """The functions of degree one, a column each, and the first degree of freedom on its entity."""
    family = LOWEST[element.family]
    lowest = basix.create_element(family, element.cell_type, 1, dtype=element.dtype)
    anchors = [
        fine[0]
        for pair in zip(element.entity_dofs, lowest.entity_dofs, strict=True)
        for fine, coarse in zip(*pair, strict=True)
        if coarse
    ]
    return basix.compute_interpolation_operator(lowest, element), np.array(anchors)


def _in_each_orientation(
    space: Any, weights: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weights in each orientation that these cells have, and which that is for each cell."""
    if not space.element.needs_dof_transformations:
        return weights[None], np.zeros(len(cells), int)
    space.mesh.topology.create_entity_permutations()
    codes = space.mesh.topology.get_cell_permutation_info()[cells]
    codes, orientations = np.unique(codes, return_inverse=True)
    turned = np.tile(weights, (len(codes), 1, 1))
    for one, code in zip(turned, codes.tolist(), strict=True):
        space.ufl_element().basix_element.Tt_inv_apply(one.reshape(-1), weights.shape[1], code)
    return turned, orientations


def _corners(element: Any) -> np.ndarray:
    """For each of its degrees of freedom, a mask of the vertices of the entity that it is on."""
    topology = basix.topology(element.cell_type)
    corners = np.zeros((element.dim, len(topology[0])), bool)
    for pair in zip(element.entity_dofs, topology, strict=True):
        for dofs, vertices in zip(*pair, strict=True):
            corners[np.ix_(np.array(dofs, int), vertices)] = True
    return corners


def _slab(entries: list[Any], height: int, width: int) -> sp.csr_array:
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    index = index_type(max(height, width, len(values)))
    places = rows.astype(index), columns.astype(index)
    return sp.csr_array((values.astype(float), places), shape=(height, width))
