"""Forms as matrices, with what their conditions and constraints determine eliminated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

from rim_dolfinx._kernel.products import same_pattern, with_entries
from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.constraints.dirichlet import held_dofs
from rim_dolfinx._problems.constraints.imposing import constrained
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import l2_blocks, read_system
from rim_dolfinx._problems.forms.coarsening import coarsening
from rim_dolfinx._problems.forms.enriching import Formulation
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._problems.forms.submeshes import listed_maps
from rim_dolfinx._problems.forms.subspaces import subspaces
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.slabs import checked


def discretise_forms(
    forms: Mapping[str, Any],
    bcs: Sequence[Any],
    constraints: Sequence[Any],
    entity_maps: Any,
    comm: Any,
    add_mass: bool,
) -> Discretisation:
    """Assemble each form, and then the L² product if asked, on the functions that are allowed."""
    system, maps = read_system(forms, comm), listed_maps(entity_maps)
    if add_mass:
        system = replace(system, operators=system.operators | {"b": l2_blocks(system.spaces)})
    numbering = Numbering(system.spaces)
    held = held_dofs(numbering, bcs)
    formulation = Formulation.keeping(system, maps, held, constraints)
    return discretise(formulation, numbering, constrained(numbering, held, constraints))


def discretise(
    formulation: Formulation, numbering: Numbering, embedding: Embedding
) -> Discretisation:
    """The matrices of its forms in the embedding's unknowns. Collective."""
    system, maps, comm = formulation.system, formulation.maps, numbering.rows.comm
    slabs = [
        checked(
            embedding.project(assembled(blocks, numbering, maps)), comm, f"the matrix of {name}"
        )
        for name, blocks in system.operators.items()
    ]
    # The indices are a third of a matrix.
    slabs = [with_entries(slabs[0], s.data) if same_pattern(s, slabs[0]) else s for s in slabs]
    fields = Fields(numbering, {"u": embedding}, system.blocked)
    return Discretisation(
        comm,
        slabs,
        fields,
        formulation=formulation,
        coarsening=partial(coarsening, system.spaces, embedding),
        subspaces=cache(partial(subspaces, numbering, embedding, formulation.constraints)),
    )
