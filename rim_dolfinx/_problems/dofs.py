"""The user's vectors beside a problem: loads, outputs and motions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rim_dolfinx._backends.petsc.build import is_petsc
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.general import _holds_forms
from rim_dolfinx._problems.transmission import TransmissionEigenproblem
from rim_dolfinx._problems.vectors import owned_values


@dataclass(frozen=True, eq=False)
class Dofs:
    """All the degrees of freedom of a problem, those that its conditions determine included.

    Attributes:
        embedding: How its unknowns give them.
        formulation: Its forms, if it was made from any.
    """

    embedding: Embedding
    formulation: Any

    @classmethod
    def of(cls, problem: Eigenproblem, caller: str) -> Dofs:
        """Collective. The name of the public call is for the errors."""
        if isinstance(problem, TransmissionEigenproblem):
            raise TypeError(f"{caller} does not take a transmission problem, whose fields are tied")
        if not problem._function.has_terms:
            raise TypeError(f"{caller} needs the terms of T, and a callable has none")
        vectors: Any = problem._discretisation.eigenvectors
        return cls(vectors.embedding, problem._discretisation.formulation)

    @property
    def rows(self) -> Rows:
        return self.embedding.dofs

    @property
    def spaces(self) -> Sequence[Any]:
        return self.formulation.system.spaces if self.formulation else ()

    def of_form(self, given: Any, name: str) -> np.ndarray:
        """This rank's entries of a linear form, or of any vector that `of_vector` takes."""
        with on_every_rank(self.rows.comm):
            if any(map(_is_function, _members(given))):
                raise TypeError(
                    f"{name} is a Function, where a linear form or an array belongs; for a density "
                    "f, give ufl.inner(f, v) * ufl.dx"
                )
        symbolic = _holds_forms(given) and not any(map(_is_vector, _members(given)))
        if len(set(self.rows.comm.allgather(symbolic))) > 1:
            raise ValueError(f"{name} is a form on some ranks only; pass the same on every rank")
        if symbolic:
            from rim_dolfinx._problems.forms.linear import assembled_vector

            maps = self.formulation.maps if self.formulation else ()
            given = assembled_vector(given, name, self.spaces, maps)
        return self.of_vector(given, name)

    def of_vector(self, given: Any, name: str) -> np.ndarray:
        """This rank's entries, as complex numbers. Collective.

        An array may hold this rank's entries, those and its ghosts, or the entries of all ranks.
        """
        rows = self.rows
        with on_every_rank(rows.comm):
            values = np.concatenate([self._entries(member, name) for member in _members(given)])
            if not np.isfinite(values).all():
                raise ValueError(f"{name} holds NaN or infinity")
        lengths = [rows.local, self._with_ghosts(), rows.size]
        fits = np.all(rows.comm.allgather([len(values) == length for length in lengths]), axis=0)
        if not fits.any():
            given_sizes = ", ".join(map(str, rows.comm.allgather(len(values))))
            raise ValueError(
                f"{name} has {given_sizes} entries, but the problem has {rows.size} degrees of "
                "freedom, with those that its conditions hold"
            )
        start = 0 if fits[:2].any() else rows.start
        return np.array(values[start : start + rows.local], dtype=complex)

    def _with_ghosts(self) -> int:
        """The length of a Function's array, if the problem has one space."""
        if len(self.spaces) != 1:
            return self.rows.local
        dofmap = self.spaces[0].dofmap
        return int(self.rows.local + dofmap.index_map.num_ghosts * dofmap.index_map_bs)

    def _entries(self, member: Any, name: str) -> np.ndarray:
        if _is_function(member):
            if self.spaces and member.function_space not in self.spaces:
                raise ValueError(f"{name} is on another space than the problem; interpolate it")
            member = member.x
        if _is_vector(member):
            return owned_values(member)
        values = np.asarray(member.array_r if is_petsc(member, "Vec") else member)
        if values.dtype.kind not in "biufc":
            raise TypeError(f"{name} must hold numbers, not {type(member).__name__}")
        if values.ndim != 1:
            raise ValueError(f"{name} must be a 1D array, but has the shape {values.shape}")
        return values


def _members(given: Any) -> Sequence[Any]:
    """A vector for each block, or the one vector."""
    if isinstance(given, tuple | list) and given and not np.isscalar(given[0]):
        return given
    return [given]


def _is_function(given: Any) -> bool:
    return hasattr(given, "function_space") and hasattr(given, "x")


def _is_vector(given: Any) -> bool:
    """Whether it is one of DOLFINx, told without importing that."""
    return hasattr(given, "scatter_forward")
