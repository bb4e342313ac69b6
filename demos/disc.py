"""Every transmission eigenvalue of a disc in a rectangle, beside the exact values.

Run it with `python demos/disc.py`, or with `mpirun -n 2 python demos/disc.py`.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # the folder that holds demos/

import rim_dolfinx as rim
from demos.support import meshes
from demos.support.bessel import disc_eigenvalues
from demos.support.report import report


def main():
    mesh = meshes.disc(layers=12, radius=0.5, degree=4)  # any DOLFINx mesh will do
    problem = rim.TransmissionEigenproblem(mesh, n=16, degree=4)
    region = rim.Rectangle(re=(1, 30), im=(-10, 10))
    result = rim.solve(problem, region)

    exact = disc_eigenvalues(region.re, region.im, radius=0.5, n=16)
    title = "Transmission eigenvalues λ = k² of the disc (radius ½, n = 16) in [1, 30] × [−10, 10]"
    return report("disc", title, result, exact)


if __name__ == "__main__":
    main()
