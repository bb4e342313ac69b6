"""The command's material on a mesh, as the estimates and the refinement need it."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import rim_dolfinx as rim
from rim_dolfinx._cli.material import Material
from rim_dolfinx._files.meshes import Domain
from rim_dolfinx._studies.materials import Materials
from rim_dolfinx._studies.models import Model
from rim_dolfinx._studies.sampling import FIT_DEGREE
from rim_dolfinx._studies.subdivision import Subdivision


class MaterialModel(Model):
    """Its formulas are projected anew for each degree and each mesh."""

    problem: rim.TransmissionEigenproblem

    def __init__(self, material: Material, domain: Domain, degree: int) -> None:
        super().__init__(domain.mesh, degree)
        self._material, self.domain = material, domain

    def posed_again(self) -> rim.TransmissionEigenproblem:
        arguments = self._material.arguments(self.domain, self.degree)
        return rim.TransmissionEigenproblem(self.mesh, degree=self.degree, **arguments)

    def raised(self) -> Self:
        return type(self)(self._material, self.domain, self.degree + 1)

    def refined(self, subdivision: Subdivision) -> Self:
        tags = self.domain.regions.items()
        regions = {name: subdivision.children(cells) for name, cells in tags}
        domain = replace(self.domain, mesh=subdivision.mesh, regions=regions)
        return type(self)(self._material, domain, self.degree)

    @cached_property
    def materials(self) -> list[Materials]:
        # Two degrees more than is fitted show both the even and the odd part of what is left.
        arguments = self._material.arguments(self.domain, FIT_DEGREE + 2)
        soft = arguments.pop("obstacle")
        fields = [(each, None) for each in arguments.values() if not isinstance(each, complex)]
        return [Materials(self.mesh, fields, [] if soft is None else [soft])]
