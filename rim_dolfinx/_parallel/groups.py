"""Groups of ranks that work apart, each on its own copy of the rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import pairwise
from typing import Any, cast

from mpi4py import MPI

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel import native
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.lending import lending_to_first
from rim_dolfinx._parallel.messages import allgather, bcast, gather
from rim_dolfinx._parallel.rows import Rows, send_rows


class Teams(ABC):
    """Ranks that share out tasks.

    Attributes:
        count: The number of teams.
        index: Which of them this rank is in.
    """

    comm: MPI.Intracomm
    count: int
    index: int

    def share[T](self, tasks: list[T]) -> list[T]:
        """This group's share of the tasks."""
        return tasks[self.index :: self.count]

    @contextmanager
    def apart(self, tasks: int = 0) -> Iterator[None]:
        """Let the groups work separately; an exception in any then reaches all.

        If there are known to be no more `tasks` than one, the first rank has the others' cores.
        """
        alone = tasks == 1 and native and self.count == self.comm.size > 1
        with on_every_rank(self.comm), lending_to_first(self.comm) if alone else nullcontext():
            yield

    def from_first[T](self, work: Callable[[], T]) -> T:
        """What the first team finds by itself, on every rank."""
        with self.apart(tasks=1):
            own = None if self.index else work()
        return cast(T, self.collect(own)[0])

    @abstractmethod
    def collect[T](self, answer: T) -> list[T]:
        """Each team's answer, on every rank."""

    @abstractmethod
    def total(self, block: np.ndarray | None) -> np.ndarray:
        """The sum of the teams' blocks."""


class Replicas(Teams):
    """Each rank a team of its own, and every block whole on each."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm, self.count, self.index = comm, comm.size, comm.rank

    def collect[T](self, answer: T) -> list[T]:
        return allgather(self.comm, answer)

    def total(self, block: np.ndarray | None) -> np.ndarray:
        blocks = [block for block in gather(self.comm, block) or [] if block is not None]
        return np.asarray(bcast(self.comm, sum(blocks)))


class Groups(Teams):
    """The problem's ranks, split into groups that work on different shifts.

    Attributes:
        whole: The problem's own split of the rows among all ranks.
        own: Their split among this group's ranks.
        members: The ranks of each group.
    """

    def __init__(self, whole: Rows, count: int) -> None:
        self.whole = self.own = whole
        self.comm, self.count = whole.comm, count
        self._group_of = np.arange(self.comm.size) * count // self.comm.size
        self.index = int(self._group_of[self.comm.rank])
        self.members = [np.flatnonzero(self._group_of == group) for group in range(count)]
        if count == 1:
            return
        comm: Any = self.comm.Split(self.index)
        self.own = Rows(comm, np.arange(comm.size + 1) * whole.size // comm.size)
        self._ranges = self.comm.allgather((self.own.start, self.own.stop))

    def close(self) -> None:
        if self.count > 1:
            self.own.comm.Free()

    def collect[T](self, answer: T) -> list[T]:
        """Each group's answer, on every rank."""
        answers = allgather(self.comm, answer if self.own.comm.rank == 0 else None)
        return [answers[ranks[0]] for ranks in self.members]

    def spread(self, block: np.ndarray) -> np.ndarray:
        """Give every group a copy of a block that all ranks share."""
        return block if self.count == 1 else np.concatenate(self._copy(block))

    def spread_matrix(self, matrix: sp.csr_array) -> sp.csr_array:
        """Give every group a copy of a sparse matrix that all ranks share."""
        return matrix if self.count == 1 else sp.vstack(self._copy(matrix), format="csr")

    def gather(self, block: np.ndarray | None) -> list[np.ndarray | None]:
        """Each group's block, if it has one, shared among all ranks."""
        if self.count == 1:
            return [block]
        wanted = list(pairwise(self.whole.offsets))
        pieces = send_rows(self.comm, block, self.own.start, wanted)
        blocks: list[np.ndarray | None] = []
        for ranks in self.members:
            sent = [pieces[rank] for rank in ranks]
            blocks.append(sent[0] if len(sent) == 1 or sent[0] is None else np.concatenate(sent))
        return blocks

    def total(self, block: np.ndarray | None) -> np.ndarray:
        """The sum of the groups' blocks, shared among all ranks."""
        blocks = [block for block in self.gather(block) if block is not None]
        return np.asarray(sum(blocks[1:], blocks[0]))

    def _copy(self, block: Any) -> list[Any]:
        return send_rows(self.comm, block, self.whole.start, self._ranges)
