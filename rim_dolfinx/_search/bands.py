"""Requests that name a `Band`, which has no place in the plane of λ until it meets a problem."""

import math
from collections.abc import Callable
from dataclasses import replace

from rim_dolfinx._methods.requests import Extreme, Nearest, Ranked, Request
from rim_dolfinx._regions import Band, Convention
from rim_dolfinx._regions.band import placed


def placed_request(
    request: Request, convention: Convention | None, spectral_radius: Callable[[], float]
) -> Request:
    """With its band, if it has one, in the plane of λ."""
    if not isinstance(request, Ranked):
        return placed(request, convention)
    if not isinstance(request.within, Band):
        return request
    band = request.within._on(convention)
    if isinstance(request, Extreme) and band.high == math.inf:
        # All of the region is searched, so it has to end where the spectrum does.
        high = float(band._known.frequencies(2 * spectral_radius() * band._known.turn))
        band = Band(band.low, max(band.low, high), damping=band.damping)._on(convention)
    return replace(request, within=band)


def is_in_order_of_frequency(request: Request) -> bool:
    """A target or an end of the spectrum sets another order."""
    if isinstance(request, Nearest):
        return isinstance(request.within, Band) and not request.target
    return isinstance(request, Band)


def excludes_zero(request: Request) -> bool:
    """Whether it asks for no kernel, however near zero it reaches."""
    if isinstance(request, Ranked):
        return request.only_positive or bool(request.within and excludes_zero(request.within))
    return isinstance(request, Band) and request.low > 0
