"""How honest the estimates of the mesh's error are, and what refinement by them reaches."""

import json

import numpy as np

from benchmarks.bench import MeasurementError, python
from tests.support.bessel import ball_eigenvalues, disc_eigenvalues


def _run(arguments):
    command = f"transmission --index 16 --json --shape {arguments}"
    answer = json.loads(python("-m", "rim_dolfinx", *command.split()))
    return np.array(answer["eigenvalues"]) @ [1, 1j], np.array(answer["discretisation_errors"])


def _add_ratios(report, name, ratios):
    report.add_figure(f"{name}: least estimate / error", float(np.min(ratios)))
    report.add_figure(f"{name}: largest estimate / error", float(np.max(ratios)))


def estimates(bench):
    """Estimates against true errors, false modes flagged, their cost, and refinement."""
    _built_in_shapes(bench)
    report = bench.report
    figures = json.loads(python("-m", "benchmarks.mesh_errors", *bench.sized([], ["--quick"])))
    for name, ratios in figures["ratios"].items():
        _add_ratios(report, name, ratios)
    for name, run in figures["refined"].items():
        outcome = "short of" if run["warned"] else "at"
        report.add_figure(f"{name}, {outcome} 1e-3: error / estimate", run["error / estimate"])
    for cells, pair in figures["parts"].items():
        for part, ratio in zip(("Re", "Im"), pair, strict=True):
            report.add_figure(f"leaky fibre, {cells}: estimate / error of {part} λ", ratio)
    cost = json.loads(python("-m", "benchmarks.mesh_errors", "--cost", bench.sized("32", "4")))
    for name, value in cost.items():
        report.add_figure(f"steel block, {name}", value)
    for name, counts in figures["cavities"].items():
        name = f"Maxwell on Lagrange elements, {name}"
        report.add_figure(f"{name}: flagged", counts["flagged"])
        _add_ratios(report, f"{name}, the rest", counts["ratios"])
    for name, run in figures["adapted"].items():
        name = f"refined L-shape, {name}"
        report.add_figure(f"{name}: relative estimate", run["estimate"])
        report.add_figure(f"{name}: unknowns", run["unknowns"])
        report.add_figure(f"{name}: seconds", run["seconds"])


def _built_in_shapes(bench):
    """On the command line's default meshes, against Bessel roots or a far more accurate run."""
    truths = {
        "disc --radius 0.5 --re 1 30 --im -10 10": lambda _: disc_eigenvalues((1, 30), (-10, 10)),
        "ball --radius 0.5 --re 1 10": lambda _: ball_eigenvalues((1, 10)),
        "square --lowest 4": lambda shape: _run(f"{shape} --accuracy 1e-8")[0],
        "l-shape --re 1 3.3": lambda shape: _run(f"{shape} --accuracy 1e-6")[0],
    }
    for shape in bench.sized(list(truths), list(truths)[:1]):
        (values, errors), truth = _run(f"{shape} --estimate"), truths[shape](shape)
        if len(values) != len(truth):
            raise MeasurementError(f"{shape} gives {len(values)} values, not {len(truth)}")
        _add_ratios(bench.report, shape, errors / np.abs(values - truth))
