"""Finite element pencils of up to 20,000 unknowns, in random units, with their stored spectra."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tests.differential import judge
from tests.differential.outlines import Outline
from tests.support import precise

FAMILIES = ("thin_solids", "plates", "graded_meshes", "saddle_points")


@dataclass(frozen=True)
class AssembledCase:
    """A pencil, its lowest eigenvalues, and a region that holds `values[first:]`.

    Attributes:
        doubts: How closely each value is known.
        moved: How far a relative change of ε in the entries moves each.
    """

    matrices: list
    values: np.ndarray
    doubts: np.ndarray
    moved: np.ndarray
    first: int
    outline: Outline
    note: str
    target: complex = 0
    definite: bool = False

    @property
    def count(self):
        return len(self.values)

    @property
    def well_conditioned(self):
        """Whether rounding leaves two digits of the largest value's place."""
        return bool(self.moved.max() <= np.abs(self.values).max() / 100)

    def problem(self):
        import rim_dolfinx as rim

        return rim.LinearEigenproblem(*self.matrices)

    def judge(self, solver, result):
        """(verdict, reason, how loose each bound is)."""
        wanted = slice(0 if solver == "nearest" else self.first, None)
        truth, doubts = self.values[wanted], self.doubts[wanted]
        answer = judge.Answer(result.eigenvalues, result.complete, bounds=result.error_bounds)
        if solver == "nearest" and not result.complete:
            known = np.abs(answer.values) <= np.abs(truth).max()
            answer = judge.Answer(answer.values[known], False, bounds=answer.bounds[known])
        fault = judge.faulty_bounds(answer, truth, doubts, 8 * self.moved[wanted])
        if not fault and result.complete and len(answer.values) != len(truth):
            fault = f"{len(answer.values)} values where there are {len(truth)}"
        if not fault and self.definite and len(result.eigenvectors):
            fault = judge.faulty_angles(self.matrices[1], np.column_stack(result.eigenvectors))
        looseness = judge.looseness(answer, truth, doubts)
        if fault:
            return judge.WRONG, fault, looseness
        if result.complete:
            return judge.RIGHT, "", looseness
        return judge.INCOMPLETE, result.unresolved[0].reason, looseness


def generate(family, rng):
    from tests.differential import structures

    unknowns = 10 ** rng.uniform(2.4, 3.6) if rng.random() < 0.9 else rng.uniform(4e3, 1.6e4)
    length = 10 ** rng.uniform(-9, 3)
    (a, b), scale, note = getattr(structures, family)(rng, unknowns, length)
    stiffness, mass = 10 ** rng.uniform(-15, 15, 2)
    a, b, scale = (
        sparse.csr_array(stiffness * a),
        sparse.csr_array(mass * b),
        scale * stiffness / mass,
    )
    values, doubts, moved = precise.lowest(a, b, rng.integers(7, 11), -scale)
    order = np.argsort(np.abs(values))
    values, doubts, moved = values[order], doubts[order], moved[order]
    moduli = np.abs(values)
    # The region starts at zero, or in a gap that rounding cannot bridge.
    gaps = np.flatnonzero(np.diff(moduli) > 0.05 * moduli[1:] + 20 * moved[1:]) + 1
    first = int(rng.choice([0, *gaps[:1], *gaps[-2:]])) if rng.random() < 0.5 else 0
    outline = Outline("disc", 0j, 1.005 * moduli[-1])
    if np.all(np.abs(values.imag) <= moved) and rng.random() < 0.8:
        low = (moduli[first - 1] + moduli[first]) / 2 if first else 0.0
        height = rng.choice([0, 0.1]) * moduli[-1]
        corners = np.array([low, outline.radius])[[0, 1, 1, 0]] + 1j * height * np.array(
            [-1, -1, 1, 1]
        )
        outline = Outline.through("rectangle", corners)
    else:
        first = 0
    definite = family != "saddle_points" and abs(a - a.T).max() <= 1e-14 * abs(a).max()
    note = f"{note}; {a.shape[0]:,} unknowns, {outline.region()}"
    return AssembledCase([a, b], values, doubts, moved, first, outline, note, definite=definite)
