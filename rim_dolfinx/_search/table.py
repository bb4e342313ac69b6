"""Eigenvalues in words and tables, with no digit that their bounds do not support."""

from __future__ import annotations

import math
from decimal import Decimal

import numpy as np

from rim_dolfinx._regions import Convention

# The user is told where rounding in the matrices' entries can move a value by this share.
NOTABLE_ROUNDING = 1e-3
MODAL_HEADINGS = ("frequency (Hz)", "damping ratio", "Q")


def number(value: complex, bound: float, digits: int = 12) -> tuple[str, str]:
    """The real and the signed imaginary part, down to the last place above the bound."""
    sign = "-" if value.imag < 0 else "+"
    if bound >= abs(value) > 0:
        return f"~{value.real:.1g}", f" {sign} {abs(value.imag):.1g}i" if value.imag else ""
    imaginary = _part(abs(value.imag), bound, digits)
    return _part(value.real, bound, digits), "" if imaginary == "0" else f" {sign} {imaginary}i"


def modal_cells(convention: Convention, value: complex, bound: float) -> list[str]:
    """Those under `MODAL_HEADINGS`, for an eigenvalue with this error bound."""
    frequency, ratio, quality = map(float, convention.columns(np.array(value)).values())
    omega = complex(convention.omegas(value))
    error = float(convention.omega_bounds(np.array(value), np.array(bound)))
    hertz = _part(frequency, error / (2 * math.pi), 10)
    if not omega.imag:
        return [hertz, "0", "inf"]
    if abs(omega.imag) <= error:
        least = abs(omega.real) / (2 * (abs(omega.imag) + error))
        return [hertz, "0", f"> 1e{math.floor(math.log10(least))}" if least >= 1 else "?"]
    doubt = error / abs(omega.imag) + error / abs(omega)
    return [hertz, *(_part(x, min(doubt, 0.9) * abs(x), 6) for x in (ratio, quality))]


def upper_bound(bound: float) -> str:
    """To two digits, rounded up."""
    if not 0 < bound < math.inf:
        return f"{bound:.1e}"
    unit = 10.0 ** (math.floor(math.log10(bound)) - 1)
    return f"{math.ceil(bound / unit * (1 - 1e-12)) * unit:.1e}"


def rounding_note(values: np.ndarray, roundings: np.ndarray) -> str | None:
    """A line on the value that rounding in the matrices' entries can move most, if that is much."""
    if not len(roundings):
        return None
    moved = np.divide(roundings, np.abs(values), out=np.zeros(len(values)), where=values != 0)
    if not moved.max() > NOTABLE_ROUNDING:
        return None
    worst, others = values[moved.argmax()], int(np.sum(moved > NOTABLE_ROUNDING)) - 1
    amount = f"{100 * moved.max():.2g}%" if moved.max() < 0.995 else "more than its size"
    return (
        f"Rounding in the matrices' own entries can move {worst if worst.imag else worst.real:.4g} "
        f"by {amount}{f', and {others} more by over 0.1%' if others else ''}. The bounds leave "
        "that out, and no solver removes it: use fewer or less slender cells, a beam, plate or "
        "mixed formulation, or a better conditioned basis."
    )


def _part(part: float, bound: float, digits: int) -> str:
    if abs(part) <= bound:
        return "0"
    exponent = Decimal(part).adjusted()
    if bound:
        # The printed number is then within one unit of its last place.
        digits = min(digits, exponent + 1 - math.ceil(math.log10(2 * bound)))
    return f"{part:#.{digits}g}".replace(".e", "e").rstrip(".") if digits > 0 else f"~{part:.1g}"
