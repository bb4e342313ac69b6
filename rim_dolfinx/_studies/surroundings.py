"""A region with room for its eigenvalues to move."""

import numpy as np

from rim_dolfinx._problems.singularities import Singularities
from rim_dolfinx._regions import Band, Disc, Polygon, Rectangle, Region


def covering(
    region: Region, centres: np.ndarray, radii: np.ndarray, singularities: Singularities
) -> Region:
    """The region, grown to hold these discs, or as much of them as the singularities allow."""
    if singularities.meets(region):
        return region
    while singularities.meets(grown := _grown(region, centres, radii)):
        radii = radii / 2
    return grown


def _grown(region: Region, centres: np.ndarray, radii: np.ndarray) -> Region:
    """The region, grown to hold these discs, whose centres lie in it.

    A disc, a rectangle or a band keeps its kind, unless it would then take in zero, where a kernel
    or a cut may be. A polygon was drawn to avoid something, and gains only a square about each.
    """
    squares = centres[:, None] + radii[:, None] * np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j])
    if not region._distance(squares.ravel()).any():
        return region
    if isinstance(region, Polygon):
        return _union(region, squares)
    grown: Region
    if isinstance(region, Disc):
        reach = (np.abs(centres - region.center) + radii).max(initial=region.radius)
        grown = Disc(region.center, reach)
    elif isinstance(region, Band):
        omegas = region._known.omegas(squares.ravel())
        # A square about zero, or about a value that hardly oscillates, fits in no band.
        if (omegas.real <= np.abs(omegas.imag)).any():
            return _union(region, squares)
        frequencies = np.append(omegas.real / (2 * np.pi), [region.low, region.high])
        damping = np.abs(omegas.imag / omegas).max(initial=region.damping)
        grown = Band(frequencies.min(), frequencies.max(), damping=damping)._on(region._known)
    else:
        points = np.append(squares, region._outline())
        grown = Rectangle(*((part.min(), part.max()) for part in (points.real, points.imag)))
    zero = np.zeros(1, dtype=complex)
    if region._distance(zero)[0] and not grown._distance(zero)[0]:
        return _union(region, squares)
    return grown


def _union(region: Region, squares: np.ndarray) -> Polygon:
    import shapely

    outlines = [np.column_stack([z.real, z.imag]) for z in (region._outline(), *squares)]
    shapes = [shapely.make_valid(shapely.Polygon(outline)) for outline in outlines]
    union = shapely.union_all(shapes)
    if not isinstance(union, shapely.Polygon):
        # The region is an interval, which has no area to join the squares.
        union = union.convex_hull
    return Polygon([complex(*point) for point in union.exterior.coords[:-1]])
