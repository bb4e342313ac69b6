"""One field on a surface or a curve in space, which a displacement also deforms."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from rim_dolfinx._plots.flat import add_colour_bar, colours, deformed
from rim_dolfinx._plots.samples import Samples

# Faces that meet at a greater angle than this, in radians, make an edge of the body.
SHARP = 0.6
# Points this close, relative to the diagonal, are one.
SAME_POINT = 1e-6
# Towards the light, which stands above the default camera's left shoulder.
LIGHT = np.array([0.25, -0.55, 0.8])


def draw_in_space(host: Axes, field: Samples, values: np.ndarray) -> None:
    """On the axes if they have three dimensions, and else on such within them."""
    axes: Any = host if host.name == "3d" else host.inset_axes((0, 0, 1, 1), projection="3d")
    shades, scale = colours(field, values)
    points = deformed(field, values)
    if field.displacement:
        axes.add_collection(Line3DCollection(_outline(field), colors="0.6", lw=0.6), autolim=False)
    corners, paint = points[field.simplices], scale.to_rgba(shades[field.simplices].mean(axis=1))
    if corners.shape[1] == 3:
        paint[:, :3] *= 0.6 + 0.4 * np.abs(_normals(corners) @ LIGHT)[:, None].clip(max=1)
        body = Poly3DCollection(corners, facecolors=paint, lw=0, antialiased=False, rasterized=True)
    else:
        body = Line3DCollection(corners, colors=paint, lw=3, capstyle="round")
    axes.add_collection(body, autolim=False)
    axes.computed_zorder = False
    body.set_zorder(3)

    both = np.concatenate([points, field.points])
    # Equal scales on the three axes, also for a flat body.
    sides = np.maximum(np.ptp(both, axis=0), 1e-3 * np.ptp(both, axis=0).max())
    low = (both.min(axis=0) + both.max(axis=0) - sides) / 2
    axes.set(**{f"{x}lim": (a, a + side) for x, a, side in zip("xyz", low, sides, strict=True)})
    axes.set_box_aspect(sides)
    axes.set_axis_off()
    host.set_axis_off()
    add_colour_bar(host, scale, height=0.7)


def _normals(corners: np.ndarray) -> np.ndarray:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return np.asarray(normals / np.where(lengths > 0, lengths, 1))


def _outline(field: Samples) -> np.ndarray:
    """The body at rest: a curve itself, or a surface's rim and sharp edges."""
    corners = field.points[field.simplices]
    if corners.shape[1] == 2:
        return corners
    # No round number, at which the points of a regular mesh would fall between two bins.
    size = SAME_POINT * np.linalg.norm(np.ptp(field.points, axis=0))
    bins = np.floor((field.points - field.points.min(axis=0)) / size + 1 / np.pi)
    _, first, numbers = np.unique(bins, axis=0, return_index=True, return_inverse=True)
    ends = np.sort(numbers.ravel()[field.simplices][:, [(0, 1), (1, 2), (2, 0)]].reshape(-1, 2))
    edges, one, which, counts = np.unique(
        ends, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    normals, which = np.repeat(_normals(corners), 3, axis=0), which.ravel()
    bent = np.abs((normals * normals[one[which]]).sum(axis=1)) < np.cos(SHARP)
    return np.asarray(field.points[first[edges[(counts == 1) | (np.bincount(which, bent) > 0)]]])
