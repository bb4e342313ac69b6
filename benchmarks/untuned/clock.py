"""Time a collective call."""

import gc
import math
import time

from mpi4py import MPI

from benchmarks.timing import fastest


def timed(call, to_beat=math.inf):
    """What it gives, and the seconds of the slowest rank."""

    def run():
        gc.collect()
        MPI.COMM_WORLD.Barrier()
        start = time.perf_counter()
        outcome = call()
        return outcome, MPI.COMM_WORLD.allreduce(time.perf_counter() - start, MPI.MAX)

    return fastest(run, to_beat)
