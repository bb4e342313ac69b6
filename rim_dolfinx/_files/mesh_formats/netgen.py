"""Netgen's `.vol` files."""

import re
import warnings

from rim_dolfinx._files.labellings import Reading, named
from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES, check_count
from rim_dolfinx._files.mesh_formats.through_meshio import copy_of, load, reading_of
from rim_dolfinx._files.numbers import TextNumbers
from rim_dolfinx._files.source import TRUNCATED, decoded

_SECTION = re.compile(r"(?m)^([a-z]\w*)$")
_NEEDED = re.compile(r"dimension|points|volumeelements|surfaceelements(?:gi|uv)?")


def parse_netgen(content: bytes) -> Reading:
    """The cells, with their domains as regions and their materials as names."""
    lines = (" ".join(line.split()) for line in re.split(r"[\r\n]+", decoded(content)))
    text = "\n".join(line for line in lines if line and not line.startswith("#"))
    text, end, _ = text.partition("\nendmesh")
    _, *parts = _SECTION.split(text)
    # Old files have no end mark.
    if not end and "points" not in parts[::2]:
        raise ValueError(TRUNCATED)
    # meshio stops at each section that Netgen has gained since, so it is given only these.
    kept, materials = ["mesh3d"], []
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        count, _, rows = body.strip().partition("\n")
        if _NEEDED.fullmatch(name):
            limit, what = (MOST_NODES, "nodes") if name == "points" else (MOST_CELLS, "cells")
            check_count(size := TextNumbers(count.encode()).integer("i8"), limit, what)
            if name != "dimension" and size != (found := len(rows.splitlines())):
                miscounted = (
                    f"it has {found} {name} and claims {size}, so it is damaged; write it again"
                )
                raise ValueError(
                    TRUNCATED if not end and name == parts[-2] and found < size else miscounted
                )
            kept += [name, body.strip()]
        elif name == "materials":
            # meshio would keep only the last domain of each material.
            materials = [(label, int(n)) for n, label in re.findall(r"(?m)^(\d{1,9}) (.+)", rows)]
        elif name == "curvedelements":
            warnings.warn(
                "Netgen's curved elements are read as straight ones; "
                "call SecondOrder() on the mesh before saving it",
                stacklevel=2,
            )
    with copy_of("\n".join([*kept, "endmesh\n"]).encode("ascii", "replace"), ".vol") as path:
        cells, labellings = reading_of(load("Netgen", "netgen", path))
    if not end and not content[-1:].isspace():
        warnings.warn(
            "the mesh's last line has no end; check that it is not truncated", stacklevel=2
        )
    return cells, [named(labelling, materials) for labelling in labellings]
