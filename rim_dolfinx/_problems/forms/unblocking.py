"""Forms between a vector and a scalar space, made fit for DOLFINx's own matrices.

Those are the only matrices that can be complex beside a real PETSc, and from Python they take only
square blocks of a few sizes. The same kernels serve on spaces that count each component singly.
"""

import copy
from collections.abc import Sequence
from typing import Any

import cffi
import numpy as np
from dolfinx import cpp, graph

from rim_dolfinx._problems.slabs import global_numbers

# The largest block size for which DOLFINx's Python interface has an assembler.
LARGEST_BLOCK = 9


def fit_for_matrix_csr(form: Any, name: str, entity_maps: Sequence[Any]) -> Any:
    """The compiled form, or one with the same matrix. Collective."""
    test, trial = (space.dofmap.index_map_bs for space in form.function_spaces)
    if test == trial <= LARGEST_BLOCK:
        return form
    if form.ufcx_form is None:
        raise TypeError(f"{name} has kernels of its own, so it must have PETSc's scalar type")
    ffi, core = cffi.FFI(), form._cpp_object
    # Form's own arguments differ between releases.
    unblocked = copy.copy(form)
    try:
        unblocked._cpp_object = type(core)(
            [int(ffi.cast("uintptr_t", ffi.addressof(form.ufcx_form)))],
            [_unblocked(space) for space in core.function_spaces],
            core.coefficients,
            core.constants,
            {kind: _subdomains(form, kind) for kind in core.integral_types},
            [entity_map._cpp_object for entity_map in entity_maps],
            core.mesh,
        )
    except RuntimeError as error:
        if "entity_maps" not in str(error):
            raise
        raise ValueError(
            f"an entity map is missing: {name} is compiled for another scalar type than PETSc's, "
            "so pass the entity_maps that it was compiled with here too"
        ) from None
    return unblocked


def _unblocked(space: Any) -> Any:
    """A C++ space with the same element and the same global numbers, in blocks of one."""
    dofmap, size = space.dofmap, space.dofmap.index_map_bs
    if size == 1:
        return space
    blocks, owned = dofmap.index_map, size * dofmap.index_map.size_local
    ghosts = global_numbers(blocks, size)[owned:]
    owners = np.repeat(blocks.owners, size)
    index_map = cpp.common.IndexMap(space.mesh.comm, owned, ghosts, owners, tag=0)
    nodes = dofmap.map()
    dofs = size * np.repeat(nodes, size, axis=1) + np.tile(np.arange(size), nodes.shape[1])
    cells = graph.adjacencylist(dofs.astype(np.int32))._cpp_object
    singly = cpp.fem.DofMap(dofmap.dof_layout, index_map, 1, cells, 1)
    return type(space)(space.mesh, space.element, singly)


def _subdomains(form: Any, kind: Any) -> list[tuple[int, np.ndarray]]:
    """The entities of each tag. Integrals over the whole mesh have the tag −1, and need none."""
    first = form.ufcx_form.form_integral_offsets[kind.value]
    entities = {
        form.ufcx_form.form_integral_ids[first + j]: form._cpp_object.domains(kind, j).flatten()
        for j in range(form._cpp_object.num_integrals(kind, 0))
    }
    return [(tag, entities[tag]) for tag in sorted(entities) if tag != -1]
