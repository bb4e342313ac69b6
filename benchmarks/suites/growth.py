"""Time against the number of unknowns, for the figure in the README."""

from benchmarks.suites.multigrid import BLOCK, beside
from benchmarks.suites.rows import region
from benchmarks.suites.squares import FIVE_REGIONS


def growth(bench):
    """The square and the steel block, up to 250,000 unknowns, against Krylov–Schur."""
    for cells in bench.sized((28, 56, 112, 176), (8, 12)):
        region("square", FIVE_REGIONS[2], bench, f"square of {cells} cells", (cells, cells))
    for cells in bench.sized((12, 18, 26, BLOCK[0]), (BLOCK[1],)):
        beside("Krylov–Schur", "block_forms", (cells, cells), bench, f"block of {cells} cells")
