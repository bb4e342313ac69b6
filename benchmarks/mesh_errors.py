"""Prints, as JSON, the figures of the `estimates` suite that come from Python's interface."""

import json
import sys
import time
import warnings

from mpi4py import MPI  # noqa: F401  (the wheels' DOLFINx loads only after it)

import dolfinx
import numpy as np
from scipy.optimize import linear_sum_assignment

import rim_dolfinx as rim
from tests.estimates import known


def ratios(name):
    """The estimates over the true errors."""
    problem, region, exact = known.KNOWN[name]()
    result = rim.solve(problem, region)
    errors = rim.estimate_errors(problem, result)
    return (errors / known.true_errors(result.eigenvalues, exact)).tolist()


def false_modes(diagonal, degree):
    """A Maxwell cavity on Lagrange elements: its false and flagged modes, and the rest."""
    mesh = known.square(8, diagonal=getattr(dolfinx.mesh.DiagonalType, diagonal))
    problem = known.nodal_maxwell_cavity(mesh, degree)
    result = rim.solve(problem, rim.Rectangle(re=(0.5, 7)))
    with warnings.catch_warnings(action="ignore", category=rim.IncompleteWarning):
        errors = rim.estimate_errors(problem, result)
    exact, kept = known.sums_of_squares(7, first=0), np.isfinite(errors)
    values = result.eigenvalues[kept]
    ours, theirs = linear_sum_assignment(np.abs(values[:, None] - exact))
    ratios = errors[kept][ours] / np.abs(values[ours] - exact[theirs])
    return {
        "false": len(errors) - len(exact),
        "flagged": int(np.sum(~kept)),
        "ratios": ratios.tolist(),
    }


def adapted(problem, wanted, accuracy, **options):
    start = time.perf_counter()
    result, errors = rim.solve_to_accuracy(problem, wanted, accuracy, **options)
    mode = result.eigenvectors[0]
    spaces = [part.function_space for part in (mode if isinstance(mode, tuple) else [mode])]
    return {
        "accuracy": accuracy,
        "estimate": float((errors / np.abs(result.eigenvalues)).max()),
        "unknowns": sum(space.dofmap.index_map.size_global for space in spaces),
        "seconds": time.perf_counter() - start,
    }


def main(quick):
    names = list(known.KNOWN)[: 2 if quick else None]
    cavities = [("crossed", 1), ("right", 1), ("right", 2)][: 1 if quick else None]
    mesh = known.l_shape(4)
    transmission = rim.TransmissionEigenproblem(mesh, 16, degree=3)
    figures = {
        "ratios": {name.replace("_", " "): ratios(name) for name in names},
        "cavities": {f"{d} diagonals, degree {p}": false_modes(d, p) for d, p in cavities},
        "adapted": {
            "Laplacian": adapted(
                lambda finer: known.laplacian(finer, 3), 1, 1e-4 if quick else 1e-8, mesh=mesh
            ),
            "transmission": adapted(transmission, 4, 1e-3 if quick else 1e-6),
        },
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main("--quick" in sys.argv)
