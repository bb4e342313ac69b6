"""Eigenvectors as plain data: values on small simplices for pictures, and on cells for VTK."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

_NO_MESH = (
    "only Functions can be {}, and these eigenvectors have no mesh; pose the problem by its forms"
)


@dataclass(frozen=True)
class Samples:
    """A field on segments or triangles, in one to three dimensions.

    Attributes:
        values: A row for each of the `points`, and a column for each component.
        displacement: Whether the values may be drawn as a motion of the points.
        normals: For cuts through a volume, the axis that is normal to each triangle.
    """

    name: str
    points: np.ndarray
    simplices: np.ndarray
    values: np.ndarray
    displacement: bool = False
    normals: np.ndarray | None = None


@dataclass(frozen=True)
class Grid:
    """One mesh as VTK's cells of one type, and by name the values of fields at their points."""

    points: np.ndarray
    cells: np.ndarray
    cell_type: int
    fields: dict[str, np.ndarray]


@singledispatch
def samples_of(vector: Any) -> list[Samples] | None:
    """An eigenvector's fields, on the first rank. Collective.

    The module that makes Functions registers how they are sampled.
    """
    raise ValueError(_NO_MESH.format("drawn"))


@samples_of.register(tuple)
def _samples_of_tuple(vector: tuple[Any, ...]) -> list[Samples] | None:
    members = [samples_of(member) for member in vector]
    return None if members[0] is None else [field for each in members for field in each or ()]


@singledispatch
def grids_of(first: Any, vectors: Mapping[str, Any]) -> list[Grid] | None:
    """Eigenvectors like `first`, by their labels, on the first rank. Collective, and registered."""
    if isinstance(first, tuple):
        return grids_of(first[0], vectors)
    raise ValueError(_NO_MESH.format("exported"))


def chosen_modes(modes: int | Iterable[int] | None, count: int, available: int) -> list[int]:
    """Indices from 0 among `count` eigenvalues, of which so many have vectors. None means all."""
    if available < count:
        raise ValueError(
            "this result has no eigenvectors; solve for them, or load it with its problem"
        )
    if modes is None:
        return list(range(count))
    chosen = list(map(operator.index, modes if isinstance(modes, Iterable) else [modes]))
    if absent := [index for index in chosen if not -count <= index < count]:
        raise IndexError(f"there is no mode {absent[0]} among {count}, which are counted from 0")
    return [index % count for index in chosen]
