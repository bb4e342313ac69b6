"""Example 7: the 40 × 40 Wilkinson matrix, whose eigenvalues come in ever closer pairs.

The last value in the region is 4e-13 below its edge, and has a neighbour 1e-12 above it. At
`eps` = 1e-14 LAPACK is no more accurate than `locate`, so the truth comes from bisection in
40-digit arithmetic.
"""

import sys
from decimal import Decimal, localcontext
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the folder that holds demos/

import numpy as np
import scipy.sparse

import rim_dolfinx as rim
from demos.paper.report import compare, save, say

DIAGONAL = [abs(entry) for entry in range(-19, 21)]
PAPER = """
    -1.125441522046458 0.253805817279499 0.947534367500339 1.789321352320258 2.130209219467361
    2.961058880959172 3.043099288071971 3.996047997334983 4.004353817323874 4.999774319815003
    5.000236265619321 5.999991841327017 6.000008352188331 6.999999794929806 7.000000207904748
    7.999999996191775 8.000000003841876 8.999999999945373 9.000000000054399 9.999999999999261
"""


def count_below(x):
    """How many eigenvalues are less than x: the negative pivots of A − x, by Sylvester's law."""
    count, pivot = 0, Decimal("Infinity")
    for entry in DIAGONAL:
        pivot = (entry - x - 1 / pivot) or Decimal("1e-99")
        count += pivot < 0
    return count


def bisect(index, low, high):
    """The eigenvalue with this index, rounded to double precision only at the end."""
    with localcontext(prec=40):
        low, high = Decimal(low), Decimal(high)
        while high - low > Decimal("1e-25"):
            middle = (low + high) / 2
            low, high = (low, middle) if count_below(middle) > index else (middle, high)
    return float(low)


def main():
    matrix = scipy.sparse.diags_array([-1.0, DIAGONAL, -1.0], offsets=[-1, 0, 1], shape=(40, 40))
    region = rim.Rectangle(re=(-2, 10), im=(-2, 10))

    # The last digit needs stricter pivoting than MUMPS's default threshold of 0.01.
    pivoting = {"mat_mumps_cntl_1": 0.5}
    result = rim.locate(rim.LinearEigenproblem(matrix), region, eps=1e-14, petsc_options=pivoting)

    exact = np.array([bisect(index, *region.re) for index in range(count_below(Decimal(10)))])
    table = {
        "locate": result.eigenvalues,
        "LAPACK": np.linalg.eigvalsh(matrix.toarray())[: len(exact)],
        "paper": np.array(PAPER.split(), dtype=float),
    }
    real_parts = {name: values.real for name, values in table.items()}
    compare(f"{region}, {len(result.boxes)} boxes", {**real_parts, "exact": exact}, decimals=15)
    for name, values in table.items():
        say(f"Largest error of {name}: {abs(values - exact).max():.1e}")
    save(result.plot(), "example7.png")
    return {**table, "exact": exact}


if __name__ == "__main__":
    main()
