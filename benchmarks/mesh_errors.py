"""Prints, as JSON, the figures of the `estimates` suite that come from Python's interface."""

import json
import resource
import sys
import time
import warnings
from functools import partial

from mpi4py import MPI  # noqa: F401  (the wheels' DOLFINx loads only after it)

import dolfinx
import numpy as np
from scipy.optimize import linear_sum_assignment

import rim_dolfinx as rim
from benchmarks.problems.solids import block_forms
from tests.estimates import known, layered


def ratios(problem, region, exact):
    """The estimates over the true errors."""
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


def refined(problem, region, exact):
    """For three digits, the worst true error over the claimed one, and whether it warned."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result, errors = rim.solve_to_accuracy(problem, region, 1e-3)
    worst = (known.true_errors(result.eigenvalues, exact) / errors).max()
    return {"error / estimate": float(worst), "warned": bool(caught)}


def parts(order):
    """For the leaky fibre, the estimates of Re λ and Im λ over their true errors."""
    problem, region, exact = layered.leaky_fibre(order)
    result = rim.solve(problem, region)
    (error,), (estimates,) = (
        result.eigenvalues - exact,
        rim.estimate_errors(problem, result, parts=True),
    )
    return (estimates / np.abs([error.real, error.imag])).tolist()


def cost(cells):
    """CPU seconds and peak memory for the lowest six modes of a steel block, and their errors."""
    posed, figures = block_forms(cells), {}
    problem = posed.problem

    def measured(name, call):
        start = time.process_time()
        outcome = call()
        figures[f"{name}: CPU seconds"] = time.process_time() - start
        figures[f"{name}: peak GB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        return outcome

    result = measured("solve", lambda: rim.nearest(problem, 6))
    measured("estimate", lambda: rim.estimate_errors(problem, result))
    return figures | {"unknowns": posed.unknowns}


def main(quick):
    names = list(known.KNOWN)[: 2 if quick else None]
    cavities = [("crossed", 1), ("right", 1), ("right", 2)][: 1 if quick else None]
    orders = [(2, "curved"), (1, "straight")][: 1 if quick else None]
    bodies = {
        f"{name.replace('_', ' ')}, {cells}": partial(make, order)
        for name, make in list(layered.LAYERED.items())[: 1 if quick else None]
        for order, cells in orders
    }
    mesh = known.l_shape(4)
    transmission = rim.TransmissionEigenproblem(mesh, 16, degree=3)
    figures = {
        "ratios": {name.replace("_", " "): ratios(*known.KNOWN[name]()) for name in names}
        | {name: ratios(*make()) for name, make in bodies.items()},
        "refined": {name: refined(*make()) for name, make in bodies.items()},
        "parts": {cells: parts(order) for order, cells in orders},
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
    if "--cost" in sys.argv:
        print(json.dumps(cost(int(sys.argv[-1]))))
    else:
        main("--quick" in sys.argv)
