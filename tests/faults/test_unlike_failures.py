"""Groups that fail in different ways must all take the same way out, or they wait for ever."""

from mpi4py import MPI

import pytest

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._parallel.collective import OutOfTimeError, on_every_rank
from rim_dolfinx._shifted.normality import GradedError

WORLD = MPI.COMM_WORLD
pytestmark = [pytest.mark.parallel, pytest.mark.skipif(WORLD.size == 1, reason="needs two ranks")]


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        (SingularShiftError(), InexactSolveError("stalled"), 0),
        (InexactSolveError("at 1e-9"), InexactSolveError("at 1e-7"), 0),
        (GradedError(1j, 2.0), GradedError(3j, 2.0), 0),
        (SingularShiftError(), MemoryError("no room"), 1),
        (SingularShiftError(), OutOfTimeError("late"), 1),
        (ValueError("bad input"), KeyboardInterrupt(), 1),
    ],
)
def test_every_rank_raises_the_same_error(first, last, expected):
    with pytest.raises(BaseException) as raised, on_every_rank(WORLD):
        if WORLD.rank in (0, WORLD.size - 1):
            raise last if WORLD.rank else first
    assert repr(raised.value) == repr((first, last)[expected])
