"""Pictures of modes by their frequency and their quality factor Q."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from rim_dolfinx._plots.spectrum import (
    BOX_STYLES,
    MARGIN,
    distinct,
    finish,
    label_marks,
    mark_values,
    own_or_new,
)
from rim_dolfinx._regions import Band, Box, Convention, Region

# A mode at this Q or below dies within a fraction of its period.
LEAST_QUALITY = 0.1


def in_hertz(frequency: float) -> str:
    return EngFormatter(unit="Hz")(float(f"{frequency:.6g}"))


def scale_in_hertz(axis: Axis) -> None:
    axis.set_major_formatter(EngFormatter(unit="Hz", useOffset=True))
    axis.set_label_text("frequency")


def plot_frequencies(
    eigenvalues: np.ndarray,
    doubtful: np.ndarray,
    convention: Convention,
    region: Region,
    unresolved: Sequence[Any],
    given: Axes | None = None,
) -> Figure:
    """Q on a logarithmic scale against the frequency. Modes without loss have a line on top."""
    axes = own_or_new(given)
    values, multiplicities = distinct(eigenvalues, doubtful)
    frequencies, qualities = convention.frequencies(values), convention.quality_factors(values)
    heights, (bottom, top) = _scale_of_quality(axes, qualities)

    ends = np.append(frequencies, [] if values.size else convention.frequencies(region._outline()))
    if isinstance(region, Band):
        ends = np.array([region.low, region.high])
        least = 1 / (2 * region._slope) if region.damping else bottom
        blue = BOX_STYLES["resolved"]["facecolor"]
        axes.fill_between(ends, max(least, bottom / 2), 2 * top, fc=blue, ec="black", label="band")
    pad = MARGIN * (np.ptp(ends) or ends.max() or 1)
    axes.set_xlim(ends.min() - pad, ends.max() + pad)
    view = Box.about(0j, 2 * abs(convention.at(ends.max() + pad)))
    for number, box in enumerate(unresolved):
        pieces = Box(*box.re, *box.im).clipped(view).grid(8, 8)
        span = convention.frequencies([piece.corners for piece in pieces])
        label = None if number else "unresolved"
        axes.axvspan(span.min(), span.max(), label=label, **BOX_STYLES["unresolved"])

    places = frequencies + 1j * heights
    mark_values(axes, places, multiplicities)
    if (growing := places[(convention.damping_ratios(values) < 0) & (multiplicities > 0)]).size:
        red = BOX_STYLES["unresolved"]["edgecolor"]
        axes.plot(growing.real, growing.imag, "o", c=red, ms=11, fillstyle="none", label="growing")
    scale_in_hertz(axes.xaxis)
    label_marks(axes, places, multiplicities)
    return finish(axes, doubtful, not unresolved, given is None)


def draw_curves(
    pair: Sequence[Axes],
    along: np.ndarray,
    branches: np.ndarray,
    conventions: Sequence[Convention],
) -> None:
    """A sweep's frequencies and its Q, with a convention for each row of `branches`."""
    rows = list(zip(conventions, branches, strict=True))
    frequencies = np.array([convention.frequencies(row) for convention, row in rows])
    qualities = np.array([convention.quality_factors(row) for convention, row in rows])
    growing = np.array([convention.damping_ratios(row) < 0 for convention, row in rows])
    heights, _ = _scale_of_quality(pair[1], qualities)
    scale_in_hertz(pair[0].yaxis)
    for axes, curves in zip(pair, (frequencies, heights), strict=True):
        if branches.size:
            axes.plot(along, curves, marker=".", markersize=3, linewidth=1)
        if growing.any():
            places, red = along[np.nonzero(growing)[0]], BOX_STYLES["unresolved"]["edgecolor"]
            axes.plot(places, curves[growing], "o", c=red, fillstyle="none", label="growing")
            axes.legend(frameon=False, fontsize="small")


def _scale_of_quality(axes: Axes, qualities: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
    """Whole decades, and one more for infinity. Gives each Q's height, and the limits."""
    heights = np.maximum(qualities, LEAST_QUALITY)
    finite, lossless = heights[np.isfinite(heights)], np.isinf(heights)
    first = math.floor(np.log10(finite.min())) if finite.size else 1
    last = math.floor(np.log10(finite.max())) + 1 if finite.size else 0
    powers = range(first, last + 1, 1 + max(last - first, 0) // 10)
    ticks = {10.0**power: f"$10^{{{power}}}$" for power in powers}
    infinity = 10.0 ** (last + 1)
    if lossless.any():
        ticks[infinity] = "∞"
        axes.axhline(infinity, color="#8c8c8c", linewidth=0.5, linestyle="--")
    room = 10 ** (MARGIN * max(last - first + 1, 1))
    limits = 10.0**first / room, room * (infinity if lossless.any() else 10.0 ** max(first, last))
    axes.set(yscale="log", ylim=limits, ylabel="quality factor Q")
    axes.set_yticks(list(ticks), list(ticks.values()))
    steps = [k * 10.0**power for power in range(first, last) for k in range(2, 10)]
    names = [f"{q:g}" * (last - first == 1 and f"{q:e}"[0] in "25") for q in steps]
    axes.set_yticks(steps, names, minor=True)
    axes.grid(axis="y", which="major", color="#b0b0b0", linewidth=0.5)
    return np.where(lossless, infinity, heights), limits
