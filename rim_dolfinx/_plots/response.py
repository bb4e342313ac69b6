"""The picture of a response."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rim_dolfinx._plots.frequencies import scale_in_hertz
from rim_dolfinx._plots.spectrum import BOX_STYLES, CROWD, figure_of, own_or_new


def plot_response(
    points: np.ndarray,
    frequencies: np.ndarray | None,
    outputs: np.ndarray,
    missed: np.ndarray,
    given: Axes | None = None,
) -> Figure:
    """Each output's modulus on a logarithmic scale, and a line at each point that was missed."""
    if not outputs.shape[1]:
        raise ValueError("the response has no outputs to draw; give response some, as outputs=[…]")
    axes = own_or_new(given)
    if frequencies is not None:
        along = frequencies
        scale_in_hertz(axes.xaxis)
    elif np.ptp(points.real) and np.ptp(points.imag):
        along = np.arange(len(points))
        axes.set_xlabel("number of the point")
    else:
        along, name = (points.imag, "Im z") if np.ptp(points.imag) else (points.real, "Re z")
        axes.set_xlabel(name)

    order = np.argsort(along)
    moduli = np.where(missed[:, None], np.nan, np.abs(outputs))
    for j, curve in enumerate(moduli[order].T):
        axes.plot(along[order], curve, marker="." * (len(along) <= CROWD), label=f"output {j}")
    if missed.any():
        red, heights = BOX_STYLES["unresolved"]["edgecolor"], axes.get_xaxis_transform()
        axes.vlines(along[missed], 0, 1, red, "dotted", label="missed", transform=heights)
        axes.set_title("The response is incomplete")
    axes.set(yscale="log" if (moduli > 0).any() else "linear", ylabel="modulus of the output")
    axes.grid(color="#d9d9d9", linewidth=0.5)
    if outputs.shape[1] > 1 or missed.any():
        axes.legend(frameon=False, fontsize="small")
    return figure_of(axes)
