"""Attempts in separate processes, so that a crash or a hang costs one verdict and not the run."""

import multiprocessing
import os
import pickle
import sys
import tempfile
import time
import traceback
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path

from tests.differential import attempts
from tests.differential.families import generate
from tests.support.launch import run_mpi

# An exception, a crash or a hang: never silent, and never acceptable from the product.
FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    family: str
    seed: int
    solver: str
    verdict: str
    reason: str
    well_conditioned: bool
    seconds: float
    looseness: Sequence[float] = ()
    fell_back: bool = False


def outcomes_of(family, seed, solvers):
    """For each solver an Outcome, or None if it does not apply."""
    case = generate(family, seed)
    for solver in solvers:
        if not attempts.applies(solver, case):
            yield None
            continue
        start, details = time.process_time(), []
        try:
            with attempts.as_if_large(seed % 2 == 0):
                verdict, reason, *details = attempts.measured_attempt(solver, case, seed)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{os.path.basename(frame.filename)}:{frame.lineno}"
            verdict, reason = FAILED, " ".join(f"{error!r} at {place}".split())
        if verdict == attempts.REFUSED:
            yield None
            continue
        seconds = time.process_time() - start
        yield Outcome(
            family, seed, solver, verdict, reason, case.well_conditioned, seconds, *details
        )


def _serve(pipe):
    """Answer each (family, seed, solvers) with one message per solver."""
    from mpi4py import MPI  # noqa: F401  (must precede PETSc)

    from petsc4py import PETSc  # noqa: F401  (start-up is not part of any attempt)

    # PETSc prints its own tracebacks, and the verdict already carries the reason.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    pipe.send(None)
    while task := pipe.recv():
        for outcome in outcomes_of(*task):
            pipe.send(outcome)


class _Worker:
    def __init__(self):
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()
        self.pipe.recv()
        self.pending = deque()
        self.since = time.monotonic()

    def give(self, family, seed, solvers):
        self.pipe.send((family, seed, solvers))
        self.pending.extend((family, seed, solver) for solver in solvers)
        self.since = time.monotonic()

    def stop(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()


def run_all(names, solvers, jobs, patience):
    """Yield an Outcome for each (family, seed) and each solver that applies to it."""
    tasks = deque((family, seed, solvers) for family, seed in names)
    workers = [_Worker() for _ in range(jobs)]
    try:
        while tasks or any(worker.pending for worker in workers):
            for worker in workers:
                if tasks and not worker.pending:
                    worker.give(*tasks.popleft())
            wait([worker.pipe for worker in workers if worker.pending], timeout=1)
            for i, worker in enumerate(workers):
                seconds = time.monotonic() - worker.since
                if not worker.pending or not (worker.pipe.poll() or seconds > patience):
                    continue
                family, seed, solver = worker.pending.popleft()
                reason = f"no answer in {patience:g} s"
                try:
                    if worker.pipe.poll():
                        if outcome := worker.pipe.recv():
                            yield outcome
                        worker.since = time.monotonic()
                        continue
                except (EOFError, ConnectionError):
                    reason = "the process crashed"
                worker.stop()
                workers[i] = _Worker()
                if worker.pending:
                    tasks.appendleft((family, seed, [name for _, _, name in worker.pending]))
                well_conditioned = generate(family, seed).well_conditioned
                yield Outcome(family, seed, solver, FAILED, reason, well_conditioned, seconds)
    finally:
        for worker in workers:
            worker.stop()


def run_on_ranks(names, solvers, ranks, patience):
    """Like `run_all`, under mpiexec. A launch that crashes or hangs fails all its cases."""
    for first in range(0, len(names), 10):
        batch = names[first : first + 10]
        with tempfile.TemporaryDirectory() as folder:
            exchange = Path(folder, "exchange")
            exchange.write_bytes(pickle.dumps((batch, solvers)))
            try:
                run_mpi(ranks, "-m", __name__, exchange, timeout=patience * len(batch))
            except AssertionError as error:
                reason = f"on {ranks} ranks: {str(error)[-150:]}"
                yield from (Outcome(*name, solvers[0], FAILED, reason, True, 0) for name in batch)
            else:
                yield from pickle.loads(exchange.read_bytes())


if __name__ == "__main__":
    from mpi4py import MPI

    from tests.differential import workers

    batch, solvers = pickle.loads(Path(sys.argv[1]).read_bytes())
    outcomes = [one for name in batch for one in workers.outcomes_of(*name, solvers) if one]
    if MPI.COMM_WORLD.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(outcomes))
