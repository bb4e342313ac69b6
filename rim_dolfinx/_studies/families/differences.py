"""A difference quotient that finds its own step, since a parameter may be in any units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._studies.families.family import NoProblemError

# The relative error aimed at.
AIM = 1e-7
# The first step, over the parameter: it suits a power of the parameter in one round.
FIRST_STEP = 1e-3
# A step changes by at most this factor in a round. So many rounds span any choice of units.
BOLDEST, MOST_ROUNDS = 1e3, 12
# A parameter that changes nothing over this many times its size is not used.
FARTHEST = 1e11
# A slope this many times below the steepest is held to that one's scale.
FAINT = 1e3
# The second and third serve at the ends of the parameter's range.
STENCILS = np.array([[-1, -0.5, 0, 0.5, 1], [0, 0.25, 0.5, 0.75, 1], [0, -0.25, -0.5, -0.75, -1]])

type Sampler = Callable[[float], np.ndarray]
"""From an offset of the parameter to an array, with a row for each term of a sum."""


@dataclass(frozen=True)
class Quotient:
    """The derivative of each entry of a sum.

    Attributes:
        truncation: The error that a shorter step would reduce.
        rounding: The error that a longer one would reduce.
        scale: The size of the sum's change, over the step. Unlike a slope, it is not zero at a
            stationary point.
    """

    slopes: np.ndarray
    truncation: np.ndarray
    rounding: np.ndarray
    scale: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        return np.asarray(self.truncation + self.rounding)


def differentiate(
    sample: Sampler, center: np.ndarray, noise: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The derivative of each entry of the sum at the offset 0, its relative error, and its scale.

    Args:
        sample: May raise `NoProblemError` beyond the parameter's range.
        center: The sample at 0.
        noise: Its rounding errors.
        size: The parameter's modulus.
    """
    step, too_short, too_long = FIRST_STEP * (size or 1.0), 1e-14 * size, np.inf
    slopes, errors = np.full(center.shape[1], np.nan, complex), np.full(center.shape[1], np.inf)
    scale, failure = np.zeros(center.shape[1]), None
    for _ in range(MOST_ROUNDS):
        try:
            quotient = _quotient(sample, center, noise, step)
        except NoProblemError as error:
            failure, factor = error, 1 / BOLDEST
        else:
            # A step far too long gives a slope near zero, and an error that is only as small.
            credible = quotient.truncation <= np.maximum(quotient.rounding, quotient.scale / FAINT)
            # The largest change leaves its rounding errors in the entries that do not change.
            credible |= quotient.truncation <= FAINT * np.spacing(quotient.scale.max())
            better = credible & (quotient.errors < errors)
            slopes[better], errors[better] = quotient.slopes[better], quotient.errors[better]
            scale[better] = quotient.scale[better]
            idle = not quotient.scale.any() and step > FARTHEST * max(size, 1)
            if idle or (factor := _adjustment(quotient)) == 1:
                break
        too_short, too_long = (step, too_long) if factor > 1 else (too_short, step)
        if too_long < 8 * too_short:
            break
        step *= factor
        if not too_short < step < too_long:
            step = np.sqrt(too_short * too_long)
    if failure and np.isnan(slopes).all():
        raise failure.error
    if not scale.any():  # nothing ever changed, or no step would do
        return slopes, np.where(np.isnan(slopes), np.inf, 0), scale
    scale = np.maximum(scale, scale.max() / FAINT)
    # What is left of a zero is the rounding of T, divided by the step.
    slopes[np.abs(slopes) <= np.minimum(errors, AIM * scale)] = 0
    return slopes, errors / scale, scale


def _adjustment(quotient: Quotient) -> float:
    """The factor for the next step; 1 if this one was right."""
    allowed = AIM * np.maximum(quotient.scale, quotient.scale.max() / FAINT)
    if not allowed.any():
        return BOLDEST
    truncation, rounding = (
        np.max(quotient.truncation / allowed),
        np.max(quotient.rounding / allowed),
    )
    if truncation > max(rounding, 1):
        return float(max(0.3 / np.sqrt(truncation), 1 / BOLDEST))
    return float(min(3 * rounding, BOLDEST)) if rounding > 1 else 1.0


def _quotient(sample: Sampler, center: np.ndarray, noise: np.ndarray, step: float) -> Quotient:
    """From the quartic through five samples."""
    failures: dict[float, NoProblemError] = {}
    for stencil in STENCILS:
        if failures.keys() & set(np.sign(stencil)):
            continue
        changes = []
        try:
            for offset in stencil:
                changes.append(sample(offset * step) - center if offset else 0 * center)
            break
        except NoProblemError as error:
            failures[np.sign(offset)] = error
    else:
        raise next(iter(failures.values()))
    # A term that stays the same to the last bit adds no rounding error, however stiff it is.
    changing = np.any(changes, axis=0)
    noise = np.sum(noise * (changing | ~changing.any(axis=0)), axis=0)
    weights = np.linalg.inv(np.vander(stencil, increasing=True))
    powers, gains = weights @ np.sum(changes, axis=1), np.linalg.norm(weights, axis=1)
    low = np.abs(powers[1:3]).sum(axis=0)
    high = np.maximum(np.abs(powers[3:]).sum(axis=0) - gains[3:].sum() * noise, 0)
    # The series falls off from the high powers as it did to them, or a hundred times slower.
    decay = np.minimum(1, 100 * high / np.maximum(low, high + np.finfo(float).tiny))
    return Quotient(powers[1] / step, high * decay / step, gains[1] * noise / step, low / step)
