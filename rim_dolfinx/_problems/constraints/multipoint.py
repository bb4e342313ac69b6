"""Constraints made with dolfinx_mpc, read without importing it."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._kernel.products import only_entries
from rim_dolfinx._problems.constraints.elimination import Relations
from rim_dolfinx._problems.numbering import Numbering

# A weight below this is the rounding of a zero, such as a component of a flat wall's normal.
NEGLIGIBLE_WEIGHT = 1e-14


def is_multipoint(constraint: Any) -> bool:
    return any(
        kind.__name__ == "MultiPointConstraint" and kind.__module__.startswith("dolfinx_mpc")
        for kind in type(constraint).__mro__
    )


def multipoint_relations(numbering: Numbering, constraint: Any, name: str) -> Relations:
    """Those of the slaves that this rank owns."""
    if not getattr(constraint, "finalized", False):
        raise ValueError(f"{name} is not finalised; call its finalize() method first")
    if np.count_nonzero(constraint.is_slave) != len(constraint.slaves):
        raise ValueError(
            f"{name} lists a degree of freedom twice as a slave, which dolfinx_mpc cannot store; "
            "give each slave one relation, or pass a separate constraint for each"
        )
    space = constraint.function_space
    # The constraint's own space has the masters as extra ghosts.
    numbers = numbering.numbers(_block(numbering, space, name), space.dofmap.index_map)
    weights, starts = constraint.coefficients()
    slaves = constraint.slaves[: constraint.num_local_slaves]
    combinations = csr_array(
        (np.array(weights), numbers[constraint.masters.array], np.array(starts)),
        shape=(len(starts) - 1, numbering.rows.size),
    )[slaves]
    combinations.sum_duplicates()
    significant = only_entries(combinations, ~(abs(combinations.data) <= NEGLIGIBLE_WEIGHT))
    if not np.isfinite(significant.data).all():
        raise ValueError(f"{name} has NaN or infinite coefficients")
    return Relations.defining(numbers[slaves], significant)


def _block(numbering: Numbering, space: Any, name: str) -> int:
    """The constraint keeps a copy of its space, which shares the original's C++ element."""
    blocks = [
        block
        for block, candidate in enumerate(numbering.spaces)
        if candidate._cpp_object.element is space._cpp_object.element
    ]
    if not blocks:
        raise ValueError(
            f"{name} is a constraint on a different function space from the forms; make it by "
            "MultiPointConstraint(V), with their space V"
        )
    if len(blocks) > 1:
        raise ValueError(
            f"{name} could belong to any of the blocks {blocks}, whose spaces are copies of one; "
            "make each space by its own call of fem.functionspace"
        )
    return blocks[0]
