"""What a study or a command wants found, and the call that finds it."""

from typing import Any

import numpy as np

from rim_dolfinx._methods.requests import Extreme, Nearest, Ranked
from rim_dolfinx._regions import Region
from rim_dolfinx._search import Result, extreme, nearest, solve

type Wanted = Region | int | Ranked
"""A region, a number of the eigenvalues nearest zero, or an end of the spectrum."""


def search(problem: Any, wanted: Wanted, **options: Any) -> Result:
    """The eigenvalues in a region, so many of those nearest zero, or those at an end."""
    if isinstance(wanted, Extreme):
        return extreme(problem, wanted.count, wanted.which, within=wanted.within, **options)
    if isinstance(wanted, Nearest):
        return nearest(problem, wanted.count, target=wanted.target, within=wanted.within, **options)
    if isinstance(wanted, Region):
        return solve(problem, wanted, **options)
    assert isinstance(wanted, int | np.integer)
    return nearest(problem, wanted, **options)
