"""The ANSYS format, which meshio picks for the ending `.msh` unless told "gmsh"."""

import io
import re
from dataclasses import replace

from rim_dolfinx._files.labellings import Reading
from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES
from rim_dolfinx._files.mesh_formats.through_meshio import copy_of, declared, load, reading_of
from rim_dolfinx._files.source import TRUNCATED

_TOTAL = rb"\(%d\s*\(0\s+1\s+([0-9a-fA-F]+)"


class _EndsLoudly(io.BufferedReader):
    """At the end of a truncated file, meshio would look for a bracket for ever."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size) or self._fail()

    def readline(self, size: int | None = -1) -> bytes:
        line, again = super().readline(size), getattr(self, "_ended", False)
        self._ended = not line
        return self._fail() if again and not line else line

    def _fail(self) -> bytes:
        raise EOFError


def parse_ansys(content: bytes) -> Reading:
    """The cells, which have no regions."""
    declared(_TOTAL % 10, content, MOST_NODES, "nodes", base=16)
    totals = declared(_TOTAL % 12, content, MOST_CELLS, "cells", base=16)
    if re.search(rb"(?m)^\s*\((?:20|30)?13\s*\(", content):
        raise ValueError(
            "it is a Fluent mesh, which lists faces and not cells; export it for Abaqus (.inp)"
        )
    with copy_of(content, ".msh") as path, _EndsLoudly(io.FileIO(path)) as stream:
        mesh = load("ANSYS", "ansys", stream)
    if totals != [sum(len(block) for block in mesh.cells)]:
        raise ValueError(TRUNCATED)
    cells, labellings = reading_of(mesh)
    doubt = ValueError(
        "the mesh is in the ANSYS format, in which meshio saves no regions; "
        "write it again with file_format='gmsh22'"
    )
    return replace(cells, doubt=doubt), labellings
