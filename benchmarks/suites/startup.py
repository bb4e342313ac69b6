"""How long the command line keeps its user waiting."""

import json
import time

import numpy as np

from benchmarks.bench import MeasurementError, python

DISC_EXAMPLE = "transmission --shape disc --radius 0.5 --index 16 --re 1 30 --im -10 10 --json"


def startup(bench):
    """The command line, from the shell's point of view, once its forms are compiled."""

    def seconds(arguments):
        start = time.perf_counter()
        python("-m", "rim_dolfinx", *arguments)
        return time.perf_counter() - start

    answer = json.loads(python("-m", "rim_dolfinx", *DISC_EXAMPLE.split()))
    if not answer["complete"] or len(answer["eigenvalues"]) != 18:
        raise MeasurementError("the disc example did not give its 18 eigenvalues")
    for name, arguments in ("--help", "--help"), ("disc example", DISC_EXAMPLE):
        median = float(np.median([seconds(arguments.split()) for _ in range(bench.sized(3, 1))]))
        bench.report.add_figure(f"{name}: median seconds", median)
