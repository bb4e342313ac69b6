"""Pictures of eigenfunctions: a panel for each field of each mode."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rim_dolfinx._plots.flat import draw_cuts, draw_graph, draw_plane
from rim_dolfinx._plots.frequencies import in_hertz
from rim_dolfinx._plots.samples import Samples, chosen_modes, samples_of
from rim_dolfinx._plots.spectrum import NotebookFigure, figure_of
from rim_dolfinx._plots.surfaces import draw_in_space
from rim_dolfinx._regions import Convention

# More would make a picture too tall to read.
MOST_MODES = 12
# A field is real if its imaginary part is this small beside it.
REAL = 1e-6
PANELS_PER_ROW, PANEL_INCHES = 4, 2.4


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
    convention: Convention | None = None,
) -> Figure | None:
    """As `Result.plot_modes`, with the modes numbered in their titles from `first_number`."""
    chosen = chosen_modes(modes, len(eigenvalues), len(vectors))
    chosen = chosen[:MOST_MODES] if modes is None else chosen
    sampled = [samples_of(vectors[index]) for index in chosen]
    if None in sampled:
        return None
    headings = [f"{first_number + i}:  {_text(eigenvalues[i], convention)}" for i in chosen]
    panels = [panel for mode in zip(headings, sampled, strict=True) for panel in _panels(*mode)]
    if chosen and not panels:
        raise ValueError(
            "these modes have no values between their points; export them for ParaView"
        )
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


def _text(value: complex, convention: Convention | None) -> str:
    if convention:
        frequency, ratio, quality = map(float, convention.columns(np.array(value)).values())
        loss = f", Q = {quality:.4g}" * (quality < np.inf) + ", growing" * (ratio < 0)
        return in_hertz(frequency) + loss
    imaginary = f" {'+' if value.imag > 0 else '−'} {abs(value.imag):.6g}i" * bool(value.imag)
    return f"λ = {value.real:.6g}{imaginary}"


def _panels(heading: str, fields: list[Samples] | None) -> list[_Panel]:
    """A complex mode takes the place of two real ones."""
    fields = fields or []
    # Beside a field in the plane, one on a curve is a multiplier, which shows little.
    if any(f.points.shape[1] == 2 and f.simplices.shape[1] == 3 for f in fields):
        fields = [f for f in fields if f.simplices.shape[1] == 3]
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
    aspect = np.clip(max(_aspect(panel.field) for panel in panels), 0.3, 2)
    figure.set_size_inches(columns * (PANEL_INCHES + 1), rows * (PANEL_INCHES * aspect + 0.8))
    return figure, [
        figure.add_subplot(rows, columns, j, projection="3d" if _in_space(panel.field) else None)
        for j, panel in enumerate(panels, start=1)
    ]


def _in_space(field: Samples) -> bool:
    return field.points.shape[1] == 3 and field.normals is None


def _aspect(field: Samples) -> float:
    """A panel's height over its width."""
    sides = np.ptp(field.points, axis=0)
    if len(sides) == 1 or _in_space(field):
        return 1.0 if _in_space(field) else 0.6
    # Three cuts are set out with the extent in z both below and beside that in x and y.
    width, height = sides[:2] + 1.3 * sides[2:].sum()
    return float(height / width) if width else np.inf


def _draw(axes: Axes, panel: _Panel) -> None:
    field = panel.field
    if _in_space(field):
        draw_in_space(axes, field, panel.values)
    elif axes.name == "3d":
        raise ValueError(f"{field.name} is drawn flat; give it axes without projection='3d'")
    else:
        (draw_graph, draw_plane, draw_cuts)[field.points.shape[1] - 1](axes, field, panel.values)
    axes.set_title(panel.title, fontsize="medium")
    axes.tick_params(labelsize="small")
