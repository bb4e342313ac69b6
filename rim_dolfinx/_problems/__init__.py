"""Problems: turn forms or matrices into T(z) = Σ fⱼ(z) Aⱼ, and vectors back into Functions."""

from rim_dolfinx._problems.constraints.periodic import Periodic
from rim_dolfinx._problems.general import (
    LinearEigenproblem,
    NonlinearEigenproblem,
    PolynomialEigenproblem,
)
from rim_dolfinx._problems.transmission import TransmissionEigenproblem

__all__ = [
    "LinearEigenproblem",
    "NonlinearEigenproblem",
    "Periodic",
    "PolynomialEigenproblem",
    "TransmissionEigenproblem",
]
