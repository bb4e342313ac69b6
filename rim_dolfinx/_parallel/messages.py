"""Exchanges of Python objects of any size, for messages that grow with the problem.

MPI 3, which Open MPI implements, counts a call's bytes in 32 bits, so mpi4py's methods of the same
names fail once a rank's messages add up to 2 GiB. These send them in rounds.
"""

import pickle
from collections.abc import Sequence
from functools import cache
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.sparse import issparse, vstack

# What a rank sends or receives in one round: well under 2 GiB, since it is copied to be sent.
ROUND_BYTES = 2**28


def alltoall(comm: MPI.Intracomm, items: Sequence[Any]) -> list[Any]:
    """Send items[r] to rank r, and return what each rank sent here. One's own is not copied."""
    payloads = [b"" if rank == comm.rank else _packed(item) for rank, item in enumerate(items)]
    return _exchange(comm, payloads, items[comm.rank])


def allgather[T](comm: MPI.Intracomm, item: T) -> list[T]:
    """Each rank's item, on every rank. One's own is not copied."""
    payloads = [_packed(item) if comm.size > 1 else b""] * comm.size
    payloads[comm.rank] = b""
    return _exchange(comm, payloads, item)


def gather[T](comm: MPI.Intracomm, item: T) -> list[T] | None:
    """Each rank's item on the first rank, and None on the others."""
    items = alltoall(comm, [item] + [None] * (comm.size - 1))
    return items if comm.rank == 0 else None


def bcast(comm: MPI.Intracomm, item: Any) -> Any:
    """The first rank's item, on every rank."""
    if comm.size == 1:
        return item
    payload = _packed(item) if comm.rank == 0 else b""
    size = comm.bcast(len(payload))
    buffer = memoryview(payload if comm.rank == 0 else bytearray(size))
    for start in range(0, size, ROUND_BYTES):
        comm.Bcast(buffer[start : start + ROUND_BYTES])
    return item if comm.rank == 0 else _unpacked([buffer])


def private(comm: MPI.Intracomm) -> Any:
    """A duplicate that lives as long as it does, where the user's messages cannot meet ours."""
    if comm.Get_attr(_keyval()) is None:
        comm.Set_attr(_keyval(), comm.Dup())
    return comm.Get_attr(_keyval())


@cache
def _keyval() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda _comm, _key, duplicate: duplicate.Free())


def _exchange(comm: MPI.Intracomm, payloads: list[bytes], own: Any) -> list[Any]:
    """Deliver payloads[r] to rank r, and empty the list to release them."""
    if comm.size == 1:
        return [own]
    sending = np.array([len(payload) for payload in payloads], dtype=np.int64)
    # Each rank also tells its longest, so that all agree on the number of rounds.
    announced = np.column_stack([sending, np.full(comm.size, sending.max())])
    heard = np.empty_like(announced)
    comm.Alltoall(announced, heard)
    arriving, longest = heard.T
    step = max(1, ROUND_BYTES // comm.size)
    parts: list[list[Any]] = [[] for _ in payloads]
    for start in range(0, longest.max(), step):
        sent, received = (np.clip(sizes - start, 0, step) for sizes in (sending, arriving))
        outgoing = b"".join(memoryview(payload)[start : start + step] for payload in payloads)
        incoming = np.empty(received.sum(), dtype=np.uint8)
        comm.Alltoallv([outgoing, sent, MPI.BYTE], [incoming, received, MPI.BYTE])
        for rank, end in enumerate(received.cumsum()):
            if received[rank]:
                parts[rank].append(incoming[end - received[rank] : end])
        del outgoing
    payloads.clear()
    return [own if rank == comm.rank else _unpacked(each) for rank, each in enumerate(parts)]


def _packed(item: Any) -> bytes:
    return b"" if item is None else pickle.dumps(item, pickle.HIGHEST_PROTOCOL)


def _unpacked(parts: list[Any]) -> Any:
    if not parts or not len(parts[0]):
        return None
    return pickle.loads(parts[0] if len(parts) == 1 else b"".join(parts))


def stacked(pieces: list[Any]) -> Any:
    """Arrays or sparse matrices, one below the other."""
    if len(pieces) == 1:
        return pieces[0]
    return vstack(pieces, format="csr") if issparse(pieces[0]) else np.concatenate(pieces)
