"""Conjugate pairs that are nearer the real axis than their own errors."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import rim_dolfinx as rim
from rim_dolfinx._eigenpairs.multiplicity import Setting, Spectrum
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair, quotients
from rim_dolfinx._eigenpairs.standard import Standard
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.operator import Operator


def pairs_beside_the_axis(seed, place):
    """A real matrix with a tight cluster of pairs and real values, and how many those are."""
    rng = np.random.default_rng(seed)
    width, blocks = 10 ** rng.uniform(-13, -9), []
    for _ in range(rng.integers(1, 9)):
        real, imag = place + width * rng.normal(), width * 10 ** rng.uniform(-2, 0)
        blocks.append([[real, imag], [-imag, real]])
    cluster = block_diag(*blocks, np.diag(place + width * rng.normal(size=rng.integers(3))))
    core = block_diag(cluster, np.diag(rng.uniform(4, 9, 30)))
    first, second = np.linalg.qr(rng.normal(size=(2, *core.shape)))[0]
    basis = first * np.geomspace(1, 10 ** rng.uniform(0, 2), len(core)) @ second
    return basis @ core @ np.linalg.inv(basis), len(cluster)


@pytest.mark.parametrize("method", ["krylov", "contour"])
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.slow
def test_no_pair_is_taken_for_one_real_value(method, place):
    for seed in range(40):
        matrix, count = pairs_beside_the_axis(seed, place)
        result = rim.solve(rim.LinearEigenproblem(matrix), rim.Disc(place + 0.1, 1), method=method)
        assert result.complete, seed
        assert len(result.eigenvalues) == count, seed
        assert np.linalg.cond(np.column_stack(result.eigenvectors)) < 1e7, seed


def test_a_conjugate_pair_within_its_error_of_the_axis_keeps_two_vectors():
    matrix = np.array([[1, 2e-16], [-1e-16, 1]])
    function = rim.LinearEigenproblem(matrix)._function
    operator = Operator.of(function, Coefficients(function, rim.Disc(0, 2)))
    pair = InvariantPair.of(np.eye(2), matrix, angle=0, error=0, length=1)
    (quotient,) = quotients(operator, [pair], [None])
    setting = Setting(operator, Standard(1e-10, vectors=True), np.empty(0), False, 0)
    spectrum = Spectrum(quotient, setting)
    assert spectrum.small.values.imag.all()

    found = spectrum.apart(quotient.error)
    assert all(abs(one.value - 1) <= one.bound and one.errors.max() < 1e-10 for one in found)
    assert np.linalg.cond(np.hstack([one.vectors for one in found])) < 10
