"""What λ is in terms of the angular frequency ω."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rim_dolfinx._regions.shapes import _real_number

# λ = turn · (ω / speed)^power
KINDS: dict[str, tuple[complex, int]] = {"omega^2": (1, 2), "omega": (1, 1), "i omega": (1j, 1)}
HOW_TO_NAME = "pose a linear, polynomial or nonlinear problem with eigenvalue=" + (
    "{!r}, {!r} or {!r}".format(*KINDS)
)


@dataclass(frozen=True)
class Convention:
    """A problem's keywords `eigenvalue` and `speed`. Its functions take NaN to NaN."""

    eigenvalue: str
    speed: float

    @classmethod
    def of(cls, eigenvalue: Any, speed: Any) -> Convention | None:
        """From the user's keywords; None if they do not say what λ is."""
        speed = _real_number(speed, "speed")
        if speed <= 0:
            raise ValueError(f"speed must be positive, not {speed:g}")
        if eigenvalue is None:
            if speed != 1:
                raise ValueError(f"speed has no meaning until λ has one; {HOW_TO_NAME}")
            return None
        if not isinstance(eigenvalue, str) or eigenvalue not in KINDS:
            raise ValueError(f"eigenvalue must be one of {tuple(KINDS)}, not {eigenvalue!r}")
        return cls(eigenvalue, speed)

    @property
    def turn(self) -> complex:
        return KINDS[self.eigenvalue][0]

    @property
    def power(self) -> int:
        return KINDS[self.eigenvalue][1]

    def at(self, frequencies: Any) -> Any:
        """The λ of each frequency ω/2π."""
        return self.turn * (2 * math.pi / self.speed * frequencies) ** self.power

    def omegas(self, values: Any) -> np.ndarray:
        """The ω of each λ; of two roots, the one with Re ω ≥ 0."""
        turned = np.asarray(values, complex) * self.turn.conjugate()
        return np.asarray(self.speed * (np.sqrt(turned) if self.power == 2 else turned))

    def omega_bounds(self, values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """How far ω may be off, if λ is off by these."""
        if self.power == 1:
            return self.speed * bounds
        with np.errstate(all="ignore"):
            return np.asarray(self.speed * np.fmin(bounds / np.abs(values) ** 0.5, bounds**0.5))

    def without_noise(self, values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """The λ, undamped where their error bounds account for all of the damping."""
        noise = np.abs(self.omegas(values).imag) <= self.omega_bounds(values, bounds)
        return np.where(noise, self.at(self.frequencies(values)), values)

    def frequencies(self, values: Any) -> np.ndarray:
        return np.asarray(np.abs(self.omegas(values).real) / (2 * math.pi))

    def damping_ratios(self, values: Any) -> np.ndarray:
        """Only exp(λt) tells decay from growth: with a real ω, either sign of i is in use."""
        omegas = self.omegas(values)
        decay = omegas.imag if self.turn.imag else np.abs(omegas.imag)
        return np.asarray(decay / np.where(omegas == 0, 1, np.abs(omegas)) + 0.0)

    def quality_factors(self, values: Any) -> np.ndarray:
        omegas = self.omegas(values)
        with np.errstate(all="ignore"):
            return np.where(omegas == 0, np.inf, np.abs(omegas.real / (2 * omegas.imag)))

    def columns(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """All three, under the names that they have in files."""
        return {
            "frequencies": self.frequencies(values),
            "damping_ratios": self.damping_ratios(values),
            "quality_factors": self.quality_factors(values),
        }


def required(convention: Convention | None, purpose: str) -> Convention:
    """The convention, or an error that says how to give one."""
    if convention is None:
        raise ValueError(f"{purpose} needs to know what λ is; {HOW_TO_NAME}")
    return convention
