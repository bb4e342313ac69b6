"""One problem, one region, and how closely each eigenvalue can be known."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tests.differential.outlines import Outline
from tests.differential.spectra import LARGEST_DENSE, Spectrum
from tests.support import precise

# The backward error that `solve` promises by default.
TOL = 1e-10
# First-order perturbation bounds leave out modest constants.
SLACK = 4
# The backward error that no floating-point method can be asked to beat.
ROUNDING = 100 * np.finfo(float).eps
# A simple eigenvalue known to this fraction of the region is well conditioned.
SHARP = 1e-3
# Scaling rows and columns moves no eigenvalue, so it excuses only this fraction of the region.
SCALING_EXCUSES = 1e-6


def norm_bounds(matrix):
    """Upper bounds on any usual norm, and on the spectral norm."""
    one, infinity, frobenius = (np.linalg.norm(matrix, kind) for kind in (1, np.inf, "fro"))
    return max(one, infinity, frobenius), min(np.sqrt(one * infinity), frobenius)


@dataclass(frozen=True)
class Case:
    """What to solve, and the truth.

    Attributes:
        count, target: What to ask of `nearest`; a count of 0 where it does not apply.
        unscaled: The same problem before its rows and columns were scaled badly.
        holomorphic: False if a pole is in or near the region.
        definite: Whether it is a definite pencil, whose modes must be orthogonal in B.
        skip_zero: Whether it has a kernel, which its values leave out.
        zeros: Its number of copies; None if the values leave out huge ones too.
    """

    spectrum: Spectrum
    outline: Outline
    count: int | None = None
    target: complex = 0
    unscaled: Spectrum | None = None
    holomorphic: bool = True
    definite: bool = False
    skip_zero: bool = False
    zeros: int | None = 0

    @property
    def values(self):
        return self.spectrum.values

    def tolerances(self, reach):
        """How far a right answer may be from each eigenvalue, given shifts within `reach`.

        A pair converged in the shift-inverted problem is exact for a T that is off by TOL times
        the change in T over that distance, and never by more than the promised backward error.
        """
        radii = _perturbation_radii(self.spectrum, reach)
        if self.unscaled is None:
            return radii
        excused = SCALING_EXCUSES * self.outline.size
        return np.minimum(radii, np.maximum(_perturbation_radii(self.unscaled, reach), excused))

    @cached_property
    def well_conditioned(self):
        """Whether every eigenvalue that can come near the region is semisimple and sharp."""
        size = self.outline.size
        radii = self.tolerances(size)
        near = -self.outline.depth(self.values) - radii <= size
        sharp = (radii <= SHARP * size) & (self.spectrum.orders == 1)
        return self.holomorphic and bool(sharp[near].all())

    def stored_values(self, wanted):
        """The eigenvalues of the matrices as they were rounded, and how closely each is known.

        Only those near the `wanted` ones are worked out; the others keep rounding's whole reach.
        """
        spectrum = self.unscaled or self.spectrum
        values, doubts = self.values.copy(), _perturbation_radii(spectrum, 0)
        if spectrum.exact:
            return values, np.full(len(values), spectrum.evaluation)
        if spectrum.functions or not len(values):
            return values, doubts
        for members in precise.clusters_of(self.values, 1e3 * doubts):
            own, doubt = self.values[members], doubts[members].max()
            z, others = own.mean(), self._without(members)
            spread, gap = (
                np.abs(own - z).max(),
                np.abs(others - z).min(initial=1e9 * (abs(z) + doubt)),
            )
            clear = spectrum.orders[members].max() == 1 and 1e3 * (spread + doubt) < gap
            if (
                clear
                and len(members) <= spectrum.size
                and np.abs(wanted - z).min(initial=gap) < gap / 2
            ):
                refined = precise.cluster_near(
                    spectrum.matrices, z, len(members), (spread + gap / 1e4) * 1j**0.3
                )
                # Two roots of a polynomial can share a vector, which leaves that no basis.
                if np.abs(refined[:, None] - own).min(axis=1).max() > doubt:
                    continue
                values[members] = refined
                bend = 0 if spectrum.linear else spread + doubt
                doubts[members] = (
                    (doubt / 10 + bend) ** 2 / gap
                    + doubt * spread / (abs(z) + spread + doubt)
                    + precise.EPSILON * (abs(z) + doubt + spread)
                )
        return values, doubts

    def with_split_blocks(self, wanted, values, doubts):
        """`stored_values`, with the roots into which rounding split Jordan blocks near `wanted`."""
        spectrum, values, doubts = self.unscaled or self.spectrum, values.copy(), doubts.copy()
        if spectrum.exact or spectrum.functions:
            return values, doubts
        for members in precise.clusters_of(self.values, 2 * _perturbation_radii(spectrum, 0)):
            z = self.values[members].mean()
            gap = np.abs(self._without(members) - z).min(initial=1e3 * (abs(z) + 1))
            if spectrum.orders[members].max() > 1 and np.abs(wanted - z).min(initial=gap) < gap / 2:
                roots, doubt = precise.split_block(spectrum.matrices, z, len(members), gap)
                if doubt < doubts[members].max():
                    values[members], doubts[members] = roots, doubt
        return values, doubts

    def inside(self):
        """With only the eigenvalues that are in the region."""
        kept = self.outline.depth(self.values) >= -ROUNDING * np.abs(self.values)

        def restricted(spectrum):
            names = "values", "orders", "gains"
            return replace(spectrum, **{name: getattr(spectrum, name)[kept] for name in names})

        unscaled = self.unscaled and restricted(self.unscaled)
        return replace(self, spectrum=restricted(self.spectrum), unscaled=unscaled)

    def _without(self, members):
        return np.append(np.delete(self.values, members), [0] * self.skip_zero)

    def columns(self, eigenvectors):
        return np.column_stack(list(eigenvectors))

    def problem(self):
        import rim_dolfinx as rim

        spectrum = self.spectrum
        store = sparse.csr_array if spectrum.size > LARGEST_DENSE else np.array
        matrices = [store(matrix) for matrix in spectrum.matrices]
        if spectrum.functions:
            return rim.NonlinearEigenproblem(list(zip(spectrum.functions, matrices, strict=True)))
        if not spectrum.linear:
            return rim.PolynomialEigenproblem(matrices)
        b = None if spectrum.standard else -matrices[1]
        return rim.LinearEigenproblem(matrices[0], b, skip_zero=self.skip_zero)


def _perturbation_radii(spectrum, reach):
    values = spectrum.values
    norms, spectral_norms = np.array([norm_bounds(matrix) for matrix in spectrum.matrices]).T
    step = 1e-6 * np.where(values == 0, 1, np.abs(values))
    here, there = spectrum.coefficients(values), spectrum.coefficients(values + step)
    weight = norms @ np.abs(here)
    change = reach * (spectral_norms @ np.abs(there - here)) / step
    # For T(z) = z B, even the weight vanishes at the eigenvalue; the region still sets a scale.
    perturbation = ROUNDING * (weight + change) + SLACK * TOL * np.minimum(weight, change)
    first_order = perturbation * spectrum.gains
    return np.maximum(first_order, first_order ** (1 / spectrum.orders))
