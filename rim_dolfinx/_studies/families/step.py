"""The eigenpairs of a family at one parameter, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._search import Result
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._studies.families.products import Products


@dataclass(frozen=True, eq=False)
class Step:
    """One solve.

    Attributes:
        result: As the solver gave it.
        values: Its eigenvalues, and then any that only help to follow them.
        right: This rank's rows of their eigenvectors.
        left: Those of the left eigenvectors.
        bounds: How far the solver or rounding may have moved each.
        defective: Which belong to Jordan blocks.
        wanted: Which of them the user asked for.
        real: Whether the spectrum is known to be its own mirror image.
        wide: Whether it has more than the count that is wanted.
    """

    parameter: np.ndarray
    problem: Eigenproblem
    result: Result
    values: np.ndarray
    right: np.ndarray
    left: np.ndarray
    bounds: np.ndarray
    defective: np.ndarray
    wanted: np.ndarray
    real: bool = False
    wide: bool = False

    @classmethod
    def of(
        cls, parameter: np.ndarray, problem: Eigenproblem, result: Result, bare: bool = False
    ) -> Step:
        """From a result with left eigenvectors, which if `bare` are columns of unknowns already."""

        def block(vectors: Any) -> np.ndarray:
            try:
                columns = vectors if bare else list(map(problem._unknowns, vectors))
            except (AttributeError, TypeError, IndexError):
                raise ValueError("the result is not that of the family's kind of problem") from None
            return np.column_stack(columns).astype(complex) if len(columns) else np.zeros((0, 0))

        defective = np.isinf(result.condition_numbers)
        rounding = EPSILON * np.where(defective, 0, result.condition_numbers)
        return cls(
            parameter,
            problem,
            result,
            result.eigenvalues,
            block(result.eigenvectors),
            block(result.left_eigenvectors),
            result.error_bounds + rounding,
            defective,
            np.ones(len(defective), dtype=bool),
        )

    @cached_property
    def products(self) -> Products:
        return Products(self.problem, len(self.right))

    @property
    def complete(self) -> bool:
        """Whether none of the wanted values is missing."""
        return self.result.complete or (self.wide and not self.wanted.all())

    @property
    def meshed(self) -> bool:
        """Whether the problem was given by forms, whose matrices only approximate it."""
        return hasattr(self.problem._discretisation.eigenvectors, "numbering")

    def only(self, which: np.ndarray) -> Step:
        """With some of its values."""
        names = "values", "right", "left", "bounds", "defective", "wanted"
        return replace(self, **{name: getattr(self, name)[..., which] for name in names})

    def mirrored(self, which: np.ndarray) -> Step:
        """With the conjugates of these values added, as values that are not wanted."""

        def longer(array: np.ndarray) -> np.ndarray:
            return np.concatenate([array, array[..., which].conj()], axis=-1)

        if not which.any():
            return self
        return replace(
            self,
            values=longer(self.values),
            right=longer(self.right),
            left=longer(self.left),
            bounds=longer(self.bounds),
            defective=np.append(self.defective, self.defective[which]),
            wanted=np.append(self.wanted, np.zeros(which.sum(), dtype=bool)),
        )
