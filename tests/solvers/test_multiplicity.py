"""Close values that the examiner's error could swap, which a search cannot be steered into."""

import numpy as np

import rim_dolfinx as rim
from rim_dolfinx._eigenpairs.multiplicity import Setting, Spectrum
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair, quotients
from rim_dolfinx._eigenpairs.standard import Standard
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.operator import Operator


def test_a_conjugate_pair_that_is_put_on_the_axis_keeps_two_vectors():
    matrix = np.array([[1, 2e-16], [-1e-16, 1]])
    function = rim.LinearEigenproblem(matrix)._function
    operator = Operator.of(function, Coefficients(function, rim.Disc(0, 2)))
    pair = InvariantPair.of(np.eye(2), matrix, angle=0, error=0, length=1)
    (quotient,) = quotients(operator, [pair], [None])
    setting = Setting(operator, Standard(1e-10, vectors=True), np.empty(0), saturated=False)
    spectrum = Spectrum(quotient, setting)
    assert spectrum.small.values.imag.all()

    found = spectrum.apart(quotient.error)
    assert all(one.value == 1 and one.errors.max() < 1e-10 for one in found)
    assert np.linalg.cond(np.hstack([one.vectors for one in found])) < 10
