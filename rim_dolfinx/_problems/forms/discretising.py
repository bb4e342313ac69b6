"""Forms as matrices, with what their conditions and constraints determine eliminated."""

from collections.abc import Mapping, Sequence
from typing import Any

from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.constraints.imposing import constrained
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import l2_blocks, read_system
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._problems.forms.submeshes import listed_maps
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
    operators = dict(system.operators)
    if add_mass:
        operators["b"] = l2_blocks(system.spaces)
    numbering = Numbering(system.spaces)
    embedding = constrained(numbering, bcs, constraints)
    comm = numbering.rows.comm
    slabs = [
        checked(
            embedding.project(assembled(blocks, numbering, maps)), comm, f"the matrix of {name}"
        )
        for name, blocks in operators.items()
    ]
    return Discretisation(comm, slabs, Fields(numbering, {"u": embedding}, system.blocked))
