"""A user's problem again: on elements of one more degree, or on a refined mesh."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags
from ufl.algorithms import extract_coefficients

from rim_dolfinx._problems import TransmissionEigenproblem
from rim_dolfinx._problems.acoustic import Medium
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.constraints.enriching import held_again
from rim_dolfinx._problems.constraints.imposing import constrained
from rim_dolfinx._problems.constraints.periodic import shift_vector
from rim_dolfinx._problems.forms.blocks import Block
from rim_dolfinx._problems.forms.discretising import discretise
from rim_dolfinx._problems.forms.enriching import Formulation, highest_degree, parts_of
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import Fetch, marked
from rim_dolfinx._studies.materials import Materials
from rim_dolfinx._studies.subdivision import Subdivision, why_indivisible


class Model(ABC):
    """What a problem is made from. It is assembled only when asked for. All is collective.

    Attributes:
        mesh: Of several, the one with the most cells of the highest dimension.
        parent: The mesh that is subdivided to refine it, which may hold `mesh` as a submesh.
        degree: The highest of its elements.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.parent, self.degree = mesh, mesh, degree

    @cached_property
    def problem(self) -> Eigenproblem:
        return self.posed_again()

    @abstractmethod
    def posed_again(self) -> Eigenproblem:
        """From the mesh's nodes as they lie now, in the unknowns of `problem`."""

    @abstractmethod
    def raised(self) -> "Model":
        """With one more degree in each space."""

    @abstractmethod
    def refined(self, subdivision: Subdivision) -> "Model":
        """On a subdivision of `parent`."""

    @cached_property
    @abstractmethod
    def materials(self) -> list[Materials]:
        """Those on `mesh`, and then on any other that it is integrated over."""

    def meshes(self) -> list[Mesh]:
        return [each.mesh for each in self.materials]

    def functions(self) -> list[Any]:
        """The Functions among its coefficients on `mesh`, in the order in which they were made."""
        integrands = (integrand for integrand, _ in self.materials[0].integrands)
        return sorted(
            {f for each in integrands for f in extract_coefficients(each)}, key=lambda f: f.count()
        )

    def periods(self) -> list[np.ndarray]:
        """The shifts between sides that a finer mesh must keep alike."""
        return []

    def why_fixed(self) -> str | None:
        """Why what it is made from cannot be carried to a finer mesh, if it cannot."""
        return why_indivisible(self.mesh)


class MediumModel(Model):
    """A transmission problem that is made from a mesh and a material."""

    def __init__(self, medium: Medium, degree: int) -> None:
        super().__init__(medium.mesh, degree)
        self._medium = medium

    def posed_again(self) -> Eigenproblem:
        n, anisotropy, absorption = self._coefficients()
        return TransmissionEigenproblem(
            self.mesh,
            n,
            degree=self.degree,
            anisotropy=anisotropy,
            absorption=absorption,
            obstacle=self._medium.obstacle,
        )

    def raised(self) -> Self:
        return type(self)(self._medium, self.degree + 1)

    def refined(self, subdivision: Subdivision) -> Self:
        n, anisotropy, absorption = map(subdivision.expression, self._coefficients())
        cells = self._medium.obstacle
        obstacle = None if cells is None else subdivision.children(cells)
        return type(self)(
            Medium(subdivision.mesh, n, anisotropy, absorption, obstacle), self.degree
        )

    @cached_property
    def materials(self) -> list[Materials]:
        given, cells = self._coefficients(), self._medium.obstacle
        integrands = [(each, None) for each in given if each is not None]
        return [Materials(self.mesh, integrands, [] if cells is None else [cells])]

    def why_fixed(self) -> str | None:
        return super().why_fixed() or _why_stuck(self.functions())

    def _coefficients(self) -> tuple[Any, Any, Any]:
        return self._medium.n, self._medium.anisotropy, self._medium.absorption


