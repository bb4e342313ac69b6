"""Rational functions with common poles that fit all the fⱼ on the boundary of a patch.

The poles come from set-valued AAA (Lietaert, Meerbergen, Pérez and Vandereycken). None may lie in
the patch, so a fit on its boundary holds inside too, and shows that the fⱼ have no pole there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigvals

from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK
from rim_dolfinx._methods.recursion.domain import Domain, margin
from rim_dolfinx._methods.recursion.holomorphy import SMOOTH, holds_singularity
from rim_dolfinx._methods.recursion.verdict import Task
from rim_dolfinx._regions import Box, Patch
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING

# Each pole costs the Krylov space about one step; beyond this many, a smaller box is cheaper.
MOST_POLES = 40


@dataclass(frozen=True)
class RationalFit:
    """fⱼ(center + radius ζ) ≈ aⱼ + ζ cⱼᵀ w(ζ), where w spans the rationals with these poles.

    Attributes:
        points: The ζ on the boundary where it was fitted and checked.
        values: The fⱼ there, a row per point.
        poles: In ζ; some may be huge.
        basis: w at the points, orthonormal in the mean; its first column is 1.
        real: Whether the points are in conjugate halves, and w is real on the axis.
    """

    center: complex
    radius: float
    points: np.ndarray
    values: np.ndarray
    poles: np.ndarray
    basis: np.ndarray
    real: bool

    def about(self, origin: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """a, c and the error at each point, for fⱼ ≈ aⱼ + (ζ − origin) cⱼᵀ w(ζ)."""
        offsets = self.values - self.values[0].real
        system = np.column_stack([self.basis[:, 0], (self.points - origin)[:, None] * self.basis])
        solution = least_squares(system, offsets, self.real and not np.imag(origin))
        # One step of refinement recovers what a nearly dependent system loses.
        solution += least_squares(system, offsets - system @ solution, np.isrealobj(solution))
        constant = np.all(self.values == self.values[0], axis=0)
        errors = np.abs(offsets - system @ solution) * ~constant
        at_origin = np.where(constant, self.values[0], solution[0] + self.values[0].real)
        slopes = solution[1:].T * ~constant[:, None]
        return at_origin.real if np.isrealobj(solution) else at_origin, slopes, errors

    @property
    def varies_widely(self) -> bool:
        """Whether some fⱼ varies so much that a smaller box would be fitted better."""
        sizes = np.abs(self.values)
        return bool(np.any(sizes.max(axis=0) > 100 * np.quantile(sizes, 0.25, axis=0)))

    def loses_digits(self, norms: np.ndarray) -> bool:
        """Whether its error, which follows T's largest size, spoils T where that is small."""
        sizes = np.abs(self.values) @ norms
        return bool(SMOOTH * sizes.max() > GOOD * np.quantile(sizes, 0.25))


def fit_for(
    domain: Domain, coefficients: Coefficients, task: Task, real: bool
) -> RationalFit | None:
    """The fit on a task's patch, unless it is known to hold a singularity."""
    if task.singular and holds_singularity(domain, coefficients, task.box):
        return None
    box = task.box
    # On a mere line, the poles of a fit could come close without being seen.
    stout = box.hull(Box.about(box.center, box.size / 8))
    if real:
        stout = replace(stout, bottom=0.0)
    fit = stout != box and rational_fit(coefficients, Patch(stout).padded(margin(box)), real)
    return fit or rational_fit(coefficients, domain.patch(box), real)


