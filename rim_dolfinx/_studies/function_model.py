"""A problem that the user's function poses on each mesh."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx.io.gmsh import MeshData
from dolfinx.mesh import Mesh, MeshTags

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.vectors import owned_values
from rim_dolfinx._studies.materials import Materials
from rim_dolfinx._studies.models import Model, model_of
from rim_dolfinx._studies.subdivision import Subdivision

# A Function that is carried to a finer mesh keeps its values to this share of the largest.
CARRYING_ERROR = 1e-11
# Stale cell numbers change a Function as much where it was constant as anywhere. A projection, or a
# solution of an equation, changes there by far less than this share.
STRAY = 0.9


class FunctionModel(Model):
    """Only the function can tell what a Function that it interpolates would be on a finer mesh."""

    def __init__(
        self,
        pose: Callable[[Any], Eigenproblem],
        given: Mesh | MeshData,
        posed: Model | None = None,
        interpolated: list[int] | None = None,
        extra: int = 0,
    ) -> None:
        """Collective.

        Args:
            pose: The function.
            given: Its argument.
            posed: The model, if it is known.
            interpolated: Which of its `functions` change with the mesh, if that is known.
            extra: How many degrees it has more than the function gives.
        """
        if posed is None:
            posed = model_of(pose(given))
            for _ in range(extra):
                posed = posed.raised()
        super().__init__(posed.mesh, posed.degree)
        self.parent = given.mesh if isinstance(given, MeshData) else given
        self._pose, self._given, self._posed, self._extra = pose, given, posed, extra
        self._interpolated = self._changing() if interpolated is None else interpolated

    @cached_property
    def problem(self) -> Eigenproblem:
        return self._posed.problem

    def posed_again(self) -> Eigenproblem:
        return self._posed.posed_again()

    def raised(self) -> Model:
        richer = self._posed.raised()
        if not self._interpolated:
            return richer
        return FunctionModel(self._pose, self._given, richer, self._interpolated, self._extra + 1)

    def refined(self, subdivision: Subdivision) -> Model:
        given = self._carried(subdivision)
        return FunctionModel(self._pose, given, None, self._interpolated, self._extra)

    @cached_property
    def materials(self) -> list[Materials]:
        (first, *others), functions = self._posed.materials, self._posed.functions()
        interpolated = [f for j, f in enumerate(functions) if j in self._interpolated]
        return [replace(first, interpolated=interpolated), *others]

    def periods(self) -> list[np.ndarray]:
        return self._posed.periods()

    def why_fixed(self) -> str | None:
        return self._posed.why_fixed()

    def _carried(self, subdivision: Subdivision) -> Mesh | MeshData:
        if not isinstance(self._given, MeshData):
            return subdivision.mesh
        fields = self._given._asdict().items()
        tags = {name: subdivision.tags(each) for name, each in fields if isinstance(each, MeshTags)}
        return self._given._replace(mesh=subdivision.mesh, **tags)

    def _changing(self) -> list[int]:
        """Found by posing the problem once with the cells split in which any Function varies."""
        comm, functions = self.mesh.comm, self._posed.functions()
        if not functions or self.parent is not self.mesh or self.why_fixed():
            return []
        varying = replace(self._posed.materials[0], interpolated=functions).unresolved()[0]
        if not comm.allreduce(varying.any()):
            return []
        subdivision = Subdivision(self.mesh, np.flatnonzero(varying), self.periods())
        finer = model_of(self._pose(self._carried(subdivision))).functions()
        calm = np.flatnonzero(~varying[subdivision.parents])
        pairs = enumerate(zip(functions, finer, strict=False))
        return [j for j, (old, new) in pairs if _is_closer(new, subdivision.function(old), calm)]


def _is_closer(new: Any, carried: Any, calm: np.ndarray) -> bool:
    """Whether a Function differs from the carried one as a finer interpolant would. Collective.

    One that also changes much in the `calm` cells, where it was constant, rests on cell numbers of
    the first mesh. The moves of the eigenvalues will show that.
    """
    space, values, kept = new.function_space, owned_values(new.x), owned_values(carried.x)
    if space.ufl_element() != carried.ufl_element():
        return False
    changes = np.abs(values - kept).reshape(-1, space.dofmap.bs)
    in_calm = np.isin(np.arange(len(changes)), space.dofmap.list[calm])
    own = [each.max(initial=0) for each in (np.abs(kept), changes, changes[in_calm])]
    size, anywhere, where_calm = np.max(space.mesh.comm.allgather(own), axis=0)
    return bool(anywhere > CARRYING_ERROR * size and where_calm < STRAY * anywhere)
