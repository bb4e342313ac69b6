"""Example 3: eigenvalues on the contour itself, one of them at a corner.

A is upper bidiagonal and B is diagonal and singular, so the finite eigenvalues are the last 20
diagonal entries of A. On the contour the spectral projection is not defined, but its quadrature
is, and it stays large enough to lead the search.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the folder that holds demos/

import numpy as np
import scipy.sparse

import rim_dolfinx as rim
from demos.paper.report import compare, save

PAPER = [
    4.96705e-10 + 4.96705e-10j,
    0.009999999900659 + 4.96705e-10j,
    0.020000000298023 + 4.96705e-10j,
    0.029999999701977 + 4.96705e-10j,
]


def main():
    diagonal = np.arange(99, -1, -1) / 100
    a = scipy.sparse.diags_array([diagonal, np.full(99, 0.01)], offsets=[0, 1])
    b = scipy.sparse.diags_array(np.repeat([0.0, 1.0], [80, 20]))
    region = rim.Rectangle(re=(0, 1 / 30), im=(0, 1 / 100))

    result = rim.locate(rim.LinearEigenproblem(a, b), region, eps=1e-9)

    table = {"locate": result.eigenvalues, "paper": PAPER, "exact": diagonal[diagonal <= 1 / 30]}
    compare(f"{region}, {len(result.boxes)} boxes", table, decimals=12)
    save(result.plot(), "example3.png")
    return table


if __name__ == "__main__":
    main()
