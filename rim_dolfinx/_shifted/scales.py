"""The lengths on which a callable T varies, which stand in for the units that it does not tell.

T is never asked for at the point itself, where its formula may well divide by zero.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import bcast
from rim_dolfinx._shifted.matrix_function import SampledFunction
from rim_dolfinx._shifted.sampled import SampledOperator

# Off both axes, where functions neither merely oscillate nor have their cuts.
DIRECTION = np.exp(1j)
# Lengths are tried in steps of this ratio, which leave a fast function no room to overflow.
STEP = 4.0
# How far from 1 units can put an eigenvalue. In SI, light has ω² near 10³¹.
UNITS = 1e40


def linear_length(function: SampledFunction, z: complex, guess: float) -> float | None:
    """About how far from z T is linear; None if it is so at every scale, or at none. Collective."""

    def is_linear(length: float) -> bool:
        try:
            before, after, far = (function(z + s * length * DIRECTION) for s in (-0.25, 0.25, 1))
            miss = far - after - 1.5 * (after - before)
        except ValueError:
            return False
        return bool(STEP * abs(miss).max() <= abs(after).max() + abs(far).max() < np.inf)

    length = None
    with on_every_rank(function.comm), np.errstate(all="ignore"):
        if function.comm.rank == 0 and not is_linear(guess):
            length = _first(is_linear, guess, 1 / STEP, UNITS)
        elif function.comm.rank == 0:
            length = _first(lambda length: not is_linear(STEP * length), guess, STEP, UNITS)
    return bcast(function.comm, np.array([length or 0.0])).item() or None


def steady_length(operator: SampledOperator, z: complex, least: float, most: float) -> float:
    """About how far T(z)⁻¹T stays near the identity, between these limits. Collective."""

    def by_power_method(z: complex) -> float:
        with suppress(SingularShiftError, InexactSolveError), operator.factored(z) as solver:

            def has_moved(length: float) -> bool:
                there = operator.at(z + length * DIRECTION)
                x = operator.rows.random(1, [0], real=False)
                for _ in range(3):
                    x = x / (np.linalg.norm(x) or 1.0)
                    x = solver.unchecked(there.term(0, x)) - x
                return not STEP * np.linalg.norm(x) < 1

            return _first(has_moved, least, STEP, most / least) or most
        return least

    return operator.map(by_power_method, [z - least * DIRECTION / STEP])[0]


def _first(holds: Callable[[float], bool], start: float, ratio: float, span: float) -> float | None:
    """The first length at which a test holds, in steps that stay within a factor of the start."""
    lengths = start * ratio ** np.arange(1 + int(np.log(span) / np.log(STEP)))
    return next(filter(holds, lengths.tolist()), None)
