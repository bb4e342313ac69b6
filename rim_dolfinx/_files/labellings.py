"""The ways in which a file divides its cells into regions, and the choice among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rim_dolfinx._files.cells import Cells, Doubt, Regions
from rim_dolfinx._files.source import listed

# A mesh with regions has few; more values than this are a field, such as a solution.
_MOST_REGIONS = 10_000
# Cell data under these names are regions by the convention of the program that wrote them.
_CONVENTIONAL = ("gmsh:physical", "medit:ref", "netgen:index", "CellEntityIds", "physical_region")


@dataclass(frozen=True)
class Labelling:
    """One division into regions, with the `regions`, `names` and `doubt` of `Cells`.

    Attributes:
        name: What picks it, after a colon in the file's name.
        meant: Whether the file says that these are its regions.
    """

    name: str
    regions: Regions
    names: dict[str, int] = field(default_factory=dict)
    meant: bool = False
    doubt: Doubt = None


type Reading = tuple[Cells, list[Labelling]]


def from_values(name: str, values: np.ndarray, cells: np.ndarray | None = None) -> list[Labelling]:
    """The labelling, if any, that a value on each of these cells makes; by default on all."""
    if name.startswith("vtk") or values.dtype.kind not in "biuf" or values.size != len(values):
        return []  # VTK's book-keeping, text, or vectors
    order = np.argsort(values.ravel(), kind="stable")
    numbers, starts = np.unique(values.ravel()[order].astype(float), return_index=True)
    whole = np.isfinite(numbers) & (numbers.round() == numbers)
    if not (0 < len(numbers) <= _MOST_REGIONS and whole.all()):
        return []
    members = np.split(order if cells is None else cells[order], starts[1:])
    regions: Regions = dict(zip(map(int, numbers), members, strict=True))
    return [Labelling(name, regions, meant=name in _CONVENTIONAL)]


def named(labelling: Labelling, names: Iterable[tuple[str, int]]) -> Labelling:
    """Name the numbered regions. A name that several bear stands for them all."""
    bearers: dict[str, set[int]] = {}
    for name, number in names:
        if number in labelling.regions:
            bearers.setdefault(name, set()).add(number)
    return replace(
        labelling,
        regions=labelling.regions | unions(labelling.regions, bearers, least=2),
        names={name: min(numbers) for name, numbers in bearers.items() if len(numbers) == 1},
    )


def unions(regions: Regions, numbers: Mapping[str, set[int]], least: int = 1) -> Regions:
    """For each name with at least so many numbers, the cells of all those regions."""
    return {
        name: np.concatenate([regions[number] for number in its_numbers])
        for name, its_numbers in numbers.items()
        if len(its_numbers) >= least
    }


def rivals(first: Labelling, others: Sequence[Labelling]) -> list[Labelling]:
    """Those that divide the cells, and not as `first` does."""

    def alike(a: Regions, b: Regions) -> bool:
        return a.keys() == b.keys() and all(np.array_equal(np.sort(a[n]), np.sort(b[n])) for n in a)

    return [
        other
        for other in others
        if len(other.regions) > 1 and not alike(first.regions, other.regions)
    ]


def with_regions(cells: Cells, labellings: list[Labelling], choice: str) -> Cells:
    """The cells with the labelling that the user chose, or else the one that the file means."""
    if choice:
        chosen = next((each for each in labellings if each.name == choice), None)
        if chosen is None:
            raise ValueError(
                f"it has no regions under the name {choice!r} "
                f"(it has: {listed(each.name for each in labellings)}); use one of those, or none"
            )
        return replace(cells, regions=chosen.regions, names=chosen.names)
    if not labellings:
        return cells
    chosen = max(labellings, key=lambda each: (each.meant, each.meant or len(each.regions) > 1))
    doubt = chosen.doubt
    if not chosen.meant and (others := rivals(chosen, labellings)):
        doubt = ValueError(
            "the mesh has several sets of cell data that could be its regions "
            f"({listed(each.name for each in [chosen, *others])}); "
            f"add one to the file's name, as in MESH:{chosen.name}"
        )
    return replace(cells, regions=chosen.regions, names=chosen.names, doubt=doubt)
