"""Two pencils on one space, coupled through their shared boundary degrees of freedom.

Each rank orders its unknowns (w₀, v₀, w_B): the interior values of w, those of v, and the
boundary values of both. With W and R the maps from the unknowns to w and to v, a medium form S₁
and a background form S₂ couple as WᵀS₁W − RᵀS₂R, which is symmetric if they are.
In an obstacle, w is zero and has no unknowns. On a strongly graded mesh, `grading` mixes w and v.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import zip_longest
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import exterior_facet_indices
from scipy.sparse import csr_array

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.coupled_subspaces import coupled_subspaces
from rim_dolfinx._problems.embedding import ELIMINATED, Embedding
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import read_system
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._problems.forms.submeshes import listed_maps
from rim_dolfinx._problems.grading import graded_scales, rescaled
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import marked
from rim_dolfinx._problems.slabs import checked
from rim_dolfinx._shifted.mixed_form import Differences

# Matrices this close, row by row, differ by no more than the rounding of their assembly.
NO_CONTRAST = 1e-13


@dataclass(frozen=True, eq=False)
class Coupled(Discretisation):
    """The matrices of a transmission problem.

    Attributes:
        usual_condition: About the largest condition number that the mesh and the contrast give an
            eigenvalue which is not about to merge with another.
    """

    usual_condition: float = np.inf


def couple(
    medium: Mapping[str, Any],
    background: Mapping[str, Any],
    no_contrast: str,
    entity_maps: Any = None,
    obstacle: np.ndarray | None = None,
) -> Coupled:
    """The transmission pencil (A, B), and a matrix for each further form of the medium.

    Args:
        medium: The forms (a, b, …) of w, by the names that errors should use.
        background: The forms (a, b) of v.
        no_contrast: What to tell the user if the two pencils are the same.
        entity_maps: As in `dolfinx.fem.form`.
        obstacle: This rank's cells in which w is zero.
    """
    system, maps = read_system({**medium, **background}), listed_maps(entity_maps)
    numbering = Numbering(system.spaces)
    comm = numbering.rows.comm

    def matrix(name: str) -> csr_array:
        return checked(assembled(system.operators[name], numbering, maps), comm, name)

    w, v = _embeddings(numbering, obstacle)
    differences, scales = None, np.ones(numbering.rows.local)
    if _same_stiffness(medium, background) and _sees_the_gradient(system.spaces):
        scales = graded_scales(w, system.spaces)
        if obstacle is None and len(medium) == 2:
            differences = _differences(w, v, scales)
        w, v = rescaled(w, v, scales)
    slabs, row_sums = [], []
    for name, other in zip_longest(medium, background):
        inner = matrix(name)
        if other is None:
            outer = csr_array(inner.shape)
        else:
            outer = inner if background[other] is medium[name] else matrix(other)
        row_sums.append([abs(slab).sum(axis=1) for slab in (inner, outer, inner - outer)])
        parts = [checked(e.project(slab), comm, name) for e, slab in ((w, inner), (v, outer))]
        slabs.append(checked(parts[0] - parts[1], comm, name))
    alike = all((gap <= NO_CONTRAST * outer).all() for _, outer, gap in row_sums)
    if comm.allreduce(alike, op=MPI.LAND):
        raise ValueError(no_contrast)
    fields = Fields(numbering, {"w": w, "v": v}, system.blocked)
    usual = _usual_condition(numbering.rows, np.array(row_sums))
    subspaces = cache(partial(coupled_subspaces, numbering, w, v, scales))
    return Coupled(
        comm, slabs, fields, differences=differences, subspaces=subspaces, usual_condition=usual
    )


def _same_stiffness(medium: Mapping[str, Any], background: Mapping[str, Any]) -> bool:
    """By the forms and not by their values, so that all the problems of a family agree."""
    one, other = (next(iter(forms.values())) for forms in (medium, background))
    return one is other or (isinstance(one, ufl.Form) and one.equals(other))


def _sees_the_gradient(spaces: Sequence[Any]) -> bool:
    """A curl or a divergence does not, and has a kernel of its own within each field."""
    elements = [space.ufl_element() for space in spaces]
    while any(element.is_mixed for element in elements):
        elements = [part for e in elements for part in (e.sub_elements if e.is_mixed else [e])]
    return all(element.sobolev_space == ufl.H1 for element in elements)


def _differences(w: Embedding, v: Embedding, scales: np.ndarray) -> Differences:
    """The maps of the mixed form, in the unknowns that `rescaled` makes with these scales."""
    inside, unknowns = w.places != v.places, w.unknowns
    own_w, own_v, s = w.places[inside], v.places[inside], scales[inside]
    plain = 1.0 * (s == 1)

    def matrix(*entries: tuple[np.ndarray, np.ndarray, np.ndarray]) -> csr_array:
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        shape = unknowns.local, unknowns.size
        return csr_array((values, (rows, unknowns.start + columns)), shape)

    in_w = matrix((own_w, own_w, s / s), (own_w, own_v, -plain))
    in_v = matrix((own_w, own_v, s * s), (own_v, own_v, -plain), (own_w, own_w, plain - 1))
    return Differences(in_w, in_v)


def _usual_condition(dofs: Rows, row_sums: np.ndarray) -> float:
    """The top of the denser of the two spectra, over the relative contrast.

    Args:
        dofs: How the ranks share the rows.
        row_sums: For each form, those of the medium's moduli, the background's, and their gap's.
    """
    inner, outer, gap = dofs.sum(row_sums[:2].sum(axis=2)).T
    with np.errstate(all="ignore"):
        tops = np.fmax.reduce(row_sums[0, :2] / row_sums[1, :2], axis=1, initial=0)
        return float(min(map(dofs.max, tops)) / np.fmax.reduce(gap / (inner + outer)))


def _embeddings(numbering: Numbering, obstacle: np.ndarray | None) -> tuple[Embedding, Embedding]:
    """W and R."""
    dofs = numbering.rows

    def mask(locate: Callable[[Any], np.ndarray]) -> np.ndarray:
        listed = [numbering.numbers(j)[locate(space)] for j, space in enumerate(numbering.spaces)]
        return marked(dofs, np.concatenate(listed))

    boundary = mask(_on_boundary)
    if not dofs.comm.allreduce(int((~boundary).sum())):
        raise ValueError(
            "the mesh has no interior degree of freedom; refine it or raise the degree"
        )
    if not dofs.comm.allreduce(int(boundary.sum())):
        raise ValueError(
            "the space has no boundary degree of freedom for w and v to share; use a conforming "
            "element, such as Lagrange or Nédélec, on a mesh with a boundary"
        )
    soft = np.zeros_like(boundary)
    if obstacle is not None:
        soft = mask(lambda space: _unrolled(space, space.dofmap.list[obstacle].ravel()))
        if dofs.comm.allreduce(int((soft & boundary).sum())):
            raise ValueError(
                "the obstacle touches the boundary; it must lie inside the medium, with at least "
                "one layer of cells around it"
            )
    # Each unknown in turn: whether it exists, and its place.
    present = np.array([~boundary & ~soft, ~boundary, boundary])
    own_w, own_v, shared = np.where(present, np.cumsum(present).reshape(3, -1) - 1, ELIMINATED)
    unknowns = Rows.owning(dofs.comm, int(present.sum()))
    w, v = (Embedding(dofs, unknowns, np.where(boundary, shared, own)) for own in (own_w, own_v))
    return w, v


def _on_boundary(space: Any) -> np.ndarray:
    topology = space.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    nodes = fem.locate_dofs_topological(space, topology.dim - 1, exterior_facet_indices(topology))
    return _unrolled(space, nodes)


def _unrolled(space: Any, nodes: np.ndarray) -> np.ndarray:
    block = space.dofmap.bs
    return np.ravel(block * nodes[:, None] + np.arange(block))
