"""Example 3: eigenvalues on the contour itself, one of them at a corner.

A is upper bidiagonal and B is diagonal and singular, so the finite eigenvalues are the last 20
diagonal entries of A. On the contour the spectral projection is not defined, but its quadrature
is, and it stays large enough to lead the search.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import scipy.sparse

import rim_dolfinx as rim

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

    if MPI.COMM_WORLD.rank == 0:
        print(f"{region}, {len(result.boxes)} boxes")
        print(f"{'locate':>32}{'paper':>32}{'exact':>7}")
        for ours, theirs, exact in zip(result.eigenvalues, PAPER, diagonal[::-1], strict=False):
            print(f"{ours:32.12f}{theirs:32.12f}{exact:7.2f}")
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/example3.png")
    return result


if __name__ == "__main__":
    main()
