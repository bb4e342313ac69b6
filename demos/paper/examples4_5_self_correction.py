"""Examples 4 and 5: an eigenvalue just outside the region misleads the indicator, but not for long.

Eight quadrature points cannot tell "just outside" from "inside", so χ exceeds 1 and the box is
split. Each split doubles the gap relative to the box, until χ falls and the search ends empty.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the folder that holds demos/

import rim_dolfinx as rim
from demos.paper.pencils import dense_eigenvalues, disc_problem
from demos.paper.report import save, say
from demos.support.roots import inside

# From the paper: the eigenvalue, the square's lower left corner and side, the largest χ by level.
EXAMPLES = {
    4: (3.9945, 4 - 0.1j, 0.2, {0: 4.383, 1: 1.589, 2: 0.997}),
    5: (24.1586 + 5.69j, 24.16 + 5.3j, 0.8, {1: 11.8, 2: 3.68, 3: 7.81, 4: 2.8, 5: 1.56, 6: 0.095}),
}


def main(rings=13):
    problem = disc_problem(rings)
    spectrum = dense_eigenvalues(problem)
    tables = []
    for example, (theirs, corner, side, paper) in EXAMPLES.items():
        # This mesh has other eigenvalues than the paper's: move the square along with them.
        ours = spectrum[abs(spectrum - theirs).argmin()]
        low = corner + ours - theirs
        region = rim.Rectangle(re=(low.real, low.real + side), im=(low.imag, low.imag + side))

        result = rim.locate(problem, region, eps=1e-3)

        truth = inside(spectrum, region.re, region.im)
        say(f"\nExample {example}: a square just right of the eigenvalue {ours:.4f}")
        say(f"{'level':>7}{'paper':>9}   χ of each box, largest first")
        largest = []
        for level in range(max(box.level for box in result.boxes) + 1):
            chi = sorted((b.indicator for b in result.boxes if b.level == level), reverse=True)
            say(f"{level:7}{paper.get(level, ''):>9}" + "".join(f"{x:10.3g}" for x in chi))
            largest.append(chi[0])
        say(f"Eigenvalues inside: {len(result.eigenvalues)} by locate, {len(truth)} by dense QZ")
        save(result.plot(), f"example{example}.png")
        tables.append({"locate": result.eigenvalues, "dense QZ": truth, "largest χ": largest})
    return tables


if __name__ == "__main__":
    main()
