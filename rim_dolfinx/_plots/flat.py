"""One field on plain axes: a graph, a coloured plane, or three cuts through a volume."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from rim_dolfinx._plots.samples import Samples

# Fields may be infinite at a corner, so this share of the area may leave the colour scale.
CLIPPED = 0.002
# Along the longer side of a panel.
ARROWS = 14
# For the cut across each axis, the axes that run to the right and upwards.
VIEWS = {2: [0, 1], 1: [0, 2], 0: [2, 1]}
# The room for a cut's caption, as a share of the extent of all three.
GAP = 0.1
# The largest displacement is drawn as this share of the body's diagonal.
EXAGGERATION = 0.08


def colours(field: Samples, values: np.ndarray) -> tuple[np.ndarray, ScalarMappable]:
    """A scalar by its sign and size, and any other field by its size, on a scale of its own."""
    corners = field.points[field.simplices]
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    sizes = np.linalg.norm(field.values, axis=1)[field.simplices].max(axis=1)
    limit = float(np.quantile(sizes, 1 - CLIPPED, weights=areas, method="inverted_cdf")) or 1.0
    if values.shape[1] == 1:
        return values[:, 0], ScalarMappable(Normalize(-limit, limit), "coolwarm")
    return np.linalg.norm(values, axis=1), ScalarMappable(Normalize(0, limit), "YlOrBr")


def deformed(field: Samples, values: np.ndarray) -> np.ndarray:
    """The points, moved if the field is a displacement."""
    if not field.displacement:
        return field.points
    diagonal = np.linalg.norm(np.ptp(field.points, axis=0))
    largest = np.linalg.norm(field.values, axis=1).max() or 1.0
    return np.asarray(field.points + EXAGGERATION * diagonal / largest * values)


def add_colour_bar(axes: Axes, scale: Any, height: float = 1) -> None:
    """Beside the axes, and of this share of their height."""
    place = axes.inset_axes((1.04, (1 - height) / 2, 0.05, height))
    axes.figure.colorbar(scale, cax=place).ax.tick_params(labelsize="small")


def draw_graph(axes: Axes, field: Samples, values: np.ndarray) -> None:
    """A line for each component of a field on an interval, broken where the mesh is."""
    x = field.points[:, 0]
    ends = np.take_along_axis(field.simplices, np.argsort(x[field.simplices], axis=1), axis=1)
    order = ends[np.argsort(x[ends[:, 0]])].ravel()
    steps = np.diff(x[order])
    gaps = 2 + 2 * np.flatnonzero(steps[1::2] > steps[::2].min() / 2)
    lines = axes.plot(*(np.insert(each[order], gaps, np.nan, axis=0) for each in (x, values)))
    if len(lines) > 1:
        axes.legend(lines, [f"{field.name}[{j}]" for j in range(len(lines))], fontsize="small")
    limit = 1.05 * np.abs(field.values).max() or 1.0
    axes.set(xlim=(x.min(), x.max()), ylim=(-limit, limit))
    axes.grid(alpha=0.3)


def draw_plane(axes: Axes, field: Samples, values: np.ndarray) -> None:
    """A region with arrows for a vector, or a curve that a displacement deforms."""
    if field.simplices.shape[1] == 3:
        _paint(axes, field, values, values if values.shape[1] == 2 else None)
        return
    shades, scale = colours(field, values)
    paint = scale.to_rgba(shades[field.simplices].mean(axis=1))
    moved = deformed(field, values)[field.simplices]
    axes.add_collection(LineCollection(list(moved), colors=paint, lw=3, capstyle="round"))
    axes.add_collection(LineCollection(list(field.points[field.simplices]), colors="0.6", lw=0.6))
    axes.autoscale_view()
    axes.set_aspect("equal")
    add_colour_bar(axes, scale)


def draw_cuts(axes: Axes, field: Samples, values: np.ndarray) -> None:
    """As the views of a technical drawing. The arrows are a vector's part within each plane."""
    assert field.normals is not None
    normals = np.empty(len(field.points), dtype=int)
    normals[field.simplices] = field.normals[:, None]
    shown = np.array([VIEWS[axis] for axis in range(3)])[normals]
    low, (x, y, z) = field.points.min(axis=0), np.ptp(field.points, axis=0)
    gap = GAP * (max(x, y) + z)
    origins = np.array([(x + gap, 0), (0, -z - 1.5 * gap), (0, 0)])
    points = np.take_along_axis(field.points - low, shown, axis=1) + origins[normals]
    vectors = np.take_along_axis(values, shown, axis=1) if values.shape[1] == 3 else None
    _paint(axes, replace(field, points=points), values, vectors)
    for axis in np.unique(normals):
        extent = (x, y, z)[axis] or 1.0
        place = round(field.points[normals == axis, axis].mean(), 3 - int(np.log10(extent)))
        # The cut on the right may be narrow, so its caption goes below it and runs to the left.
        beside = axis == 0
        axes.annotate(
            f"{'xyz'[axis]} = {place + 0:.4g}",
            origins[axis] + ((z, 0) if beside else (0, (x, y, z)[VIEWS[axis][1]])),
            xytext=(0, -4 if beside else 3),
            textcoords="offset points",
            ha="right" if beside else "left",
            va="top" if beside else "bottom",
            fontsize="small",
        )
    axes.set_ylim(origins[1, 1], y + 1.5 * gap)
    axes.set_axis_off()


def _paint(axes: Axes, field: Samples, values: np.ndarray, vectors: np.ndarray | None) -> None:
    shades, scale = colours(field, values)
    grid = Triangulation(field.points[:, 0], field.points[:, 1], field.simplices)
    low, high = scale.get_clim()
    axes.tripcolor(
        grid, shades, shading="gouraud", cmap=scale.cmap, vmin=low, vmax=high, rasterized=True
    )
    if vectors is not None:
        centres, means = (each[field.simplices].mean(axis=1) for each in (field.points, vectors))
        _draw_arrows(axes, centres, means, high)
    axes.set_aspect("equal")
    add_colour_bar(axes, scale)


def _draw_arrows(axes: Axes, points: np.ndarray, vectors: np.ndarray, limit: float) -> None:
    """Near the points of a square lattice, however the mesh is graded."""
    step = np.ptp(points, axis=0).max() / ARROWS
    counts = np.maximum(np.round(np.ptp(points, axis=0) / step), 1).astype(int)
    lines = (
        np.linspace(x.min(), x.max(), 2 * n + 1)[1::2]
        for x, n in zip(points.T, counts, strict=True)
    )
    lattice = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    distances, nearest = KDTree(points).query(lattice)
    shown = nearest[distances < step / 4]
    sizes = np.linalg.norm(vectors[shown], axis=1, keepdims=True)
    arrows = 0.9 * step * vectors[shown] / np.maximum(sizes, limit)
    axes.quiver(*points[shown].T, *arrows.T, angles="xy", scale_units="xy", scale=1, pivot="middle")
