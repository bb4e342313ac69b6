"""Geometry and quadrature in the complex plane."""

from rim_dolfinx._regions.band import Band
from rim_dolfinx._regions.box import Box
from rim_dolfinx._regions.convention import Convention
from rim_dolfinx._regions.patch import Patch
from rim_dolfinx._regions.shapes import Disc, DiscPart, Polygon, Rectangle, Region

__all__ = [
    "Band",
    "Box",
    "Convention",
    "Disc",
    "DiscPart",
    "Patch",
    "Polygon",
    "Rectangle",
    "Region",
]
