"""The functions of each split form, as SLEPc's FN objects."""

from mpi4py import MPI  # noqa: F401  (must precede PETSc)

from slepc4py import SLEPc

from benchmarks.materials import ASYMPTOTIC, CUTOFFS, ORDER, RELAXATION, STATIC, WALL_LOSS


def _elementary(kind, inner=1, outer=1):
    """outer · kind(inner · z)."""
    function = SLEPc.FN().create()
    function.setType(kind)
    function.setScale(inner, outer)
    return function


def _rational(numerator, denominator=None):
    function = _elementary("rational")
    function.setRationalNumerator(numerator)
    if denominator:
        function.setRationalDenominator(denominator)
    return function


def _composed(first, then):
    function = _elementary("combine")
    function.setCombineChildren(SLEPc.FN.CombineType.COMPOSE, first, then)
    return function


def _root(factor, branch_point):
    return _composed(_rational([1, -branch_point]), _elementary("sqrt", outer=factor))


def _walls(branch_point=0):
    return [_rational([1]), _rational([-1, 0]), _root(-1j * WALL_LOSS, branch_point)]


def _ports():
    return [_rational([1]), _rational([-1, 0]), *(_root(1j, cutoff) for cutoff in CUTOFFS)]


def _core():
    power = _composed(_elementary("log", 1j * RELAXATION), _elementary("exp", ORDER))
    modulus = _composed(power, _rational([ASYMPTOTIC, STATIC], [1, 1]))
    return [_rational([1]), _rational([-1, 0, 0]), modulus]


FUNCTIONS = {"walls": _walls, "ports": _ports, "core": _core}
