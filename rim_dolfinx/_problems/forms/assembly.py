"""Assembling forms: through any PETSc in its own scalar type, and by DOLFINx alone otherwise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem
from scipy.sparse import csr_array

from rim_dolfinx._backends.petsc.build import SCALAR, PETSc
from rim_dolfinx._kernel.products import with_entries
from rim_dolfinx._parallel.messages import stacked
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.forms.blocks import Block
from rim_dolfinx._problems.forms.compiling import compiled
from rim_dolfinx._problems.forms.unblocking import fit_for_matrix_csr
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.slabs import from_matrix_csr, from_petsc, temporary


def assembled(
    blocks: Sequence[Block], numbering: Numbering, entity_maps: Sequence[Any] = ()
) -> csr_array:
    """This rank's rows of an operator's matrix. Collective."""
    rows: list[list[csr_array]] = [[] for _ in numbering.spaces]
    for block in blocks:
        for form in compiled(block.form, block.name, entity_maps):
            slab = _slab(form, numbering.blocks[block.row], block.name, entity_maps)
            rows[block.row].append(numbering.among_all(block.column, slab))
    sums = [
        sum(terms[1:], terms[0]) if terms else csr_array((own.local, numbering.rows.size))
        for terms, own in zip(rows, numbering.blocks, strict=True)
    ]
    return stacked(sums)


def _slab(form: Any, rows: Rows, name: str, entity_maps: Sequence[Any]) -> csr_array:
    if PETSc and form.dtype == SCALAR:
        from dolfinx.fem import petsc

        with temporary(petsc.assemble_matrix(form, kind="aij")) as mat:
            mat.assemble()
            slab = from_petsc(mat)
        # A complex build's real matrix would carry its zeros through every later copy.
        return (
            slab
            if np.isrealobj(slab) or slab.data.imag.any()
            else with_entries(slab, np.ascontiguousarray(slab.data.real))
        )
    matrix = fem.assemble_matrix(fit_for_matrix_csr(form, name, entity_maps))
    matrix.scatter_reverse()
    return from_matrix_csr(matrix, rows)
