"""The picture of a search: its region, the boxes by verdict, and the eigenvalues."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

# In drawing order. Hatching tells the doubtful boxes apart without colour too.
BOX_STYLES: dict[str, dict[str, Any]] = {
    "split": {"facecolor": "none", "edgecolor": "#8c8c8c", "linewidth": 0.5},
    "empty": {"facecolor": "#f0f0f0", "edgecolor": "#b0b0b0", "linewidth": 0.5},
    "resolved": {"facecolor": "#dcebf7", "edgecolor": "#5b9bd0", "linewidth": 0.8},
    "unresolved": {"facecolor": "#fddbc7", "edgecolor": "#d6301d", "hatch": "///"},
}
# Marker and colour for multiplicities 1, 2, 3, and 4 or more.
MARKS = [("o", "#10243e"), ("D", "#d95f02"), ("^", "#1b7837"), ("s", "#762a83")]
# Free space around the boxes, as a share of their extent.
MARGIN = 0.05
# Past this ratio of sides, equal scales would leave only a sliver of picture.
MOST_OBLONG = 2.5
# Marks fewer points apart than this look like one, so they get one label.
INDISTINGUISHABLE = 1.5
# In points: the labels' type size, and the room that a character and a line need at that size.
FONT, CHARACTER, LINE = 8, 7.5, 9
# In points: half the width of a mark.
MARK = 3
# More marks than this are drawn smaller.
CROWD = 60
# A straight line in λ is drawn in k as so many pieces.
PIECES = 64


class NotebookFigure(Figure):
    """A figure that notebooks show although pyplot, with its global state, never sees it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def figure_of(axes: Axes) -> Figure:
    """The whole figure, even of axes in a subfigure."""
    if not isinstance(axes, Axes):
        raise TypeError(f"ax must be matplotlib's Axes, not {type(axes).__name__}")
    return axes.figure.figure


def plot_spectrum(
    eigenvalues: np.ndarray,
    doubtful: np.ndarray,
    outline: np.ndarray,
    boxes: Sequence[Any],
    given: Axes | None = None,
    in_k: bool = False,
) -> Figure:
    """Draw eigenvalues, a region's outline, and boxes that have `re`, `im` and a `verdict`."""
    axes = own_or_new(given)
    axes.set(xlabel=f"Re {'k' if in_k else 'λ'}", ylabel=f"Im {'k' if in_k else 'λ'}")
    values, multiplicities = distinct(eigenvalues, doubtful)
    if in_k:
        # Rounding must not decide on which side of the cut a negative value falls.
        values = np.where(np.abs(values.imag) < -1e-10 * values.real, values.real, values)
        values, outline = np.sqrt(values + 0j), _root_of_line(outline)

    corners = _draw_boxes(axes, boxes, in_k)
    axes.plot(outline.real, outline.imag, color="black", linewidth=1, label="region")
    mark_values(axes, values, multiplicities)
    _frame(axes, np.concatenate([outline[~np.isnan(outline)], corners]))
    label_marks(axes, values, multiplicities)
    complete = all(box.verdict != "unresolved" for box in boxes)
    return finish(axes, doubtful, complete, given is None)


def distinct(eigenvalues: np.ndarray, doubtful: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value with its multiplicity, which is 0 if the value is doubtful."""
    values, first, multiplicities = np.unique(eigenvalues, return_index=True, return_counts=True)
    return values, multiplicities * ~doubtful[first]


def own_or_new(given: Axes | None) -> Axes:
    """The user's axes, checked, or those of a new figure."""
    if given is None:
        return NotebookFigure(figsize=(8, 5), layout="constrained").add_subplot()
    figure_of(given)
    return given


def finish(axes: Axes, doubtful: np.ndarray, complete: bool, alone: bool) -> Figure:
    """Add the title and the legend, given which values are doubtful and if the axes are `alone`."""
    figure, count = figure_of(axes), np.count_nonzero(~doubtful)
    title = f"{count or 'No'} eigenvalue{'' if count == 1 else 's'}"
    more = f", and {doubtful.sum()} doubtful" if doubtful.any() else ""
    axes.set_title(title if complete else f"{title} found{more}: the search is incomplete")
    if not axes.get_legend_handles_labels()[0]:
        return figure
    if alone:
        _legend_below(figure)
    else:
        # Below the axis's label, where it hides no eigenvalue.
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4,
            ncols=3,
            frameon=False,
            fontsize="small",
        )
    return figure


def mark_measured(figure: Figure, values: np.ndarray, outliers: np.ndarray) -> Figure:
    """Ring the measured values in the picture of a spectrum, and cross out the false peaks."""
    kinds = (values[~outliers], "o", "measured"), (values[outliers], "X", "outlier")
    for some, marker, label in kinds:
        if some.size:
            figure.axes[0].plot(
                some.real, some.imag, marker, color="#d6301d", fillstyle="none", ms=11, label=label
            )
    figure.legends.clear()
    _legend_below(figure)
    return figure


def _legend_below(figure: Figure) -> None:
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize="small")


