"""Forms as matrices, with what their conditions and constraints determine eliminated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rim_dolfinx._kernel.products import same_pattern, with_entries
from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.constraints.dirichlet import held_dofs
from rim_dolfinx._problems.constraints.enriching import held_in_richer
from rim_dolfinx._problems.constraints.imposing import constrained
from rim_dolfinx._problems.constraints.multipoint import is_multipoint
from rim_dolfinx._problems.constraints.periodic import Periodic, shift_vector
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import System, l2_blocks, read_system
from rim_dolfinx._problems.forms.coarsening import coarsening
from rim_dolfinx._problems.forms.enriching import coefficient_values, enriched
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
    if add_mass:
        system = replace(system, operators=system.operators | {"b": l2_blocks(system.spaces)})
    numbering = Numbering(system.spaces)
    held, values = held_dofs(numbering, bcs), coefficient_values(system)

    def in_richer_spaces(extra: int) -> Discretisation:
        if any(map(is_multipoint, constraints)):
            raise TypeError(
                "a MultiPointConstraint ties degrees of freedom of one space, and cannot be "
                "carried to a richer one; use Periodic if it fits, or compare two meshes"
            )
        richer = enriched(system, extra, values)
        numbers = Numbering(richer.spaces)
        return _matrices(
            richer, numbers, held_in_richer(numbering, held, numbers), constraints, maps
        )

    return replace(
        _matrices(system, numbering, held, constraints, maps),
        enriched=in_richer_spaces,
        periods=[shift_vector(each) for each in constraints if isinstance(each, Periodic)],
    )


def _matrices(
    system: System,
    numbering: Numbering,
    held: np.ndarray,
    constraints: Sequence[Any],
    maps: Sequence[Any],
) -> Discretisation:
    embedding, comm = constrained(numbering, held, constraints), numbering.rows.comm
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
        comm, slabs, fields, coarsening=partial(coarsening, system.spaces, embedding)
    )
