"""The communicator of a problem whose parts bring their own."""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

from rim_dolfinx._backends.petsc.build import is_petsc


def common_communicator(brought: Mapping[str, Any], given: Any) -> MPI.Intracomm:
    """The communicator that the named operators and the `comm` argument agree on."""
    named = dict(brought) if given is None else {**brought, "the comm argument": given}
    comms = {
        name: comm.tompi4py() if is_petsc(comm, "Comm") else comm for name, comm in named.items()
    }
    if not all(isinstance(comm, MPI.Intracomm) and comm for comm in comms.values()):
        raise TypeError(f"comm must be an mpi4py communicator such as MPI.COMM_SELF, not {given!r}")
    first_name, first = next(iter(comms.items()), ("", MPI.COMM_WORLD))
    for name, comm in comms.items():
        if not same_ranks(comm, first):
            raise ValueError(
                f"{first_name} and {name} are on different communicators; use the same for all "
                "(forms and Mats bring their own)"
            )
    # A Mat's own communicator dies with the Mat, so prefer one that lasts.
    lasting = (comm for comm in (MPI.COMM_WORLD, MPI.COMM_SELF) if same_ranks(comm, first))
    return next(lasting, first)


def same_ranks(one: MPI.Intracomm, other: MPI.Intracomm) -> bool:
    return one.Compare(other) in (MPI.IDENT, MPI.CONGRUENT)
