"""A search under a limit on addresses: it ends with its answer, or with a MemoryError."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rim_dolfinx._backends import blas
from rim_dolfinx._parallel import machine
from rim_dolfinx._parallel.addresses import RESERVE, free_addresses, require_addresses
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._shifted.matrix_function import MatrixFunction, SampledFunction


@contextmanager
def room_for(function: MatrixFunction | SampledFunction) -> Iterator[None]:
    """Check that a search can begin, and keep it to the threads that it may have. Collective."""
    comm = function.comm
    with on_every_rank(comm):
        blas.map_buffers()
    matrices = function.matrices if isinstance(function, MatrixFunction) else []
    # The matrices are copied to be balanced, before anything has a budget.
    held = sum(matrix.data.nbytes + matrix.indices.nbytes for matrix in matrices)
    require_addresses(RESERVE + held, "the start of the search", comm)
    neighbours = machine.ranks_on_this_machine(comm)
    restricted = neighbours > 1 or free_addresses() is not None
    with machine.fair_threads(neighbours, machine.THREADS_PAY) if restricted else nullcontext():
        yield
