"""Tables and pictures for the paper's examples. Only rank 0 prints and writes."""

from itertools import zip_longest
from pathlib import Path

from mpi4py import MPI

IS_FIRST_RANK = MPI.COMM_WORLD.rank == 0


def say(text):
    if IS_FIRST_RANK:
        print(text, flush=True)


def save(figure, name):
    if IS_FIRST_RANK:
        path = Path("output", name)
        path.parent.mkdir(exist_ok=True)
        figure.savefig(path)
        say(f"Saved {path}")


def say_table(title, rows):
    """Print rows of strings in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    say(f"\n{title}")
    for row in rows:
        say("".join(cell.rjust(width + 3) for cell, width in zip(row, widths, strict=True)))


def compare(title, columns, decimals):
    """Print named lists of eigenvalues side by side, each in ascending order."""

    def written(values):
        parts = sorted((round(z.real, decimals), round(z.imag, decimals)) for z in values)
        return [f"{re:.{decimals}f}" + (f"{im:+.{decimals}f}i" if im else "") for re, im in parts]

    say_table(title, [list(columns), *zip_longest(*map(written, columns.values()), fillvalue="")])
