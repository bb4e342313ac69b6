"""The README's picture, of two guesses beside a region: `python -m benchmarks.guesses FILE`."""

import sys

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from benchmarks import peers, product
from benchmarks.bench import AGREEMENT
from benchmarks.job import Nearest, Window
from benchmarks.problems.transmission import square

WINDOW, GUESS = Window(1, 30, -10, 10), 15


def draw(axes, title, found, everything):
    missed = everything[np.abs(everything[:, None] / found - 1).min(axis=1) > AGREEMENT]
    size = WINDOW.right - WINDOW.left, WINDOW.top - WINDOW.bottom
    axes.add_patch(Rectangle((WINDOW.left, WINDOW.bottom), *size, fc="#e3eef8", ec="0.3", lw=0.8))
    axes.plot(found.real, found.imag, "o", color="#12263f", markersize=4, label="returned")
    axes.plot(missed.real, missed.imag, "x", color="C3", markersize=6, label="left out")
    count = f"{len(everything) - len(missed)} of the {len(everything)} in the box"
    axes.set_title(f"{title}\n{count}", fontsize=10)
    axes.set(xlabel="Re λ", aspect="equal")


def main(path):
    matrices = square(24).matrices
    # Enough to reach past the box's corners.
    everything = peers.krylov_schur(matrices, WINDOW, nev=4 * GUESS).values
    figure = Figure(figsize=(10.5, 3.5), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, target in zip(panels, (WINDOW.left, WINDOW.center), strict=False):
        found = peers.krylov_schur(matrices, Nearest(GUESS, target), nev=GUESS).values
        draw(axes, f"Krylov–Schur, the {GUESS} nearest {target:g}", found, everything)
    draw(
        panels[2], "rim-dolfinx, given the box", product.linear(matrices, WINDOW).values, everything
    )
    panels[0].set_ylabel("Im λ")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.get_layout_engine().set(h_pad=0.1)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    main(sys.argv[1])
