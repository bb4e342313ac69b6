"""Example 1: transmission eigenvalues λ = k² of the disc of radius ½ with n = 16.

`locate` is the paper's algorithm: it keeps splitting the boxes whose indicator is large until they
are smaller than `eps`. Its values lie within about `eps` of the matrices' eigenvalues. What
separates those from the roots of the Bessel equation is the error of linear elements.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the folder that holds demos/

import rim_dolfinx as rim
from demos.paper.pencils import dense_eigenvalues, disc_problem
from demos.paper.report import compare, save
from demos.support.bessel import disc_eigenvalues
from demos.support.roots import inside

# The paper gives [22, 25] for the second region, but lists two values between 25 and 26.
SEARCHES = [
    (rim.Rectangle(re=(1, 10), im=(-1, 1)), [3.994, 6.935, 6.939]),
    (rim.Rectangle(re=(22, 26), im=(-8, 8)), [24.158 - 5.69j, 24.158 + 5.69j, 25.692, 25.749]),
]


def main(rings=13, eps=1e-3):
    problem = disc_problem(rings)
    spectrum = dense_eigenvalues(problem)
    tables = []
    for letter, (region, paper) in zip("ab", SEARCHES, strict=True):
        result = rim.locate(problem, region, eps=eps)
        table = {
            "locate": result.eigenvalues,
            "dense QZ": inside(spectrum, region.re, region.im),
            "paper": paper,
            "Bessel roots": disc_eigenvalues(region.re, region.im),
        }
        compare(f"{region}, {len(result.boxes)} boxes", table, decimals=3)
        save(result.plot(), f"example1{letter}.png")
        tables.append(table)
    return tables


if __name__ == "__main__":
    main()
