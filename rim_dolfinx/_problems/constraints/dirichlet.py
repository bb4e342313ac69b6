"""The degrees of freedom that Dirichlet conditions hold at zero."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.communicators import same_ranks
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import marked
from rim_dolfinx._problems.slabs import global_numbers
from rim_dolfinx._versions import core_of


def _check_types(bcs: Sequence[Any]) -> None:
    for j, bc in enumerate(bcs):
        if not isinstance(bc, fem.DirichletBC):
            raise TypeError(f"bcs[{j}] must come from fem.dirichletbc, not be {type(bc).__name__}")


def held_dofs(numbering: Numbering, bcs: Sequence[Any]) -> np.ndarray:
    """The global numbers of those that this rank knows of. Collective.

    As in DOLFINx, a condition applies to every block whose space contains its own.
    """
    numbers = [np.empty(0, dtype=np.int64)]
    with on_every_rank(numbering.rows.comm):
        _check_types(bcs)
        for j, bc in enumerate(bcs):
            blocks = [
                block
                for block, space in enumerate(numbering.spaces)
                if core_of(space).contains(core_of(bc.function_space))
            ]
            if not blocks:
                raise ValueError(
                    f"bcs[{j}] is a boundary condition on a different function space from the "
                    "forms; define it on their space V, or on V.sub(i)"
                )
            numbers += [numbering.numbers(block)[bc.dof_indices()[0]] for block in blocks]
    return np.concatenate(numbers)


def free_rows(rows: Rows, distributed: Sequence[Any], bcs: Sequence[Any]) -> np.ndarray:
    """A mask of this rank's rows of assembled matrices that no condition holds. Collective.

    Args:
        rows: How the ranks share the rows.
        distributed: Those of the matrices that came split among the ranks.
        bcs: The conditions.
    """
    nests = [m for m in distributed if hasattr(m, "getType") and m.getType() == "nest"]
    numbers = [np.empty(0, dtype=np.int64)]
    with on_every_rank(rows.comm):
        _check_types(bcs)
        for j, bc in enumerate(bcs):
            comm, dofmap = bc.function_space.mesh.comm, bc.function_space.dofmap
            if not same_ranks(comm, rows.comm) and (distributed or comm.size > 1):
                raise ValueError(
                    f"bcs[{j}] and the matrices are on different communicators; define it on the "
                    "space on which they were assembled"
                )
            dofs, owned = bc.dof_indices()
            size = dofmap.index_map.size_global * dofmap.index_map_bs
            if size == rows.size:
                numbers.append(global_numbers(dofmap.index_map, dofmap.index_map_bs)[dofs])
            else:
                numbers.append(_rows_of_block(nests, size, rows, f"bcs[{j}]")[dofs[:owned]])
    free = ~marked(rows, np.concatenate(numbers))
    if not rows.comm.allreduce(int(free.sum())):
        raise ValueError(
            "bcs constrain every degree of freedom; refine the mesh or raise the degree"
        )
    return free


def _rows_of_block(nests: Sequence[Any], size: int, rows: Rows, name: str) -> np.ndarray:
    """This rank's rows of the one block of a nested Mat that has this size."""
    blocks = [block for nest in nests[:1] for block in nest.getNestISs()[0] if block.size == size]
    if len(blocks) != 1:
        raise ValueError(
            f"{name} is on a space of {size} degrees of freedom, but the matrices have {rows.size} "
            "rows. Conditions apply to forms only, or to matrices that show which rows are meant: "
            "those assembled on that space, or with kind='nest' and just one block of its size. "
            "Otherwise pass the forms"
        )
    return np.asarray(blocks[0].indices)
