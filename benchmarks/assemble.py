"""Assemble a benchmark problem and save it: `python -m benchmarks.assemble NAME CELLS FOLDER`.

Matrices are saved as real wherever they are, so that both PETSc builds read the same files.
"""

import pkgutil
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

# The functions in each module of `benchmarks.problems`.
PROBLEMS = {
    "transmission": ("square", "cube"),
    "scalar": ("laplacian", "membrane", "cavity_2d", "cavity_3d"),
    "structures": ("block",),
    "spins": ("spin_chain",),
    "flow": ("wake",),
    "nlevp": ("gun", "sandwich"),
}


def _rows(matrix):
    if not sparse.issparse(matrix):
        return matrix.getValuesCSR()
    matrix = matrix.sorted_indices()
    return matrix.indptr, matrix.indices, matrix.data


def save(matrices, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for j, matrix in enumerate(matrices):
        starts, columns, values = _rows(matrix)
        values = values if values.imag.any() else values.real
        for part, array in {"starts": starts, "columns": columns, "values": values}.items():
            np.save(folder / f"{part}{j}.npy", array)
    # Written last, so that an interrupted run leaves nothing that looks finished.
    (folder / "count").write_text(str(len(matrices)))


if __name__ == "__main__":
    name, cells, folder = sys.argv[1:]
    [module] = (module for module, names in PROBLEMS.items() if name in names)
    build = pkgutil.resolve_name(f"benchmarks.problems.{module}:{name}")
    built = build(int(cells))
    save(built.matrices if module == "transmission" else built, Path(folder))
