"""Example 7: the 40 × 40 Wilkinson matrix, whose eigenvalues come in ever closer pairs.

The last value in the region is 4e-13 below its edge, and has a neighbour 1e-12 above it. At
`eps` = 1e-14 LAPACK is no more accurate than `locate`.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import scipy.sparse

import rim_dolfinx as rim

DIAGONAL = [abs(entry) for entry in range(-19, 21)]
PAPER = """
    -1.125441522046458 0.253805817279499 0.947534367500339 1.789321352320258 2.130209219467361
    2.961058880959172 3.043099288071971 3.996047997334983 4.004353817323874 4.999774319815003
    5.000236265619321 5.999991841327017 6.000008352188331 6.999999794929806 7.000000207904748
    7.999999996191775 8.000000003841876 8.999999999945373 9.000000000054399 9.999999999999261
"""


def main():
    matrix = scipy.sparse.diags_array([-1.0, DIAGONAL, -1.0], offsets=[-1, 0, 1], shape=(40, 40))
    region = rim.Rectangle(re=(-2, 10), im=(-2, 10))

    # The last digit needs stricter pivoting than MUMPS's default threshold of 0.01.
    pivoting = {"mat_mumps_cntl_1": 0.5}
    result = rim.locate(rim.LinearEigenproblem(matrix), region, eps=1e-14, petsc_options=pivoting)

    if MPI.COMM_WORLD.rank == 0:
        columns = result.eigenvalues.real, np.linalg.eigvalsh(matrix.toarray()), PAPER.split()
        print(f"{region}, {len(result.boxes)} boxes")
        print(f"{'locate':>21}{'LAPACK':>21}{'paper':>21}")
        for row in zip(*columns, strict=False):
            print("".join(f"{float(value):21.15f}" for value in row))
        Path("output").mkdir(exist_ok=True)
        result.plot().savefig("output/example7.png")
    return result


if __name__ == "__main__":
    main()
