"""A user's problem again: on elements of another degree, or on a refined mesh."""

from collections.abc import Callable
from typing import Any

from rim_dolfinx._problems import TransmissionEigenproblem
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.forms.blocks import Block, read_system
from rim_dolfinx._problems.forms.enriching import enriched, highest_degree
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._studies.subdivision import Subdivision

type Family = Callable[[int], Eigenproblem]
"""One problem, as a function of the degree of its elements."""


def fields_of(problem: Any) -> Fields:
    """The spaces of a problem, and how its unknowns lie in them."""
    if not isinstance(problem, Eigenproblem):
        raise TypeError(
            "problem must be an eigenproblem, such as LinearEigenproblem(a, b), "
            f"not {type(problem).__name__}"
        )
    fields = problem._discretisation.eigenvectors
    if not isinstance(fields, Fields):
        raise TypeError(
            "problem must be made from a mesh or from UFL forms; matrices cannot be posed again "
            "in a richer space"
        )
    return fields


def mesh_of(problem: Any) -> Any:
    """The mesh of its spaces; of several, the one with the most cells of the highest dimension."""

    def extent(mesh: Any) -> tuple[int, int]:
        return mesh.topology.dim, mesh.topology.index_map(mesh.topology.dim).size_global

    return max((space.mesh for space in fields_of(problem).numbering.spaces), key=extent)


def size_of(problem: Eigenproblem) -> int:
    """The number of unknowns."""
    return int(problem._discretisation.slabs[0].shape[1])


def family_of(problem: Any) -> tuple[Family, int]:
    """The problem as a function of its highest degree, and that degree as it stands."""
    own = highest_degree(fields_of(problem).numbering.spaces)

    def pose(degree: int) -> Eigenproblem:
        if degree == own:
            return problem
        if not isinstance(problem, TransmissionEigenproblem):
            return problem._enriched(degree - own)
        if problem._medium is not None:
            return _coupled_again(problem, degree - own)
        return TransmissionEigenproblem(
            problem._mesh,
            problem._n,
            degree=degree,
            anisotropy=problem._anisotropy,
            absorption=problem._absorption,
            obstacle=problem._obstacle,
        )

    return pose, own


def on_subdivision(problem: TransmissionEigenproblem, subdivision: Subdivision) -> Eigenproblem:
    """A transmission problem that was made from a mesh and a material, on the refined mesh."""
    return TransmissionEigenproblem(
        subdivision.mesh,
        subdivision.expression(problem._n),
        degree=family_of(problem)[1],
        anisotropy=subdivision.expression(problem._anisotropy),
        absorption=subdivision.expression(problem._absorption),
        obstacle=None if problem._obstacle is None else subdivision.children(problem._obstacle),
    )


def _coupled_again(problem: TransmissionEigenproblem, extra: int) -> Eigenproblem:
    names = "medium[0]", "medium[1]", "background[0]", "background[1]"
    forms = dict(zip(names, (*problem._medium, *problem._background), strict=True))
    system = enriched(read_system(forms), extra, {})

    def operator(blocks: list[Block]) -> Any:
        if not system.blocked and blocks:
            return blocks[0].form
        rows = [[None] * len(system.spaces) for _ in system.spaces]
        for block in blocks:
            rows[block.row][block.column] = block.form
        return rows

    raised = [operator(system.operators[name]) for name in names]
    return TransmissionEigenproblem.from_forms(
        (raised[0], raised[1]), (raised[2], raised[3]), entity_maps=problem._entity_maps
    )