def _draw_boxes(axes: Axes, examined: Sequence[Any], in_k: bool) -> np.ndarray:
    """Draw the boxes by verdict, and return all their corners."""
    drawn = [np.empty(0, dtype=complex)]
    for verdict, style in BOX_STYLES.items():
        boxes = [box for box in examined if box.verdict == verdict]
        if not boxes:
            continue
        re = np.array([box.re for box in boxes])[:, [0, 1, 1, 0]]
        im = np.array([box.im for box in boxes])[:, [0, 0, 1, 1]]
        label = f"{verdict} ({len(boxes)})"
        shapes, centres = list(re + 1j * im), (re + 1j * im).mean(axis=1)
        if in_k:
            shapes, centres = (
                [part for box in shapes for part in _root_of_box(box)],
                np.sqrt(centres),
            )
        polygons = [np.column_stack([shape.real, shape.imag]) for shape in shapes]
        axes.add_collection(PolyCollection(polygons, label=label, **style))
        drawn += shapes
        if verdict == "unresolved":
            # These must be seen even when they are flat or smaller than a pixel.
            red = style["edgecolor"]
            axes.plot(centres.real, centres.imag, "x", color=red, markersize=9, zorder=4)
    return np.concatenate(drawn)


def _divided(line: np.ndarray) -> np.ndarray:
    return np.append(np.linspace(line[:-1], line[1:], PIECES, endpoint=False).T, line[-1])


def _root_of_line(line: np.ndarray) -> np.ndarray:
    """With a gap where it crosses the negative real axis, at which the square root jumps."""
    points = _divided(line) + 0j
    jumps = np.flatnonzero(np.diff(points.imag < 0) & (points[1:].real < 0))
    return np.insert(np.sqrt(points), jumps + 1, np.nan)


def _root_of_box(corners: np.ndarray) -> list[np.ndarray]:
    """In two parts, if it lies across the negative real axis."""
    ring = np.append(corners, corners[0])
    if ring.real.min() >= 0 or ring.imag.min() >= 0:
        return [np.sqrt(_divided(ring) + 0j)]
    upper, lower = (
        np.sqrt(_divided(ring.real + 1j * np.maximum(sign * ring.imag, 0)) + 0j) for sign in (1, -1)
    )
    return [lower.conj(), upper] if ring.imag.max() > 0 else [lower.conj()]


def mark_values(axes: Axes, values: np.ndarray, multiplicities: np.ndarray) -> None:
    """A mark at each complex value, whose shape tells its multiplicity."""
    size = 5 if len(values) <= CROWD else 2.5
    if (doubtful := values[multiplicities == 0]).size:
        grey = "#555555"
        axes.plot(doubtful.real, doubtful.imag, "o", c=grey, mfc="white", ms=size, label="doubtful")
    for copies, (marker, color) in enumerate(MARKS, start=1):
        chosen = values[np.minimum(multiplicities, len(MARKS)) == copies]
        if chosen.size:
            label = "eigenvalue" if copies == 1 else f"multiplicity {copies}"
            label += " or more" if copies == len(MARKS) else ""
            axes.plot(chosen.real, chosen.imag, marker, color=color, markersize=size, label=label)


def _frame(axes: Axes, points: np.ndarray) -> None:
    """Fit the view to the points, which may lie on a line or coincide.

    The eigenvalues are not among them: on an interval, their rounding would set the scale.
    """
    width, height = np.ptp(points.real), np.ptp(points.imag)
    size = max(width, height) or abs(points[0]) or 1.0
    for parts, set_limits in (points.real, axes.set_xlim), (points.imag, axes.set_ylim):
        pad = max(MARGIN * (np.ptp(parts) or size), 4 * np.spacing(np.abs(parts).max()))
        set_limits(parts.min() - pad, parts.max() + pad)
    if size <= MOST_OBLONG * min(width, height):
        axes.set_aspect("equal")
        axes.locator_params(axis="x", nbins=5)  # the axis is then too short for the usual labels


def label_marks(axes: Axes, values: np.ndarray, multiplicities: np.ndarray) -> None:
    """Write each caption above or below its mark, where there is room."""
    axes.apply_aspect()
    pixels = axes.transData.transform(np.column_stack([values.real, values.imag]))
    places = pixels @ np.array([1, 1j]) * 72 / axes.figure.dpi
    written: list[tuple[complex, int]] = []

    def is_free(place: complex, length: int) -> bool:
        offsets = places - place
        covered = (abs(offsets.real) < CHARACTER * length / 2 + MARK) & (
            abs(offsets.imag) < FONT / 2 + MARK
        )
        return not covered.any() and all(
            abs((place - other).real) > CHARACTER * (length + other_length) / 2
            or abs((place - other).imag) > LINE
            for other, other_length in written
        )

    for index, text in _captions(places, multiplicities):
        for side in 1, -1:
            place = places[index] + 1j * side * LINE
            if is_free(place, len(text)):
                written.append((place, len(text)))
                axes.annotate(
                    text,
                    (values[index].real, values[index].imag),
                    xytext=(0, LINE * side),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    fontsize=FONT,
                )
                break


def _captions(places: np.ndarray, multiplicities: np.ndarray) -> Iterator[tuple[int, str]]:
    """Yield "×2" for a double eigenvalue and "1+1" for two that share a mark, largest first."""
    # In a crowd, sharing a mark says nothing about the eigenvalues.
    reach = INDISTINGUISHABLE if len(places) <= CROWD else 0
    waiting = multiplicities > 0
    for index in np.argsort(-multiplicities, kind="stable"):
        if not waiting[index]:
            continue
        together = waiting & (np.abs(places - places[index]) <= reach)
        waiting &= ~together
        copies = multiplicities[together]
        if len(copies) > 3:
            yield index, f"{copies.sum()} close"
        elif len(copies) > 1:
            yield index, "+".join(map(str, copies))
        elif copies[0] > 1:
            yield index, f"×{copies[0]}"
