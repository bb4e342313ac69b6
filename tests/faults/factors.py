"""A `PetscFactor` for A − z I on its own, for faults that a search cannot be steered into."""

from contextlib import closing, contextmanager

import numpy as np
from scipy import sparse

import rim_dolfinx as rim
from rim_dolfinx._backends.advice import Advice
from rim_dolfinx._backends.factor import Tally
from rim_dolfinx._backends.petsc.factor import PetscFactor
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._shifted.coefficients import Coefficients
from rim_dolfinx._shifted.operator import Operator


class Shifted:
    """The factor, with the whole matrices on every rank to check it by."""

    def __init__(self, matrix, options, megabytes, dissect):
        function = rim.LinearEigenproblem(matrix)._function
        operator = Operator.of(function, Coefficients(function, rim.Disc(0, 1)))
        self.rows, self.tally = operator.rows, Tally()
        self.terms = [sparse.vstack(self.rows.comm.allgather(m)) for m in operator.matrices]
        options = SolverOptions(options, None)
        self.factor = PetscFactor(operator, options, self.tally, megabytes, Advice(), dissect)

    def shift_to(self, z):
        self.matrix = self.terms[0] + z * self.terms[1]
        self.factor.update(np.array([1, z]))

    def residual(self, transposed=False, columns=3):
        """The largest entry of T x − b, or of Tᵀ x − b, for a random b."""
        b = np.random.default_rng(0).normal(size=(self.rows.size, columns, 2))
        b = b @ (1, 1j) if np.iscomplexobj(self.matrix.data) else b[..., 0]
        own = self.factor.solve(b[self.rows.start : self.rows.stop], transposed)
        x = np.vstack(self.rows.comm.allgather(own))
        return np.abs((self.matrix.T if transposed else self.matrix) @ x - b).max()

    def factorizations(self):
        return self.rows.comm.bcast(self.tally.factorizations)


@contextmanager
def factored(matrix, z, options=None, megabytes=2000, dissect=False):
    shifted = Shifted(matrix, options, megabytes, dissect)
    with closing(shifted.factor):
        shifted.shift_to(z)
        yield shifted
