"""Forms as matrices, with the degrees of freedom under Dirichlet conditions eliminated."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.fields import ELIMINATED, Fields, owned_among
from rim_dolfinx._problems.forms import assembled
from rim_dolfinx._problems.slabs import INDEX, checked, first_row, from_petsc, temporary


def discretise_forms(forms: Mapping[str, Any], space: Any, bcs: Sequence[Any]) -> Discretisation:
    """Assemble each form and keep the rows and columns of the free degrees of freedom."""
    comm = space.mesh.comm
    free = ~_constrained(space, bcs)
    if not comm.allreduce(int(free.sum())):
        raise ValueError(
            "bcs constrain every degree of freedom; refine the mesh or raise the degree"
        )
    numbers = (first_row(comm, len(free)) + np.flatnonzero(free)).astype(INDEX)
    slabs = []
    with temporary(PETSc.IS().createGeneral(numbers, comm=comm)) as kept:
        for name, form in forms.items():
            with (
                assembled(form, space, name) as matrix,
                temporary(matrix.createSubMatrix(kept, kept)) as reduced,
            ):
                slabs.append(checked(from_petsc(reduced), comm, f"the matrix of {name}"))
    unknowns = np.where(free, np.cumsum(free) - 1, ELIMINATED)
    return Discretisation(comm, slabs, Fields(space, {"u": unknowns}))


def _constrained(space: Any, bcs: Sequence[Any]) -> np.ndarray:
    dofs = [np.empty(0, dtype=np.int32)]
    for j, bc in enumerate(bcs):
        if not isinstance(bc, fem.DirichletBC):
            raise TypeError(f"bcs[{j}] must come from fem.dirichletbc, not be {type(bc).__name__}")
        # A condition names its space by the C++ object, which the Python method does not take.
        if not space._cpp_object.contains(bc.function_space):
            raise ValueError(
                f"bcs[{j}] is a boundary condition on a different function space from the forms; "
                "define it on their space V, or on V.sub(i)"
            )
        dofs.append(bc.dof_indices()[0])
    return owned_among(space, np.concatenate(dofs))
