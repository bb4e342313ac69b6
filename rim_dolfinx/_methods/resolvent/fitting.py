"""A rational model of the fⱼ that holds at given points. It may do anything between them.

So the points may lie on a branch cut, and the fⱼ may come from a table.
"""

import numpy as np

from rim_dolfinx._eigenpairs.standard import SLACK
from rim_dolfinx._methods.recursion import rational
from rim_dolfinx._methods.recursion.holomorphy import SMOOTH
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._shifted.matrix_function import TINY


def fitted(points: np.ndarray, values: np.ndarray, shift: complex) -> Linearisation | None:
    """About a shift, which is a float if all is to be real; None if that takes too many poles."""
    if not np.isfinite(values).all():
        return None
    real, reach = isinstance(shift, float), float(np.abs(points - shift).max())
    places, values = rational._mirrored((points - shift) / reach, values, real)
    sizes = np.maximum(np.abs(values).max(axis=0), TINY)
    poles = rational.aaa_poles(places, values / sizes)
    if poles is None:
        return None
    for choice in rational._symmetric(poles) if real else [poles]:
        if (basis := rational._basis(places, choice, real)) is not None:
            fit = rational.RationalFit(shift, reach, places, values, choice, basis, real)
            form = Linearisation.of_fit(fit, shift)
            if (form.errors <= SLACK * SMOOTH * sizes).all():
                return form
    return None
