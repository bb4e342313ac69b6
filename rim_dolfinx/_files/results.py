"""Opening a saved result, with its vectors on a problem's own mesh or rows."""

import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from rim_dolfinx._files.source import naming
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.vectors import narrowed
from rim_dolfinx._search.archive import ARRAY, ROWS, SIDES, Archive, opened
from rim_dolfinx._search.result import Result

# The same matrices, assembled in another order, change a backward error by far less than this.
SAME_PROBLEM = float(np.sqrt(np.finfo(float).eps))
# A large backward error may differ by this factor in another norm than the solver's.
SAME_ERROR = 100


def load(path: str | os.PathLike[str], problem: Eigenproblem | None = None) -> Result:
    """The result that `Result.save` or `--output` wrote, on any number of ranks.

    Every rank reads the file. With a problem, the call is collective on the problem's ranks.

    Args:
        path: The HDF5 file.
        problem: The one that was solved, posed again. Its mesh may be partitioned and numbered in
            any way. Without it, the result has eigenvectors only if they are NumPy arrays.

    Returns:
        The result as it was saved, with its eigenvectors in the problem's own spaces.

    Raises:
        ValueError: If the file is damaged or of a newer format, or belongs to another mesh,
            another space or other matrices.

    Warns:
        UserWarning: If the Functions are on the problem's mesh, but do not solve it.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> problem = rim.LinearEigenproblem(np.diag([1, 2, 9]))
        >>> with TemporaryDirectory() as folder:
        ...     rim.nearest(problem, 2).save(f"{folder}/modes.h5")
        ...     again = rim.load(f"{folder}/modes.h5", problem)
        >>> again.eigenvalues.real.round(6), len(again.eigenvectors)
        (array([1., 2.]), 2)
    """
    if not (problem is None or isinstance(problem, Eigenproblem)):
        raise TypeError(f"problem must be an eigenproblem or None, not {type(problem).__name__}")
    comm = problem._discretisation.comm if problem else MPI.COMM_SELF
    with naming(Path(path)), ExitStack() as stack:
        with on_every_rank(comm):
            archive = stack.enter_context(opened(Path(path)))
        if not archive.kinds or (problem is None and archive.kinds != [ARRAY]):
            return archive.result
        # The arrays of a problem from a callable are whole on each rank, and need no restoring.
        restorer = getattr(problem and problem._discretisation.eigenvectors, "restorer", _as_saved)
        restore = restorer(archive)
        right, left = (
            tuple(restore(_read(archive, side, j, comm)) for j in range(archive.count(side)))
            for side in SIDES
        )
        result = replace(archive.result, eigenvectors=right, left_eigenvectors=left)
        if problem and problem._discretisation.slabs and not _solves(problem, result):
            _report_other_problem(path, functions=archive.kinds[0] not in (ARRAY, ROWS))
    return result


def _as_saved(archive: Archive) -> Callable[[list[np.ndarray]], np.ndarray]:
    if archive.kinds != [ARRAY]:
        raise ValueError("its vectors are no arrays, as this problem's are; give the one solved")
    return lambda members: narrowed(members[0], archive.result._real)


def _read(archive: Archive, side: str, index: int, comm: MPI.Intracomm) -> list[np.ndarray]:
    with on_every_rank(comm):
        return archive.vector(side, index)


def _solves(problem: Any, result: Result) -> bool:
    """Whether the eigenpairs have about the backward errors for this problem that they had."""
    slabs, functions = problem._discretisation.slabs, problem._function.functions
    rows = Rows.owning(problem._discretisation.comm, slabs[0].shape[0])
    matrices = [Halo(rows, [slab]) for slab in slabs]
    norms = np.array([rows.max(abs(slab).sum(axis=1)) for slab in slabs])

    def weights_at(z: complex) -> np.ndarray:
        return np.array([f(z) for f in functions]) if functions else z ** np.arange(len(slabs))

    for j, value in enumerate(result.eigenvalues.tolist()):
        weights, x = weights_at(value), problem._unknowns(result.eigenvectors[j])
        residual = sum(w * (matrix @ x) for w, matrix in zip(weights, matrices, strict=True))
        misfit, length = rows.norms(np.column_stack([residual, x]))
        # Where all the weights vanish, the error in λ is all of the residual.
        step = SAME_PROBLEM * abs(value) + np.nan_to_num(result.error_bounds[j], posinf=0)
        allowed = (SAME_PROBLEM + SAME_ERROR * result.errors[j]) * np.abs(weights)
        allowed += np.abs(weights_at(value + step) - weights)
        if not misfit <= allowed @ norms * length:
            return False
    return True


def _report_other_problem(path: str | os.PathLike[str], functions: bool) -> None:
    if not functions:
        raise ValueError(
            "its vectors are no eigenvectors of these matrices, which differ from those solved or "
            "number their rows otherwise; matrices assembled from a mesh do so on another number "
            "of ranks, so load it on as many as before, or pose the problem by its forms"
        )
    warnings.warn(
        f"the Functions in {path} are on this problem's mesh, but are not its eigenfunctions; "
        "its coefficients or conditions differ from those of the problem that was solved",
        stacklevel=3,
    )
