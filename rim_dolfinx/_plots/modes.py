"""Pictures of eigenfunctions in two dimensions."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from rim_dolfinx._plots.samples import Samples, samples_of
from rim_dolfinx._plots.spectrum import NotebookFigure, figure_of

# More would make a picture too tall to read.
MOST_MODES = 12
# A field is real if its imaginary part is this small beside it.
REAL = 1e-6
# Fields may be infinite at a corner, so this share of the area may leave the colour scale.
CLIPPED = 0.002
PANELS_PER_ROW, PANEL_INCHES = 4, 2.4
# Along the longer side of a panel.
ARROWS = 14


class _Panel(NamedTuple):
    title: str
    field: Samples
    values: np.ndarray


def plot_modes(
    eigenvalues: np.ndarray,
    vectors: Sequence[Any],
    modes: int | Iterable[int] | None = None,
    axes: Any = None,
    first_number: int = 0,
) -> Figure | None:
    """As `Result.plot_modes`, with the modes numbered in their titles from `first_number`."""
    chosen = _chosen(modes, len(eigenvalues), len(vectors))
    sampled = [samples_of(vectors[index]) for index in chosen]
    if None in sampled:
        return None
    panels = [
        panel
        for index, fields in zip(chosen, sampled, strict=True)
        for panel in _panels(f"{first_number + index}:  λ = {_text(eigenvalues[index])}", fields)
    ]
    if chosen and not panels:
        raise ValueError("only Functions on a plane mesh can be drawn; export these for ParaView")
    if axes is None:
        figure, axes = _grid(panels)
        if modes is None and len(vectors) > len(chosen):
            figure.supxlabel(f"The first {len(chosen)} of {len(vectors)} eigenfunctions")
    else:
        axes = np.ravel(axes)
        if len(axes) < max(len(panels), 1):
            raise ValueError(
                f"these modes need {len(panels)} axes, not {len(axes)}: one for each field, and "
                "two for a complex one; give more, or pick fewer modes"
            )
        figure = figure_of(axes[0])
    for each, panel in zip(axes, panels, strict=False):
        _draw(each, panel)
    return figure


def _chosen(modes: int | Iterable[int] | None, count: int, available: int) -> list[int]:
    if available < count:
        raise ValueError(
            "this result has no eigenvectors; solve for them, or load it with its problem"
        )
    if modes is None:
        return list(range(min(count, MOST_MODES)))
    chosen = list(map(operator.index, modes if isinstance(modes, Iterable) else [modes]))
    if absent := [index for index in chosen if not -count <= index < count]:
        raise IndexError(f"there is no mode {absent[0]} among {count}, which are counted from 0")
    return [index % count for index in chosen]


def _text(value: complex) -> str:
    imaginary = f" {'+' if value.imag > 0 else '−'} {abs(value.imag):.6g}i" * bool(value.imag)
    return f"{value.real:.6g}{imaginary}"


def _panels(heading: str, fields: list[Samples] | None) -> list[_Panel]:
    """A complex mode takes the place of two real ones."""
    fields = fields or []
    real = all(np.abs(f.values.imag).max() <= REAL * np.abs(f.values).max() for f in fields)
    return [
        _Panel(f"{heading}\n{prefix}{field.name}", field, part(field.values))
        for prefix, part in ([("", np.real)] if real else [("Re ", np.real), ("Im ", np.imag)])
        for field in fields
    ]


def _grid(panels: list[_Panel]) -> tuple[Figure, list[Axes]]:
    figure = NotebookFigure(layout="constrained")
    if not panels:
        figure.text(0.5, 0.5, "No eigenvalues", ha="center")
        return figure, []
    # A row holds whole modes, so that each field keeps its columns.
    fields = len({panel.field.name for panel in panels})
    columns = min(max(PANELS_PER_ROW // fields, 1) * fields, len(panels))
    rows = -(-len(panels) // columns)
    width, height = np.ptp(panels[0].field.points, axis=0)
    aspect = np.clip(height / width, 0.3, 2)
    figure.set_size_inches(columns * (PANEL_INCHES + 1), rows * (PANEL_INCHES * aspect + 0.8))
    return figure, [figure.add_subplot(rows, columns, j + 1) for j in range(len(panels))]


def _draw(axes: Axes, panel: _Panel) -> None:
    """A scalar by its sign and size, and any other field by its size, on a scale of its own."""
    field, components = panel.field, panel.values.shape[1]
    corners = field.points[field.triangles]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    sizes = np.linalg.norm(field.values, axis=1)[field.triangles].max(axis=1)
    limit = float(np.quantile(sizes, 1 - CLIPPED, weights=areas, method="inverted_cdf")) or 1.0
    scalar = components == 1
    image = axes.tripcolor(
        Triangulation(field.points[:, 0], field.points[:, 1], field.triangles),
        panel.values[:, 0] if scalar else np.linalg.norm(panel.values, axis=1),
        shading="gouraud",
        cmap="coolwarm" if scalar else "YlOrBr",
        vmin=-limit if scalar else 0,
        vmax=limit,
        rasterized=True,
    )
    if components == 2:
        _draw_arrows(axes, corners.mean(axis=1), panel.values[field.triangles].mean(axis=1), limit)
    axes.set_title(panel.title, fontsize="medium")
    axes.set_aspect("equal")
    axes.tick_params(labelsize="small")
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
    bar.ax.tick_params(labelsize="small")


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
