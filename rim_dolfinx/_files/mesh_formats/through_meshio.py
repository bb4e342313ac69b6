"""meshio's readers, held to our rules: one-line errors, and no cell dropped on the quiet.

meshio trusts its input. The module for each format checks beforehand what its reader would pass
over, and hands it a copy, so that packed files work and no file beside the mesh is opened.
"""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from rim_dolfinx._files.labellings import Reading, from_values
from rim_dolfinx._files.limits import check_count
from rim_dolfinx._files.mesh_formats.blocks import REMESH, REWRITE, Block, from_blocks
from rim_dolfinx._files.source import TRUNCATED, failures_reported

_SHAPES = {"quad": "quadrilateral", "tetra": "tetrahedron"}
# meshio only prints a warning when it leaves out cells.
_LOSS = re.compile(r"Gmf(?:Tri|Quad|Tet|Hex|Pri|Pyr|Poly)[a-z]+[PQ]\d\b")


@contextmanager
def copy_of(content: bytes, ending: str) -> Iterator[Path]:
    """The content as a file, alone in its folder."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"mesh{ending}")
        path.write_bytes(content)
        yield path


def load(kind: str, reader: str, source: Any) -> Any:
    """What the reader of that name in meshio makes of a path or a stream."""
    import meshio

    read: Callable[[Any], Any] = getattr(meshio, reader).read
    with (
        failures_reported(kind, REWRITE),
        redirect_stderr(io.StringIO()) as said,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "string or file could not be read")  # older NumPy's
        mesh = read(str(source) if isinstance(source, Path) else source)
    words = " ".join(re.sub(r"\x1b\[[\d;]*m", "", said.getvalue()).split())
    if "End-of-file" in words:
        raise ValueError(TRUNCATED)
    if losses := [each for each in words.split("Warning: ") if _LOSS.search(each)]:
        raise ValueError(f"part of it cannot be read ({losses[0].strip()}); {REMESH}")
    return mesh


def reading_of(mesh: Any) -> Reading:
    """The cells of highest dimension in meshio's mesh, and the labellings in their data."""
    cells, kept = from_blocks(np.asarray(mesh.points), [_block(each) for each in mesh.cells])
    labellings = [
        labelling
        for name, parts in mesh.cell_data.items()
        for labelling in from_values(name, np.concatenate([parts[index] for index in kept]))
    ]
    return cells, labellings


def _block(block: Any) -> Block:
    shape = block.type.rstrip("0123456789")
    return Block(_SHAPES.get(shape, shape), block.dim, block.data)


def declared(pattern: bytes, content: bytes, limit: int, what: str, base: int = 10) -> list[int]:
    """The counts that a pattern's group finds in a file's headers, each within the limit."""
    # No honest count has this many digits, and `int` refuses thousands.
    counts = [int(digits[:30], base) for digits in re.findall(pattern, content)]
    for count in counts:
        check_count(count, limit, what)
    return counts
