"""How honest `--estimate` is, on the command line's default meshes."""

import json

import numpy as np

from benchmarks.bench import MeasurementError, python
from tests.support.bessel import ball_eigenvalues, disc_eigenvalues


def _run(arguments):
    command = f"transmission --index 16 --json --shape {arguments}"
    answer = json.loads(python("-m", "rim_dolfinx", *command.split()))
    return np.array(answer["eigenvalues"]) @ [1, 1j], np.array(answer["discretisation_errors"])


def estimates(bench):
    """The true error over the estimate, against Bessel roots or a far more accurate run."""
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
        ratios = np.abs(values - truth) / errors
        bench.report.add_figure(f"{shape}: largest", float(ratios.max()), at_most=2)
        bench.report.add_figure(f"{shape}: smallest", float(ratios.min()))
