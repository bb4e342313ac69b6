"""The paper's open question: how inexact may the quadrature and the linear solver be?

`locate` searches one region of a small disc problem again and again: with more or fewer Gauss
points on each edge, and with GMRES stopped ever earlier in place of a factorization. Dense QZ says
what it should have found.
"""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))  # the folder that holds demos/

import numpy as np
from matplotlib.figure import Figure

import rim_dolfinx as rim
from demos.paper.pencils import WORLD, dense_eigenvalues, disc_problem
from demos.paper.report import save, say_table
from demos.support.roots import inside

REGION = rim.Rectangle(re=(3, 10), im=(-1, 2))
EPS = 0.02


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
    problem = disc_problem(rings=4)
    truth = inside(dense_eigenvalues(problem), REGION.re, REGION.im)
    studies = {
        "points per edge": {p: score(problem, truth, seeds, points_per_edge=p) for p in points},
        "GMRES tolerance": {
            tolerance: score(problem, truth, seeds, petsc_options=gmres(tolerance))
            for tolerance in tolerances
        },
    }

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex="col", sharey="row").T
    for (name, scores), (upper, lower) in zip(studies.items(), panels, strict=True):
        rows = [[f"{x:g}", *map(str, totals.values())] for x, totals in scores.items()]
        title = f"{len(truth)} eigenvalues in {REGION}; totals over {len(seeds)} seeds"
        say_table(title, [[name, "missed", "false", "unresolved", "boxes"], *rows])
        for axes, key in (upper, "missed"), (lower, "boxes"):
            bars = axes.bar([row[0] for row in rows], [totals[key] for totals in scores.values()])
            axes.bar_label(bars)
            axes.margins(y=0.15)
        lower.set_xlabel(name)
    panels[0, 0].set_ylabel(f"missed, of {len(truth) * len(seeds)}")
    panels[0, 1].set_ylabel("boxes examined")
    save(figure, "inexactness.png")
    return studies


if __name__ == "__main__":
    main()