def rational_fit(
    f: Callable[[np.ndarray], np.ndarray], patch: Patch, real: bool
) -> RationalFit | None:
    """A fit to within rounding, on samples that crowd where the fⱼ vary fast; or None.

    Args:
        f: Gives a row of values for each point.
        patch: Where.
        real: Whether to fit on its mirror image too, in real arithmetic.
    """
    center = patch.box.center.real if real else patch.box.center
    radius = float(np.abs(patch.box.corners - center).max())

    def inside(poles: np.ndarray) -> np.ndarray:
        z = center + radius * poles
        return patch.distance(z.real + 1j * np.abs(z.imag) if real else z) == 0

    def sampled(turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = patch.boundary(turns)
        return (z - center) / radius, f(z)

    # Chebyshev's points on each edge, and those between them to check the fit.
    edge = (1 - np.cos(np.pi * np.arange(2 * MOST_POLES) / (2 * MOST_POLES))) / 2
    turns = (np.arange(4)[:, None] + edge).ravel()
    points, values = sampled(turns)
    noise = rounding_noise(f, patch.boundary(turns[::7]), radius)
    for _ in range(12):
        between = turns + np.diff(turns, append=4) / 2
        more_points, more_values = sampled(between)
        all_points, all_values = np.append(points, more_points), np.vstack([values, more_values])
        if not np.isfinite(all_values).all():
            return None
        sizes = rounding_scale(all_points, all_values, abs(center) / radius)
        # A formula that cancels loses a few digits, which no fit can match.
        sizes = np.clip(SAFETY * noise / SMOOTH, sizes, SLACK * sizes)
        # Beside a pole, the slope by which rounding z changes f is far above the mean.
        gaps = np.maximum(np.abs(more_points - points), EPSILON)[:, None]
        slopes = (np.abs(more_values - values) / gaps).max(axis=0)
        sizes = np.clip(ROUNDING * abs(center) / radius * slopes / SMOOTH, sizes, SLACK * sizes)
        poles = aaa_poles(*_mirrored(points, values / sizes, real))
        if poles is None:
            return None
        poles = poles[~inside(poles)]
        misfits = np.full(len(all_points), np.inf)
        for choice in _symmetric(poles) if real else [poles]:
            both = _mirrored(all_points, all_values, real)
            if (basis := _basis(both[0], choice, real)) is None:
                return None
            fit = RationalFit(center, radius, *both, choice, basis, real)
            misfits = (fit.about(0.0)[2] / sizes).max(axis=1)[: len(all_points)]
            if misfits.max() <= SMOOTH:
                break
        # A pole near the boundary can hide an error between the samples.
        gaps = np.abs(np.roll(points, -1) - points)
        coarse = gaps > np.abs(more_points[:, None] - poles).min(axis=1, initial=np.inf)
        if misfits.max() <= SMOOTH and not coarse.any():
            return fit
        checked = misfits[len(points) :]
        coarse |= checked > max(SMOOTH, 2 * np.median(checked), checked.max() / 10)
        if not coarse.any() or len(turns) > 20 * MOST_POLES:
            return None
        order = np.argsort(turns := np.append(turns, between[coarse]))
        turns, points = turns[order], np.append(points, more_points[coarse])[order]
        values = np.vstack([values, more_values[coarse]])[order]
    return None


def rounding_noise(
    f: Callable[[np.ndarray], np.ndarray], z: np.ndarray, length: float
) -> np.ndarray:
    """Each function's rounding, from second differences over a step too short for it to bend."""
    step = np.sqrt(EPSILON) / SLACK * length
    with np.errstate(all="ignore"):
        differences = np.abs(f(z + step) + f(z - step) - 2 * f(z))
        return np.asarray(np.nan_to_num(np.quantile(differences, 0.75, axis=0)))


def rounding_scale(points: np.ndarray, values: np.ndarray, place: float) -> np.ndarray:
    """What each function's error is relative to. Rounding z itself changes f by its slope."""
    change = np.abs(values - values[0]).max(axis=0) / np.abs(points - points[0]).max()
    return np.asarray(
        np.maximum(np.abs(values).max(axis=0) + place * change / 100, np.finfo(float).tiny)
    )


def aaa_poles(
    points: np.ndarray, values: np.ndarray, strict: bool = True, tolerance: float = SMOOTH
) -> np.ndarray | None:
    """Common poles, with which the columns are fitted to the tolerance; None if too many.

    The divided differences are fitted, so that a linear term needs no pole at infinity. Unless
    `strict`, the best poles are given however poor they are.
    """
    points, first = np.unique(points, return_index=True)
    values = values[first][:, np.any(values != values[0], axis=0)]
    steps, points = (points[1:] - points[0])[:, None], points[1:]
    values = (values[1:] - values[0]) / steps
    errors = np.abs(steps * (values - np.average(values, axis=0, weights=np.abs(steps[:, 0]))))
    support: list[int] = []
    best, best_poles = np.inf, None
    while values.size and len(support) <= min(MOST_POLES, (len(points) - 2) * 2 // 3):
        support.append(int(errors.max(axis=1).argmax()))
        rest = np.delete(np.arange(len(points)), support)
        cauchy = 1 / (points[rest, None] - points[support])
        loewner = (values[rest].T[:, :, None] - values[support].T[:, None]) * (steps[rest] * cauchy)
        triangle = np.linalg.qr(loewner.reshape(-1, len(support)), mode="r")
        scales = np.linalg.norm(triangle, axis=0)
        scales[scales == 0] = 1
        weights = np.linalg.svd(triangle / scales)[2][-1].conj() / scales
        errors = np.full(values.shape, -1.0)
        with np.errstate(all="ignore"):
            errors[rest] = np.nan_to_num(
                np.abs(loewner @ weights / (cauchy @ weights)).T, nan=np.inf
            )
        if errors.max() < min(best, tolerance if strict else np.inf):
            best, best_poles = errors.max(), _poles(points[support], weights)
        elif best <= tolerance:
            break
        if best < tolerance / 10:
            break
    return best_poles if values.size else np.zeros(0, complex)


def least_squares(system: np.ndarray, sides: np.ndarray, real: bool) -> np.ndarray:
    """With `real`, the real solution."""
    if real:
        system, sides = (np.vstack([part.real, part.imag]) for part in (system, sides))
    return np.asarray(np.linalg.lstsq(system, sides, rcond=np.finfo(float).eps)[0])


def _poles(support: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The zeros of Σ weights / (ζ − support)."""
    arrow = np.diag(np.append(0, support))
    arrow[0, 1:], arrow[1:, 0] = weights / np.abs(weights).max(), 1
    poles = eigvals(arrow, np.diag(np.arange(len(arrow)) > 0).astype(float))
    poles[~np.isfinite(poles)] = 1 / np.finfo(float).eps ** 2
    return np.asarray(poles[np.argsort(np.abs(poles))][: len(support) - 1])


def _mirrored(points: np.ndarray, values: np.ndarray, real: bool) -> tuple[np.ndarray, np.ndarray]:
    if not real:
        return points, values
    return np.append(points, points.conj()), np.vstack([values, values.conj()])


def _symmetric(poles: np.ndarray) -> list[np.ndarray]:
    """Sets of poles that are closed under conjugation: the nearest one, and a safe one."""
    partners = np.abs(poles[:, None] - poles.conj()).argmin(axis=1) if poles.size else poles
    lone = partners == np.arange(poles.size)
    upper = poles[~lone & (poles.imag > 0)]
    return [np.concatenate([poles[lone].real, upper, upper.conj()]), np.append(poles, poles.conj())]


def _basis(points: np.ndarray, poles: np.ndarray, real: bool) -> np.ndarray | None:
    """By the rational Arnoldi process; None if it breaks down, as with a pole on a point."""
    count = len(points)
    basis = np.ones((count, len(poles) + 1), complex)
    for k, pole in enumerate(poles[np.argsort(-np.abs(poles))], 1):
        with np.errstate(all="ignore"):
            column = basis[:, k - 1] * (points if abs(pole) > 1 else 1) / (points - pole)
            for _ in range(2):
                column -= basis[:, :k] @ (column.conj() @ basis[:, :k]).conj() / count
            basis[:, k] = column * np.sqrt(count) / np.linalg.norm(column)
    if not np.isfinite(basis).all():
        return None
    if real and poles.size:
        upper, lower = np.split(basis[:, 1:], 2)
        parts = np.hstack([upper + lower.conj(), 1j * (upper - lower.conj())])
        span = np.linalg.svd(np.vstack([parts.real, parts.imag]), full_matrices=False)[0]
        re, im = np.split(span[:, : len(poles)] * np.sqrt(count / 2), 2)
        basis[:, 1:] = np.vstack([re + 1j * im, re - 1j * im])
    return basis