class FormsModel(Model):
    """A problem from the user's own forms, of the same kind as `original`."""

    def __init__(self, formulation: Formulation, original: Eigenproblem) -> None:
        spaces = formulation.system.spaces
        super().__init__(max((V.mesh for V in spaces), key=_extent), highest_degree(spaces))
        self.formulation, self._original = formulation, original

    def posed_again(self) -> Eigenproblem:
        forms = self.formulation
        if isinstance(self._original, TransmissionEigenproblem):
            a1, b1, a2, b2 = map(self._operator, forms.system.operators.values())
            return TransmissionEigenproblem.from_forms((a1, b1), (a2, b2), entity_maps=forms.maps)
        numbering = Numbering(forms.system.spaces)
        if "problem" in vars(self):
            # Periodic sides need not match once their nodes have moved.
            (embedding,) = fields_of(self.problem).embeddings.values()
        else:
            embedding = constrained(numbering, forms.held, forms.constraints)
        return self._original._with(discretise(forms, numbering, embedding))

    def raised(self) -> Self:
        return type(self)(self.formulation.raised(), self._original)

    def refined(self, subdivision: Subdivision) -> Self:
        def moved(integral: Any, _: str) -> Any:
            tags = integral.subdomain_data()
            return integral.reconstruct(
                integrand=subdivision.expression(integral.integrand()),
                domain=subdivision.mesh.ufl_domain(),
                subdomain_data=tags and subdivision.tags(tags),
            )

        forms, own = self.formulation, self.formulation.system.spaces
        spaces = [fem.functionspace(subdivision.mesh, V.ufl_element()) for V in own]
        descent = subdivision.parents, subdivision.supports
        held = held_again(Numbering(own), forms.held, Numbering(spaces), descent)
        return type(self)(replace(forms.on(spaces, moved), held=held), self._original)

    @cached_property
    def materials(self) -> list[Materials]:
        return [self._materials_on(mesh) for mesh in self.meshes()]

    def meshes(self) -> list[Mesh]:
        meshes = [self.mesh, *(space.mesh for space in self.formulation.system.spaces)]
        known = {mesh.ufl_domain(): mesh for mesh in meshes}
        for domain in (each.ufl_domain() for each in self._integrals()):
            if domain not in known:
                known[domain] = Mesh(domain.ufl_cargo(), domain)
        return list(known.values())

    def periods(self) -> list[np.ndarray]:
        return list(map(shift_vector, self.formulation.constraints))

    def why_fixed(self) -> str | None:
        if reason := super().why_fixed():
            return reason
        if self.formulation.maps or len(self.meshes()) > 1:
            return "the forms involve several meshes"
        if not all(isinstance(i.subdomain_data(), MeshTags | None) for i in self._integrals()):
            return "the forms' subdomains are not given as mesh tags"
        return _why_stuck([*self.formulation.system.spaces, *self.functions()])

    def _integrals(self) -> list[Any]:
        operators = self.formulation.system.operators.values()
        return [each for blocks in operators for block in blocks for each in block.form.integrals()]

    def _materials_on(self, mesh: Mesh) -> Materials:
        integrands, regions, sheets = [], self._held_cells(mesh), []
        for integral in self._integrals():
            if integral.ufl_domain() != mesh.ufl_domain():
                continue
            kind, part = integral.integral_type(), _subdomain(integral)
            integrands.append((integral.integrand(), part if kind == "cell" else None))
            if part is not None and kind == "cell":
                regions.append(part)
            elif part is not None and kind == "interior_facet":
                sheets.append(part)
        return Materials(mesh, integrands, regions, sheets)

    def _held_cells(self, mesh: Mesh) -> list[np.ndarray]:
        """For each space, the cells in which it is all held: those of an obstacle."""
        numbering = Numbering(self.formulation.system.spaces)
        held, regions = marked(numbering.rows, self.formulation.held), []
        for block, space in enumerate(numbering.spaces):
            if space.mesh is mesh:
                here = Fetch(numbering.rows, numbering.numbers(block))(held)
                nodes = here.reshape(-1, space.dofmap.bs).all(axis=1)
                regions.append(np.flatnonzero(nodes[space.dofmap.list].all(axis=1)))
        return regions

    def _operator(self, blocks: list[Block]) -> Any:
        system = self.formulation.system
        if not system.blocked and blocks:
            return blocks[0].form
        rows = [[None] * len(system.spaces) for _ in system.spaces]
        for block in blocks:
            rows[block.row][block.column] = block.form
        return rows


def model_of(problem: Any) -> Model:
    """That of a problem which is already posed.

    Raises:
        TypeError: If it cannot be posed again.
    """
    spaces = fields_of(problem).numbering.spaces
    model: Model
    if isinstance(problem, TransmissionEigenproblem) and problem._coefficients:
        model = MediumModel(problem._coefficients, highest_degree(spaces))
    else:
        formulation = problem._discretisation.formulation
        model = FormsModel(formulation.on(spaces, lambda integral, _: integral), problem)
    model.problem = problem
    return model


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


def size_of(problem: Eigenproblem) -> int:
    """The number of unknowns."""
    return int(problem._discretisation.slabs[0].shape[1])


def _extent(mesh: Mesh) -> tuple[int, int]:
    return mesh.topology.dim, mesh.topology.index_map(mesh.topology.dim).size_global


def _subdomain(integral: ufl.Integral) -> np.ndarray | None:
    """The tagged entities that it is over; None if it is over all, or they are not tags."""
    tags, wanted = integral.subdomain_data(), integral.subdomain_id()
    if not isinstance(tags, MeshTags) or isinstance(wanted, str):
        return None
    return np.asarray(tags.indices[np.isin(tags.values, wanted)])


def _why_stuck(owners: list[Any]) -> str | None:
    """Why these Functions or spaces cannot follow the mesh, if they cannot."""
    for element in (part for owner in owners for part in parts_of(owner.ufl_element())):
        if element.is_quadrature or getattr(element, "is_real", False):
            return f"the element {element} cannot be carried to a finer mesh"
    return None
