"""Both forms of the shifted systems' residuals, against plain dense solves."""

import numpy as np
import pytest

from rim_dolfinx._eigenpairs.clusters import SmallEigenproblem
from rim_dolfinx._methods.recursion.krylov.residuals import PartialFractions, SchurForm

SIZE, PROBES = 12, 3
POINTS = np.array([0.1 + 0.2j, -0.7j, 1.3])


def dense_residuals(matrix, remainder, start):
    identity = np.eye(len(matrix))
    solutions = [t**2 * np.linalg.solve(identity - t * matrix, start) for t in POINTS]
    return np.array([(remainder @ y).ravel() for y in solutions])


@pytest.mark.parametrize("locked", [0, 4])
def test_both_forms_give_the_residuals_of_the_galerkin_solutions(locked):
    rng = np.random.default_rng(locked)
    matrix, remainder = rng.standard_normal((SIZE, SIZE)), rng.standard_normal((PROBES, SIZE))
    start = rng.standard_normal((SIZE, PROBES))
    # The leading columns span an invariant subspace without residual: it has converged.
    matrix[locked:, :locked], remainder[:, :locked] = 0, 0
    small = SmallEigenproblem(matrix)
    poles = np.linalg.norm(small.vectors[locked:], axis=0) > 1e-8
    assert poles.sum() == SIZE - locked
    vectors, weights = small.vectors[:, poles], np.linalg.solve(small.vectors, start)[poles]
    for form in (
        PartialFractions(small.values[poles], vectors, remainder @ vectors, weights),
        SchurForm.of(small, poles, remainder, start, np.ones(SIZE)),
    ):
        residuals = form.at(POINTS, np.eye(PROBES)).residuals
        np.testing.assert_allclose(residuals, dense_residuals(matrix, remainder, start), rtol=1e-9)


def test_the_schur_form_is_accurate_on_a_jordan_block():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.standard_normal((SIZE, SIZE)))[0]
    matrix = rotation @ np.eye(SIZE, k=1) @ rotation.T
    remainder, start = rng.standard_normal((PROBES, SIZE)), rng.standard_normal((SIZE, PROBES))
    form = SchurForm.of(
        SmallEigenproblem(matrix), np.ones(SIZE, bool), remainder, start, np.ones(SIZE)
    )
    residuals = form.at(POINTS, np.eye(PROBES)).residuals
    np.testing.assert_allclose(residuals, dense_residuals(matrix, remainder, start), rtol=1e-11)
