"""Periodic conditions, and whether several of them can hold together."""

import cmath
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import hypot, lcm, remainder, tau

import numpy as np

# Lengths that differ by this share of the cell are the same: files often hold seven digits.
SAME_LENGTH = 1e-6
# Phases that differ by this much contradict each other. It is far below what elimination cancels.
SAME_PHASE = 1e-10
# What rounding leaves of a zero part of a phase, as in exp(iπ).
PHASE_ROUNDING = 1e-15
# A cell's corner takes the product of three phases, and a norm squares that: more would overflow.
LARGEST_PHASE = 1e50
# The shifts of one lattice are combinations of each other, with denominators up to this.
LARGEST_DENOMINATOR = 12


@dataclass(frozen=True, init=False)
class Periodic:
    """u(x + shift) = phase · u(x), wherever x and x + shift both lie on the boundary.

    Give one for each pair of opposite sides. Their meshes must match.

    Args:
        shift: The vector from one side to the other; in 1D, it may be a number.
        phase: A number of size 10⁻⁵⁰ to 10⁵⁰. For a Bloch wave vector κ it is exp(i κ·shift).

    Example:
        On a ring of length 2π, each eigenvalue but 0 has both a sine and a cosine:

        >>> from mpi4py import MPI
        >>> import ufl
        >>> from dolfinx import fem, mesh
        >>> ring = mesh.create_interval(MPI.COMM_WORLD, 40, (0, 2 * np.pi))
        >>> V = fem.functionspace(ring, ("Lagrange", 2))
        >>> u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        >>> a = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
        >>> problem = rim.LinearEigenproblem(a, constraints=[rim.Periodic(2 * np.pi)])
        >>> rim.solve(problem, rim.Rectangle(re=(0.5, 5))).eigenvalues.real.round(3)
        array([1., 1., 4., 4.])
    """

    shift: tuple[float, ...]
    phase: complex

    def __init__(self, shift: float | Sequence[float] | np.ndarray, phase: complex = 1) -> None:
        vector = np.atleast_1d(np.asarray(shift, dtype=object)).tolist()
        if not 1 <= len(vector) <= 3 or not all(isinstance(x, numbers.Real) for x in vector):
            raise TypeError(
                f"shift must be a vector of one to three real numbers, such as (1, 0), not "
                f"{shift!r}; give one Periodic for each direction"
            )
        vector = list(map(float, vector))
        if not np.isfinite(vector).all() or not any(vector):
            raise ValueError(f"shift must be finite and not zero, but is {tuple(vector)}")
        number = phase[()] if isinstance(phase, np.ndarray) else phase
        if not isinstance(number, numbers.Complex):
            raise TypeError(f"phase must be a number, such as exp(1j * angle), not {phase!r}")
        if not cmath.isfinite(number) or number == 0:
            raise ValueError(
                f"phase must be finite and not zero, but is {phase}; it is the factor "
                "exp(1j * angle), not the angle"
            )
        if not 1 / LARGEST_PHASE <= max(abs(number.real), abs(number.imag)) <= LARGEST_PHASE:
            raise ValueError(
                f"the phase {phase} would overflow; its size must lie between "
                f"{1 / LARGEST_PHASE:g} and {LARGEST_PHASE:g}. For a wave that decays so fast, "
                "put the factor exp(i κ·x) into the forms"
            )
        object.__setattr__(self, "shift", tuple(vector))
        object.__setattr__(self, "phase", complex(number))


def shift_vector(condition: Periodic) -> np.ndarray:
    """The shift with three components, as DOLFINx stores points."""
    return np.pad(condition.shift, (0, 3 - len(condition.shift)))


def trial_and_test_phases(condition: Periodic) -> tuple[complex, complex]:
    """The phases of trial and of test functions; real where possible, to keep matrices real.

    The fluxes through the two sides cancel only if u v̄ is periodic, so the two differ unless the
    modulus is 1.
    """
    phase = condition.phase
    if abs(phase.imag) <= PHASE_ROUNDING * abs(phase):
        phase = phase.real
    return phase, phase if abs(abs(phase) - 1) <= PHASE_ROUNDING else 1 / phase.conjugate()


def check_phases(conditions: Mapping[str, Periodic]) -> dict[str, dict[str, Fraction]]:
    """Refuse phases that differ along two ways to one point.

    Returns:
        For each condition whose shift is a combination of shorter ones, the weights of those.
    """
    basis: dict[str, np.ndarray] = {}
    combinations = {}
    for name in sorted(conditions, key=lambda name: np.linalg.norm(conditions[name].shift)):
        shift = shift_vector(conditions[name])
        weights = _combination(basis, shift)
        if weights is None:
            basis[name] = shift
            continue
        combinations[name] = weights
        power = lcm(*(weight.denominator for weight in weights.values()))
        phases = np.array([conditions[n].phase for n in (name, *weights)])
        powers = np.array([power, *(int(w * power) for w in weights.values())])
        # In logarithms, since the powers may overflow.
        own, *others = powers * np.log(phases)
        misfit = own - sum(others)
        if hypot(misfit.real, remainder(misfit.imag, tau)) > SAME_PHASE:
            with np.errstate(all="ignore"):
                given, needed = phases[0] ** power, np.prod(phases[1:] ** powers[1:])
            terms = " + ".join(f"{w} × the shift of {n}" for n, w in weights.items())
            root = "" if power == 1 else f" to the power {power}"
            raise ValueError(
                f"the phases contradict each other: the shift of {name} is {terms}, so its "
                f"phase{root} must be {needed:.12g}, not {given:.12g}. "
                "Take every phase as exp(1j * dot(kappa, shift)), with one wave vector kappa"
            )
    return combinations


def _combination(basis: Mapping[str, np.ndarray], shift: np.ndarray) -> dict[str, Fraction] | None:
    if not basis:
        return None
    vectors = np.column_stack(list(basis.values()))
    weights = [
        Fraction(weight).limit_denominator(LARGEST_DENOMINATOR)
        for weight in np.linalg.lstsq(vectors, shift)[0]
    ]
    misfit = np.linalg.norm(vectors @ np.array(weights, dtype=float) - shift)
    # Each shift may be off by its own rounding.
    if misfit > 10 * SAME_LENGTH * np.linalg.norm(shift):
        return None
    return {name: weight for name, weight in zip(basis, weights, strict=True) if weight}
