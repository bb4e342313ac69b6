"""MED files, as Salome and Gmsh write them, of which only what we need is read.

meshio's reader is not used because it fails on a field that leaves out the boundary's elements,
and on a family with no group or with an accent.
"""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rim_dolfinx._files.labellings import Labelling, Reading, from_values, unions
from rim_dolfinx._files.limits import MOST_BYTES, MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.blocks import REWRITE, Block, from_blocks
from rim_dolfinx._files.source import decoded, failures_reported, listed

# Each with its number of nodes.
_READABLE = {
    "TR3": ("triangle", 3),
    "TR6": ("triangle", 6),
    "QU4": ("quadrilateral", 4),
    "TE4": ("tetrahedron", 4),
    "T10": ("tetrahedron", 10),
    "HE8": ("hexahedron", 8),
}
# By the start of a type's name. All others are solid.
_DIMENSIONS = {"PO1": 0, "SE": 1, "TR": 2, "QU": 2, "POG": 2, "PO2": 2}


def parse_med(content: bytes) -> Reading:
    """The file's one mesh, with its groups as named regions."""
    import h5py

    with failures_reported("MED", REWRITE):
        file = h5py.File(io.BytesIO(content), "r")
    with file:
        with failures_reported("MED", REWRITE):
            meshes = {
                name: each.attrs.get("REP", 0) for name, each in file.get("ENS_MAA", {}).items()
            }
        if not meshes:
            raise ValueError("it is an HDF5 file, and not MED; give the .xdmf file beside it")
        if len(meshes) > 1:
            raise ValueError(f"it holds the meshes {listed(meshes)}; export one of them alone")
        if any(meshes.values()):
            raise ValueError("its coordinates are not Cartesian; export it with Cartesian ones")
        return _read(file, *meshes)


def _read(file: Any, name: str) -> Reading:
    with failures_reported("MED", REWRITE):
        mesh = file["ENS_MAA"][name]
        steps = [mesh] if "NOE" in mesh else list(mesh.values())
        step, width = steps[0], int(mesh.attrs["ESP"])
        top = max([2, *map(_dimension, step["MAI"])])
        kinds = [kind for kind in step["MAI"] if _dimension(kind) == top]
        node_count = int(step["NOE/COO"].attrs["NBR"])
        cell_count = sum(int(step[f"MAI/{kind}/NOD"].attrs["NBR"]) for kind in kinds)
    if len(steps) > 1:
        raise ValueError(f"its mesh has {len(steps)} time steps; export one of them alone")
    if others := set(kinds) - set(_READABLE):
        raise ValueError(
            f"its cells of MED's type {listed(sorted(others))} cannot be read; use triangles or "
            "tetrahedra of order 1 or 2, or quadrilaterals or hexahedra of order 1"
        )
    check_count(node_count, MOST_NODES, "nodes")
    check_count(cell_count, MOST_CELLS, "cells")
    with failures_reported("MED", REWRITE):
        points = _values(step["NOE/COO"]).reshape(width, node_count).T
        blocks = [
            Block(shape, top, _values(step[f"MAI/{kind}/NOD"]).reshape(size, -1).T - 1)
            for kind in kinds
            for shape, size in [_READABLE[kind]]
        ]
    cells, (kept,) = from_blocks(points, blocks)
    with failures_reported("MED", REWRITE):
        table, labellings = step["MAI"][kinds[kept]], []
        if "FAM" in table:
            groups = _groups(step["FAS"] if "FAS" in step else file.get(f"FAS/{name}", {}))
            families = _values(table["FAM"]).reshape(len(cells.nodes))
            labellings = [_by_group(each, groups) for each in from_values("cell_tags", families)]
        for label, values in _fields(file, kinds[kept], len(cells.nodes)):
            labellings += from_values(label, values)
    return cells, labellings


def _dimension(kind: str) -> int:
    return next((each for start, each in _DIMENSIONS.items() if kind.startswith(start)), 3)


def _values(dataset: Any) -> np.ndarray:
    check_count(dataset.nbytes, MOST_BYTES, "bytes")
    return np.asarray(dataset[()])


def _groups(families: Any) -> dict[int, list[str]]:
    """The groups of each family of elements."""
    return {
        int(family.attrs["NUM"]): [
            decoded(row.tobytes().partition(b"\0")[0]).strip() for row in _values(family["GRO/NOM"])
        ]
        for family in families.get("ELEME", {}).values()
        if "GRO/NOM" in family
    }


def _fields(file: Any, kind: str, count: int) -> Iterator[tuple[str, np.ndarray]]:
    """Those with one value on each cell."""
    for name, field in file.get("CHA", {}).items():
        for index, (_, step) in enumerate(sorted(field.items())):
            values = step.get(f"MAI.{kind}/MED_NO_PROFILE_INTERNAL/CO")
            if values is not None and values.size == count:
                when = f"[{index}] - {step.attrs['PDT']:g}" if len(field) > 1 else ""
                yield name + when, _values(values)


def _by_group(families: Labelling, groups: dict[int, list[str]]) -> Labelling:
    """A family is the cells that are in the same groups; only the groups are the user's own."""
    numbers: dict[str, set[int]] = {}
    for family, names in groups.items():
        for name in names if family in families.regions else ():
            numbers.setdefault(name, set()).add(family)
    if not numbers:
        return families
    return replace(families, regions=unions(families.regions, numbers), meant=True)
