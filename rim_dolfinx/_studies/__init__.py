"""How far a transmission problem's eigenvalues are from those of the differential equation."""

from rim_dolfinx._studies.public import estimate_errors, solve_to_accuracy

__all__ = ["estimate_errors", "solve_to_accuracy"]
