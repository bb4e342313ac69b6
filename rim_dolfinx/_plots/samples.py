"""A field on a plane mesh, as values on small triangles."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Samples:
    """The `values` have a row for each of the `points`, and a column for each component."""

    name: str
    points: np.ndarray
    triangles: np.ndarray
    values: np.ndarray


@singledispatch
def samples_of(vector: Any) -> list[Samples] | None:
    """An eigenvector's fields that lie in a plane, on the first rank. Collective.

    The module that makes Functions registers how they are sampled.
    """
    raise ValueError(
        "only Functions can be drawn, and these eigenvectors have no mesh; "
        "pose the problem by its forms"
    )


@samples_of.register(tuple)
def _samples_of_tuple(vector: tuple[Any, ...]) -> list[Samples] | None:
    members = [samples_of(member) for member in vector]
    return None if members[0] is None else [field for each in members for field in each or ()]
