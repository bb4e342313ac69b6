"""From a problem's conditions and constraints to its unknowns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.constraints.elimination import Relations, eliminate
from rim_dolfinx._problems.constraints.lattice import Tie, periodic_ties
from rim_dolfinx._problems.constraints.multipoint import is_multipoint, multipoint_relations
from rim_dolfinx._problems.constraints.periodic import Periodic, trial_and_test_phases
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import marked


def constrained(numbering: Numbering, held: np.ndarray, constraints: Sequence[Any]) -> Embedding:
    """The functions that are zero at the numbers `held`, and meet the constraints. Collective."""
    dofs = numbering.rows
    periodic, relations = _sorted_out(numbering, constraints)
    if constraints:
        relations.append(Relations.defining(held, csr_array((len(held), dofs.size))))
        ties = periodic_ties(numbering, periodic) if periodic else []
        embedding = _eliminated(numbering, relations, ties)
    else:
        embedding = Embedding.keeping(dofs, ~marked(dofs, held))
    if not embedding.unknowns.size:
        raise ValueError(
            f"bcs{' and constraints' if constraints else ''} constrain every degree of freedom; "
            "refine the mesh or raise the degree"
        )
    return embedding


def _sorted_out(
    numbering: Numbering, constraints: Sequence[Any]
) -> tuple[dict[str, Periodic], list[Relations]]:
    """The periodic conditions by name, and the relations of the other constraints."""
    periodic, relations = {}, []
    with on_every_rank(numbering.rows.comm):
        for j, constraint in enumerate(constraints):
            name = f"constraints[{j}]"
            if isinstance(constraint, Periodic):
                periodic[name] = constraint
            elif is_multipoint(constraint):
                relations.append(multipoint_relations(numbering, constraint, name))
            else:
                raise TypeError(
                    f"{name} must be a Periodic or a dolfinx_mpc.MultiPointConstraint, not "
                    f"{type(constraint).__name__}; Dirichlet conditions go in bcs"
                )
    summary = periodic, len(relations)
    if any(other != summary for other in numbering.rows.comm.allgather(summary)):
        raise ValueError("the ranks were given different constraints; pass the same on every rank")
    return periodic, relations


def _eliminated(numbering: Numbering, relations: list[Relations], ties: list[Tie]) -> Embedding:
    def solved(phases: Sequence[complex]) -> tuple[np.ndarray, csr_array]:
        periodic = [
            Relations.defining(dofs, phase * combinations)
            for phase, (_, dofs, combinations) in zip(phases, ties, strict=True)
        ]
        return eliminate(numbering.rows, Relations.joined(relations + periodic))

    phases = [trial_and_test_phases(condition) for condition, _, _ in ties]
    free, solutions = solved([trial for trial, _ in phases])
    embedding = Embedding.keeping(numbering.rows, free)
    trial = test = embedding.renumbered(solutions)
    if any(trial != test for trial, test in phases):
        free_in_tests, solutions = solved([test for _, test in phases])
        if numbering.rows.comm.allreduce((free != free_in_tests).any(), op=MPI.LOR):
            raise ValueError(
                "a multi-point constraint ties the periodic sides too, which a phase of modulus "
                "other than 1 does not allow; keep it away from those sides"
            )
        test = embedding.renumbered(solutions)
    return replace(embedding, trial=trial, test=test)
