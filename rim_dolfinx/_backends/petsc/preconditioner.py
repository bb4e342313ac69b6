"""PETSc's preconditioners: GAMG's interpolations, and any that the user chooses as a whole."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from mpi4py import MPI  # noqa: F401  (MPI must start before PETSc)

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._backends.petsc.build import (
    COMPLEX_BUILD,
    INDEX,
    OUT_OF_MEMORY,
    SCALAR,
    PETSc,
    cause,
)
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.rows import Rows

# Only GAMG's interpolations are kept, so it need set up no solver on any level.
AGGREGATION = {
    "pc_type": "gamg",
    "pc_gamg_esteig_ksp_type": "cg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "none",
    "mg_coarse_pc_type": "none",
}
# GAMG's set-up holds about so many numbers for each entry of the matrix, and for each row.
NUMBERS_PER_ENTRY, NUMBERS_PER_ROW = 6, 12
MORE_MEMORY = "Use a coarser mesh, more memory or more machines"


def interpolations(
    rows: Rows,
    matrix: sp.csr_array,
    components: int,
    modes: np.ndarray,
    coarsest: int,
    threshold: float,
) -> list[tuple[sp.csr_array, int]]:
    """Those of smoothed aggregation, finest first: this rank's rows, and its number of columns.

    Args:
        rows: How the ranks share the matrix.
        matrix: It must be real, with the same number of `components` at each node.
        components: Its block size.
        modes: The columns that every level must hold.
        coarsest: The number of unknowns at which to stop.
        threshold: Couplings that are relatively weaker than this join no nodes.
    """
    ours = AGGREGATION | {"pc_gamg_coarse_eq_limit": coarsest, "pc_gamg_threshold": threshold}
    options = SolverOptions(None, "aggregation_of_rim_dolfinx_")
    _check_memory(rows, matrix)
    with ExitStack() as cleanup, _shortage_reported():
        pc = _set_up(cleanup, rows, matrix, components, modes, options, ours)
        found = []
        for level in range(pc.getMGLevels() - 1, 0, -1):
            interpolation = pc.getMGInterpolation(level)
            cleanup.callback(interpolation.destroy)
            starts, columns, values = interpolation.getValuesCSR()
            shape = len(starts) - 1, interpolation.getSize()[1]
            slab = sp.csr_array((np.array(values.real), columns, starts), shape)
            slab.eliminate_zeros()
            found.append((slab, interpolation.getLocalSize()[1]))
        return found


@contextmanager
def preconditioner(
    rows: Rows, matrix: sp.csr_array, components: int, modes: np.ndarray, options: SolverOptions
) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """The user's choice for such a matrix, as a function of row-major blocks. Collective.

    Raises:
        ValueError: If PETSc cannot set it up or apply it.
    """
    whole = COMPLEX_BUILD and np.iscomplexobj(matrix)
    with ExitStack() as cleanup:
        try:
            matrix = matrix if whole else matrix.real
            with _shortage_reported():
                pc = _set_up(cleanup, rows, matrix, components, modes, options, {"pc_type": "gamg"})
            side, image = (_vector(cleanup, rows, np.zeros(rows.local)) for _ in range(2))

            def apply(block: np.ndarray) -> np.ndarray:
                columns = np.array(block if whole else block.view(float))
                for column in columns.T:
                    side.array[:] = column
                    pc.apply(side, image)
                    column[:] = image.array_r if whole else image.array_r.real
                return columns.view(block.dtype)

            yield apply
        except PETSc.Error as error:
            raise ValueError(f"petsc_options: the preconditioner failed: {cause(error)}") from None


def _check_memory(rows: Rows, matrix: sp.csr_array) -> None:
    """GAMG squares the graph, in which all the neighbours of a dense row are coupled."""
    numbers = NUMBERS_PER_ENTRY * matrix.nnz + NUMBERS_PER_ROW * rows.local
    square = rows.max(np.diff(matrix.indptr)) ** 2 / rows.comm.size
    need = math.ceil((rows.max(np.array(numbers)) * np.dtype(SCALAR).itemsize + 8 * square) / 1e6)
    megabytes = machine.megabytes_for_factors(rows.comm, machine.ranks_on_this_machine(rows.comm))
    if need > megabytes:
        raise MemoryError(
            f"the coarse levels will not fit: their set-up needs {need} MB on a rank, which may "
            f"have {megabytes} MB. {MORE_MEMORY}"
        )


@contextmanager
def _shortage_reported() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        if error.ierr != OUT_OF_MEMORY:
            raise
        raise MemoryError(f"PETSc's preconditioner will not fit. {MORE_MEMORY}") from None


def _set_up(
    cleanup: ExitStack,
    rows: Rows,
    matrix: sp.csr_array,
    components: int,
    modes: np.ndarray,
    options: SolverOptions,
    defaults: Mapping[str, Any],
) -> Any:
    sizes = ((rows.local, rows.size),) * 2
    csr = (
        matrix.indptr.astype(INDEX, copy=False),
        matrix.indices.astype(INDEX, copy=False),
        np.ascontiguousarray(matrix.data, SCALAR),
    )
    mat = PETSc.Mat().createAIJ(sizes, components, csr=csr, comm=rows.comm)
    cleanup.callback(mat.destroy)
    # Ranks must agree on each edge of the graph, and rounding can keep one of a pair of entries
    # alone. GAMG symmetrises the graph unless told that the matrix is symmetric.
    if rows.comm.size == 1:
        mat.setOption(
            PETSc.Mat.Option.HERMITIAN if np.iscomplexobj(matrix) else PETSc.Mat.Option.SPD, True
        )
    # PETSc wants them orthonormal.
    squares, turn = np.linalg.eigh(rows.sum(modes.T @ modes))
    kept = squares > np.sqrt(np.finfo(float).eps) * squares[-1]
    basis = [_vector(cleanup, rows, x) for x in (modes @ (turn[:, kept] / squares[kept] ** 0.5)).T]
    space = PETSc.NullSpace().create(vectors=basis, comm=rows.comm)
    cleanup.callback(space.destroy)
    mat.setNearNullSpace(space)
    pc = PETSc.PC().create(rows.comm)
    cleanup.callback(pc.destroy)
    pc.setOptionsPrefix(options.prefix)
    pc.setOperators(mat)
    with options.applied(defaults, {}):
        pc.setFromOptions()
        pc.setUp()
        pc.setUpOnBlocks()
    return pc


def _vector(cleanup: ExitStack, rows: Rows, values: np.ndarray) -> Any:
    entries = np.array(values, SCALAR)
    vector = PETSc.Vec().createWithArray(entries, (rows.local, rows.size), comm=rows.comm)
    cleanup.callback(vector.destroy)
    return vector
