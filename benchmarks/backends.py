"""Time the kernel, and MUMPS in two orderings: `python -m benchmarks.backends MATRICES SHIFT`."""

import json
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.measure import load
from rim_dolfinx import Disc, LinearEigenproblem
from rim_dolfinx._backends.advice import Advice
from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._backends.factor import Tally
from rim_dolfinx._backends.native import NativeFactor
from rim_dolfinx._backends.petsc.factor import PetscFactor
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.operator import Operator

MEGABYTES = 10_000


def times(operator, factor, tally, shift):
    """Only what is spent inside the back end, whose solutions must be right."""

    def fastest(step, budget):
        laps = []
        while not laps or (sum(laps) < budget and len(laps) < 20):
            before = tally.seconds
            step()
            laps.append(tally.seconds - before)
        return min(laps)

    weights, block = np.array([1, shift]), operator.rows.random(8, [0], real=True)
    with closing(factor):
        spent = {
            "analysis and first factorization": fastest(lambda: factor.update(weights), 0),
            "repeated factorization": fastest(lambda: factor.update(weights), 3),
            "block of 8": fastest(lambda: factor.solve(block), 1),
        }
        solution = factor.solve(block)
    scale = abs(weights) @ operator.norms * abs(solution).max()
    assert abs(operator.apply(weights, solution) - block).max() < 1e-11 * scale
    return spent


if __name__ == "__main__":
    function = LinearEigenproblem(*(load(Path(sys.argv[1]), j) for j in (0, 1)))._function
    operator, tally = Operator.of(function, Coefficients(function, Disc(5, 1))), Tally()
    factors = [NativeFactor(operator, tally, MEGABYTES, Advice(), AnalysisCache())]
    for dissect in {True, operator.forecast.repays_dissection(1)}:
        factors.append(
            PetscFactor(operator, SolverOptions(None, None), tally, MEGABYTES, Advice(), dissect)
        )
    spent = [times(operator, factor, tally, float(sys.argv[2])) for factor in factors]
    steps = {step: [each[step] for each in spent] for step in spent[0]}
    print(json.dumps({"unknowns": function.size, **steps}))
