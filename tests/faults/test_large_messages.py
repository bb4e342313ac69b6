"""Messages that go in many rounds arrive as those that go in one."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, mesh

import rim_dolfinx as rim
from rim_dolfinx._parallel import messages
from rim_dolfinx._plots.vtu import vtu_of_modes
from rim_dolfinx._problems.forms import fields  # noqa: F401  (registers Functions)
from tests.faults import laplacian

pytestmark = [pytest.mark.parallel, pytest.mark.timeout(120)]
WORLD = MPI.COMM_WORLD
SMALL = 600


class Narrow(MPI.Intracomm):
    """The world, under an MPI whose calls can carry only `SMALL` bytes."""

    def Alltoallv(self, outgoing, incoming):
        assert max(len(outgoing[0]), len(incoming[0])) <= SMALL
        super().Alltoallv(outgoing, incoming)

    def Bcast(self, buffer):
        assert len(buffer) <= SMALL
        super().Bcast(buffer)


def parcel(sender, receiver):
    """Of very unequal sizes, so that some ranks finish long before others."""
    return [None, b"", np.arange(997 * sender + receiver).tolist()][(sender + 2 * receiver + 1) % 3]


def test_each_exchange_keeps_to_the_limit(monkeypatch):
    monkeypatch.setattr(messages, "ROUND_BYTES", SMALL)
    comm, me, ranks = Narrow(WORLD), WORLD.rank, range(WORLD.size)
    received = messages.alltoall(comm, [parcel(me, rank) for rank in ranks])
    assert received == [parcel(rank, me) for rank in ranks]
    everyone = [parcel(rank, 0) for rank in ranks]
    assert messages.allgather(comm, everyone[me]) == everyone
    assert messages.gather(comm, everyone[me]) == (None if me else everyone)
    for item in None, list(range(2000)):
        assert messages.bcast(comm, "ignored" if me else item) == item
    assert messages.alltoall(comm, [None] * WORLD.size) == [None] * WORLD.size


def test_the_contour_path_in_groups(monkeypatch):
    monkeypatch.setattr(messages, "ROUND_BYTES", 8 * SMALL)
    result = rim.solve(laplacian.problem(7), laplacian.REGION, method="contour", groups=WORLD.size)
    laplacian.assert_right(result, laplacian.eigenvalues(points=7))


def test_the_export(monkeypatch):
    space = fem.functionspace(mesh.create_unit_square(WORLD, 9, 9), ("Lagrange", 2))
    function = fem.Function(space, name="x")
    function.interpolate(lambda x: x[0])
    arguments = np.ones(1), [function], [0]
    whole = b"".join(vtu_of_modes(*arguments) or ())
    monkeypatch.setattr(messages, "ROUND_BYTES", SMALL)
    assert b"".join(vtu_of_modes(*arguments) or ()) == whole
    assert b'NumberOfPoints="361"' in WORLD.bcast(whole)
