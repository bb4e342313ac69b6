"""The picture of a sweep: its curves in the complex plane, and their real parts; or in hertz."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rim_dolfinx._plots.frequencies import draw_curves
from rim_dolfinx._plots.spectrum import MARGIN, NotebookFigure, figure_of
from rim_dolfinx._regions import Convention

# Imaginary parts below this share of the largest modulus are rounding, and set no scale.
FLAT = 1e-8


def plot_curves(
    parameters: np.ndarray,
    branches: np.ndarray,
    complete: bool,
    name: str = "parameter",
    axes: Any = None,
    conventions: Sequence[Convention] = (),
) -> Figure:
    """Draw each column of `branches`, with a gap where it is NaN, on a pair of axes if given.

    With a convention for each row, it draws their frequencies and quality factors.
    """
    along: np.ndarray = np.asarray(parameters).reshape(len(branches), -1)
    if along.shape[1] > 1 or np.iscomplexobj(along):
        name = "distance along the path"
        along = np.cumsum([0, *np.linalg.norm(np.diff(along, axis=0), axis=1)])
    along = along.ravel().astype(float)
    if axes is not None and np.size(axes) != 2:
        raise ValueError("ax must be a pair of axes: for the complex plane, and for the real parts")
    plane, parts = (
        NotebookFigure(figsize=(11, 4.5), layout="constrained").subplots(1, 2)
        if axes is None
        else np.ravel(axes)
    )
    figure = figure_of(plane)
    if conventions:
        draw_curves((plane, parts), along, branches, conventions)
        plane.set(xlabel=name)
        parts.set(xlabel=name)
    else:
        _draw_eigenvalues(plane, parts, along, branches, name)

    count = branches.shape[1]
    title = f"{count or 'No'} curve{'' if count == 1 else 's'}"
    entitle = figure.suptitle if axes is None else plane.set_title
    entitle(title if complete else f"{title} found: the sweep is incomplete")
    return figure


def _draw_eigenvalues(
    plane: Axes, parts: Axes, along: np.ndarray, branches: np.ndarray, name: str
) -> None:
    plane.set(xlabel="Re λ", ylabel="Im λ")
    parts.set(xlabel=name, ylabel="Re λ")

    present, norm = ~np.isnan(branches), Normalize(along.min(), along.max())
    rows, columns = np.nonzero(present[:-1] & present[1:])
    ends = np.column_stack([branches[rows, columns], branches[rows + 1, columns]])
    lines = LineCollection(list(np.dstack([ends.real, ends.imag])), norm=norm, linewidths=1.5)
    lines.set_array((along[rows] + along[rows + 1]) / 2)
    plane.add_collection(lines)
    values = branches[present]
    plane.scatter(values.real, values.imag, s=6, c=along[np.nonzero(present)[0]], norm=norm)
    plane.figure.colorbar(lines, ax=plane, label=name)
    size = np.abs(values).max(initial=0)
    if np.abs(values.imag).max(initial=0) < FLAT * size:
        plane.set_ylim(-MARGIN * size, MARGIN * size)
    if branches.size:
        parts.plot(along, branches.real, marker=".", markersize=3, linewidth=1)
