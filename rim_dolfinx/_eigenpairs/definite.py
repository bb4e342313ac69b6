"""Eigenvalues of a definite pencil, from vectors that span all its modes in an interval.

The Rayleigh quotient ρ of a vector x is off by δxᴴ r / xᴴBx, where δx is the vector's error and
r = A x − ρ B x. The part of δx along the other vectors is measured by their products with r. The
rest is measured by a solve for r, and the distance to the ends of the interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.bounds import plain_rounding, split_sizes
from rim_dolfinx._eigenpairs.clusters import components, overlapping
from rim_dolfinx._eigenpairs.eigenvectors import joint_condition
from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._eigenpairs.projection import orthonormalising, ritz_pairs
from rim_dolfinx._eigenpairs.standard import GOOD, Eigenvalue, Standard
from rim_dolfinx._eigenpairs.zero import gap_after_zero
from rim_dolfinx._kernel.products import column_major
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.tall import inner

# The largest cosine in B between two modes that is left as it is.
ORTHOGONAL = 1e-11
# An interval ends this far beyond its last eigenvalue, relatively: past ties and rounding.
CLEARANCE = 10 * GOOD


def definite_shifts(operator: Operator) -> dict[float, tuple[float, float]]:
    """For each sign, an open interval outside which sign · (A − σB) is not positive definite.

    It must be positive on each unit vector, and on the sum of those on which B has either sign.
    Signs whose interval is empty are left out, and so are both unless the pencil is Hermitian.
    """
    if not (operator.hermitian and operator.coefficients.degree == 1):
        return {}
    rows, diagonals, intervals = operator.rows, operator.diagonals, {}
    sums = np.column_stack([diagonals[1] > 0, diagonals[1] < 0]).astype(float)
    forms = np.array([_dots(operator, sums, operator.term(j, sums)).real for j in (0, 1)])
    for sign in 1.0, -1.0:
        a, minus_b = sign * np.hstack([diagonals, forms[:, forms[1] != 0]])
        with np.errstate(over="ignore"):
            low, high = (-a[side] / minus_b[side] for side in (minus_b > 0, minus_b < 0))
        ends = rows.comm.allgather((low.max(initial=-math.inf), high.min(initial=math.inf)))
        low, high = max(end[0] for end in ends), min(end[1] for end in ends)
        if rows.all(a[minus_b == 0] > 0) and low < high:
            intervals[sign] = float(low), float(high)
    return intervals


@dataclass(frozen=True)
class Modes:
    """Vectors of a Hermitian pencil, a column each, and what is known of each one's value.

    Attributes:
        products: A X and −B X.
        masses: The xᴴBx.
        sensitivities: How far a relative change in the entries can move each value.
        arithmetic: The error that rounding in the products leaves in each.
    """

    operator: Operator
    vectors: np.ndarray
    products: list[np.ndarray]
    values: np.ndarray
    masses: np.ndarray
    sensitivities: np.ndarray
    arithmetic: np.ndarray

    @classmethod
    def of(cls, operator: Operator, x: np.ndarray, standard: Standard) -> Modes:
        """With each product in as much precision as the values need."""
        products, sizes = [operator.term(j, x) for j in (0, 1)], np.abs(x)
        entries = np.array([_dots(operator, sizes, operator.magnitudes(j, sizes)) for j in (0, 1)])
        errors = 2 * EPSILON * plain_rounding(operator) * entries
        for depth in range(1, operator.deepest + 2):
            a, minus_b = (_dots(operator, x, product).real for product in products)
            values = -a / minus_b
            weights = np.abs([np.ones(len(a)), values] / minus_b)
            arithmetic = np.sum(weights * errors, axis=0) + 2 * EPSILON * np.abs(values)
            wanted = np.array(list(map(standard.enough, values, arithmetic))) / 2
            if depth > operator.deepest or np.all(arithmetic <= wanted):
                break
            for j in np.flatnonzero(np.any(weights * errors > wanted / 4, axis=1)).tolist():
                products[j] = operator.term(j, x, depth)
                split = _dots(operator, sizes, split_sizes(operator, j, depth, x, products[j]))
                errors[j] = np.minimum(errors[j], 2 * EPSILON * split)
        sensitivities = np.sum(weights * entries, axis=0)
        return cls(operator, x, products, values, -minus_b, sensitivities, arithmetic)

    def projected(self) -> list[np.ndarray]:
        """XᴴAX and −XᴴBX, as they would be for vectors of unit mass."""
        scales = np.outer(*2 * [np.abs(self.masses) ** -0.5])
        return [self.operator.rows.sum(inner(self.vectors, p)) * scales for p in self.products]

    def ritz_vectors(self, values: np.ndarray) -> np.ndarray:
        """Their best combinations, in the order of these values.

        Raises:
            np.linalg.LinAlgError: If the vectors are dependent.
        """
        a, minus_b = self.projected()
        turn = np.zeros_like(a)
        # The modes of each sign are apart in the spectrum, and so already orthogonal to the others.
        for sign in np.unique(np.sign(self.masses)):
            members = np.flatnonzero(sign * self.masses > 0)
            own = np.ix_(*2 * [members[np.argsort(values[members], kind="stable")]])
            basis = orthonormalising(-sign * minus_b[own], EPSILON)
            if basis.shape[1] < len(members):
                raise np.linalg.LinAlgError
            turn[own] = ritz_pairs(sign * a[own], basis)[1]
        return np.asarray(self.vectors @ (turn / np.sqrt(np.abs(self.masses[:, None]))))

    def residuals(self, values: np.ndarray) -> np.ndarray:
        residuals = self.products[1] * values
        residuals += self.products[0]
        return residuals

    def eigenvalue_parts(self, values: np.ndarray, standard: Standard) -> dict[str, np.ndarray]:
        """The fields of `Eigenvalue` that have an entry or a column for each vector."""
        operator, residuals = self.operator, self.residuals(values)
        if operator.scaling is not None:
            residuals /= operator.scaling[:, :1]
        x = column_major(operator.unscaled(self.vectors))
        sizes = operator.original_norms[0] + np.abs(values) * operator.original_norms[1]
        defects = operator.rows.norms(residuals) / operator.rows.norms(x)
        parts = {"errors": defects / np.where(sizes > 0, sizes, 1)}
        if standard.vectors:
            parts["vectors"] = x
        if standard.left:
            parts["conditions"] = conditions = self.sensitivities.copy()
            for value in np.unique(values[1:][np.diff(values) == 0]):
                copies = self.vectors[:, (own := values == value)]
                weights = np.array([1, value])
                conditions[own] = joint_condition(
                    operator, weights, copies, copies / self.masses[own]
                )
            parts |= {"left": x / self.masses} if standard.vectors else {}
        return parts


def eigenvalues_in(
    interval: tuple[float, float],
    x: np.ndarray,
    solver: ShiftedSolver,
    standard: Standard,
    beyond: np.ndarray,
) -> list[Eigenvalue]:
    """The eigenvalues with their bounds, rising.

    Args:
        interval: It holds as many as there are vectors, and xᴴBx has one sign on it.
        x: The vectors, in rising order.
        solver: It holds a factor at a shift nearby.
        standard: What is asked of them.
        beyond: Roughly, the eigenvalues outside the interval.

    Raises:
        np.linalg.LinAlgError: If the vectors are dependent.
    """
    operator, shift = solver.operator, float(solver.weights[1])

    def outside(modes: Modes, residuals: np.ndarray) -> np.ndarray:
        energies = _dots(operator, np.abs(residuals), np.abs(solver.unchecked(residuals)))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [abs((end - shift) / (end - modes.values)) for end in interval]
        return np.asarray(SAFETY * energies * np.nan_to_num(ratios, nan=1.0).max(axis=0, initial=1))

    return eigenvalues_of(operator, x, standard, beyond, outside)


def eigenvalues_of(
    operator: Operator,
    x: np.ndarray,
    standard: Standard,
    beyond: np.ndarray,
    outside: Callable[[Modes, np.ndarray], np.ndarray],
) -> list[Eigenvalue]:
    """The same without a factor: `outside` bounds δxᴴr for the part of δx outside the span."""
    modes = Modes.of(operator, x, standard)
    minus_b, inside = _mixing(modes)
    cosines = np.abs(np.abs(minus_b) - np.eye(len(minus_b)))
    if not (cosines.max() <= ORTHOGONAL and np.all(inside <= SAFETY * modes.arithmetic)):
        # Rayleigh–Ritz takes out what noisy solves have mixed.
        x = modes.ritz_vectors(np.arange(len(minus_b)))
        del modes  # its products are as large as the next ones
        modes = Modes.of(operator, x, standard)
        _, inside = _mixing(modes)
    drift = inside + outside(modes, modes.residuals(modes.values)) / np.abs(modes.masses)
    return _grouped(modes, modes.arithmetic + drift, drift, standard, beyond)


def _mixing(modes: Modes) -> tuple[np.ndarray, np.ndarray]:
    """The projected −B, and how far each value is moved by the other vectors in its own."""
    values, (a, minus_b) = modes.values, modes.projected()
    if not np.isfinite([a, minus_b]).all():
        raise np.linalg.LinAlgError
    couplings = np.abs(a + minus_b * values)
    gaps = np.maximum(np.abs(values[:, None] - values), np.finfo(float).tiny)
    np.fill_diagonal(gaps, couplings.diagonal() + np.finfo(float).tiny)
    # Rounding leaves the matrices not quite Hermitian, so the way back may be the stronger.
    shares = np.minimum(gaps, np.maximum(couplings, couplings.T)) / gaps
    return minus_b, 2 * np.sum(couplings * shares, axis=0)


def _grouped(
    modes: Modes, errors: np.ndarray, drifts: np.ndarray, standard: Standard, beyond: np.ndarray
) -> list[Eigenvalue]:
    """Values that only rounding may have parted are one, as are those that it moved off zero."""
    operator, values, roundings = modes.operator, modes.values, ROUNDING * modes.sensitivities
    moduli = np.abs(values)
    normwise = ROUNDING * (operator.norms[0] + moduli * operator.norms[1])
    normwise *= operator.rows.norms(modes.vectors) ** 2 / np.abs(modes.masses)
    uncertainties = errors + roundings + standard.tie(normwise, moduli)

    zero = moduli <= uncertainties
    extent = moduli[zero].max(initial=0)
    scale = gap_after_zero(extent, np.append(moduli[~zero], beyond), operator.forecast.top) or 0.0
    zero &= scale > 0
    exact = zero & (extent <= GOOD * scale)
    groups, shown = [], np.where(exact, 0.0, values)
    for members in components(overlapping(values, uncertainties) | np.outer(exact, exact)):
        mean = shown[members].mean()
        limit = min(standard.resolution(abs(mean)), 2 * uncertainties[members].sum())
        together = np.abs(shown[members] - mean).max() <= limit
        groups += [members] if together else list(members[:, None])
        shown[members] = mean if together else shown[members]

    parts, bounds = modes.eigenvalue_parts(shown, standard), errors + np.abs(values - shown)
    found = []
    for members in groups:
        first, bound = members[0], float(bounds[members].max())
        found.append(
            Eigenvalue(
                value=complex(shown[first]),
                bound=bound,
                radius=bound,
                rounding=float(roundings[members].max()),
                scale=float(scale if zero[first] else moduli[first]),
                zero=bool(zero[first]),
                drift=float(drifts[members].max()),
                **{name: part[..., members] for name, part in parts.items()},  # type: ignore[arg-type]
            )
        )
    return found


def _dots(operator: Operator, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inner product of each pair of columns."""
    return operator.rows.sum(np.einsum("ij,ij->j", left.conj(), right))
