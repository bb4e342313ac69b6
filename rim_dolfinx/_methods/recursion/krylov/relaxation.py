"""How inexact the next solve may be, where digits cost time (Bouras and Frayssé; Simoncini).

A Ritz pair feels the error of a solve times its own weight in the block that was solved for. Its
weight in the next block is about its present residual, over the gap to its neighbours. So as the
wanted pairs converge, the solves can lose a digit for each that those gain. This only saves time:
the error that each solve did leave enters the error estimates and the test of completeness.
"""

import numpy as np

from rim_dolfinx._eigenpairs.probes import SAFETY, SPURIOUS_WEIGHT
from rim_dolfinx._methods.recursion.krylov.ritz import RitzPairs
from rim_dolfinx._regions import Patch


def relaxed_error(ritz: RitzPairs, patch: Patch) -> float:
    """For the pairs in this patch. It stays below the weight that could pass for an eigenvalue."""
    wanted = (patch.distance(ritz.values) == 0) & ritz.credible & ~ritz.kernel
    residuals = np.linalg.norm(ritz.residuals[:, wanted], axis=0) / np.abs(ritz.theta[wanted])
    worst = SAFETY * residuals.max() if wanted.any() else 1.0
    tolerance = ritz.space.operator.solver.tolerance
    return float(tolerance / max(worst, tolerance / SPURIOUS_WEIGHT))
