"""The paper's open question: how inexact may the quadrature and the linear solver be?

`locate` searches one region of a small disc problem again and again: with more or fewer Gauss
points on each edge, and with GMRES stopped ever earlier in place of a factorization. `solve` says
what it should have found.
"""

import warnings
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx.mesh import create_mesh
from matplotlib.figure import Figure
from scipy.spatial import Delaunay

import rim_dolfinx as rim

WORLD = MPI.COMM_WORLD
REGION = rim.Rectangle(re=(3, 10), im=(-1, 2))
EPS = 0.02


def disc(rings):
    """The disc of radius ½, with its vertices on concentric rings."""
    angles = [np.linspace(0, 2 * np.pi, round(2 * np.pi * r), False) for r in range(1, rings + 1)]
    z = np.hstack([0, *(0.5 * r / rings * np.exp(1j * t) for r, t in enumerate(angles, start=1))])
    points = np.column_stack([z.real, z.imag])
    cells = Delaunay(points).simplices.astype(np.int64)
    share = slice(None if WORLD.rank == 0 else 0)  # DOLFINx distributes what rank 0 gives it
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    return create_mesh(WORLD, cells[share], e=ufl.Mesh(element), x=points[share])


def gmres(tolerance):
    """GMRES with ILU(0), stopped by the true residual."""
    return {
        "ksp_type": "gmres",
        "ksp_rtol": tolerance,
        "ksp_gmres_restart": 400,
        # Beside an eigenvalue, one pass of Gram-Schmidt breaks down.
        "ksp_gmres_cgs_refinement_type": "refine_always",
        "ksp_pc_side": "right",
        "pc_type": "ilu",
    }


def score(problem, truth, seeds, **options):
    """Totals over the seeds of what `locate` got wrong, and of the boxes that it examined."""
    totals = dict.fromkeys(["missed", "false", "unresolved", "boxes"], 0)
    for seed in seeds:
        with warnings.catch_warnings(action="ignore", category=rim.IncompleteWarning):
            # One rank per group, since PETSc's ILU is serial.
            result = rim.locate(problem, REGION, eps=EPS, seed=seed, groups=WORLD.size, **options)
        agree = abs(np.subtract.outer(truth, result.eigenvalues)) <= 2 * EPS
        totals["missed"] += int(np.sum(~agree.any(axis=1)))
        totals["false"] += int(np.sum(~agree.any(axis=0)))
        totals["unresolved"] += len(result.unresolved)
        totals["boxes"] += len(result.boxes)
    return totals


def main(points=(1, 2, 3, 4, 8), tolerances=(1e-6, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9), seeds=(0, 1, 2)):
    problem = rim.TransmissionEigenproblem(disc(rings=4), n=16, degree=1)
    truth = rim.solve(problem, REGION, vectors=False).eigenvalues
    studies = {
        "points per edge": {p: score(problem, truth, seeds, points_per_edge=p) for p in points},
        "GMRES tolerance": {
            tolerance: score(problem, truth, seeds, petsc_options=gmres(tolerance))
            for tolerance in tolerances
        },
    }
    if WORLD.rank == 0:
        print(f"{len(truth)} eigenvalues in {REGION}; totals over {len(seeds)} seeds")
        for name, scores in studies.items():
            for setting, totals in scores.items():
                print(f"{name} {setting:<6g}", *(f"{n:5} {key}" for key, n in totals.items()))
        Path("output").mkdir(exist_ok=True)
        bar_charts(studies, len(truth) * len(seeds)).savefig("output/inexactness.png")
    return problem, truth, studies


def bar_charts(studies, total):
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex="col", sharey="row").T
    for (name, scores), (upper, lower) in zip(studies.items(), panels, strict=True):
        labels = [f"{setting:g}" for setting in scores]
        for axes, key in (upper, "missed"), (lower, "boxes"):
            bars = axes.bar(labels, [totals[key] for totals in scores.values()])
            axes.bar_label(bars)
            axes.margins(y=0.15)
        lower.set_xlabel(name)
    panels[0, 0].set_ylabel(f"missed, of {total}")
    panels[0, 1].set_ylabel("boxes examined")
    return figure


if __name__ == "__main__":
    main()
