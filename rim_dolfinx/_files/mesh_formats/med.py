"""MED files, as Salome and Gmsh write them."""

import re
from dataclasses import replace
from typing import Any

from rim_dolfinx._files.labellings import Labelling, Reading, unions
from rim_dolfinx._files.limits import MOST_BYTES, MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.through_meshio import (
    REWRITE,
    copy_of,
    load,
    reading_of,
)
from rim_dolfinx._files.source import damage_reported, decoded, listed

_READABLE = {"PO1", "SE2", "SE3", "TR3", "TR6", "QU4", "TE4", "T10", "HE8"}
_LIMITS = {"COO": (MOST_NODES, "nodes"), "NOD": (MOST_CELLS, "cells")}


def parse_med(content: bytes) -> Reading:
    """The file's one mesh, with its groups as named regions."""
    import h5py

    with copy_of(content, ".med") as path:
        with damage_reported("MED", REWRITE), h5py.File(path, "r+", locking=False) as file:
            meshes = {
                name: mesh.attrs.get("REP", 0) for name, mesh in file.get("ENS_MAA", {}).items()
            }
            counts, groups, kinds = _survey(file)
        if not meshes:
            raise ValueError("it is an HDF5 file, and not MED; give the .xdmf file beside it")
        if len(meshes) > 1:
            raise ValueError(f"it holds the meshes {listed(meshes)}; export one of them alone")
        if any(meshes.values()):
            raise ValueError("its coordinates are not Cartesian; export it with Cartesian ones")
        if kinds := kinds - _READABLE:
            raise ValueError(
                f"its cells of MED's type {listed(sorted(kinds))} cannot be read; use triangles or "
                "tetrahedra of order 1 or 2, or quadrilaterals or hexahedra of order 1"
            )
        for count in counts:
            check_count(*count)
        cells, labellings = reading_of(load("MED", "med", path))
    return cells, [
        _by_group(each, groups) if each.name == "cell_tags" else each for each in labellings
    ]


def _survey(file: Any) -> tuple[list[tuple[int, int, str]], dict[int, list[str]], set[str]]:
    """The sizes with their limits, each family's groups, and the types of cell.

    The families are then taken out: meshio fails on one with no group, or with an accent.
    """
    paths: list[str] = []
    file.visit(paths.append)
    counts, groups, total = [], {}, 0
    for path in paths:
        item, name = file[path], path.rpartition("/")[2]
        total += getattr(item, "nbytes", 0)
        if name in _LIMITS and "NBR" in item.attrs:
            counts.append((int(item.attrs["NBR"]), *_LIMITS[name]))
        if path.endswith("/GRO/NOM") and "/ELEME/" in path and total <= MOST_BYTES:
            names = (row.tobytes().partition(b"\0")[0] for row in item[()])
            groups[int(item.parent.parent.attrs["NUM"])] = [decoded(n).strip() for n in names]
    kinds = {found[1] for path in paths if (found := re.fullmatch(r"ENS_MAA/.*/MAI/(\w+)", path))}
    for path in paths:
        if path.endswith(("/ELEME", "/NOEUD")) and "FAS" in path.split("/"):
            del file[path]
    return [*counts, (total, MOST_BYTES, "bytes")], groups, kinds


def _by_group(families: Labelling, groups: dict[int, list[str]]) -> Labelling:
    """A family is the cells that are in the same groups; only the groups are the user's own."""
    numbers: dict[str, set[int]] = {}
    for family, names in groups.items():
        for name in names if family in families.regions else ():
            numbers.setdefault(name, set()).add(family)
    if not numbers:
        return families
    return replace(families, regions=unions(families.regions, numbers), meant=True)
