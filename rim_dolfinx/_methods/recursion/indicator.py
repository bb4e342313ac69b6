"""The examiner of Huang, Struthers, Sun and Zhang, as printed: project twice and compare."""

from dataclasses import dataclass, replace

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._methods.recursion.domain import MARGIN, Domain
from rim_dolfinx._methods.recursion.holomorphy import (
    NEAR_MISS,
    halved_or_given_up,
    holds_singularity,
    singular_term,
    singularity_reason,
)
from rim_dolfinx._methods.recursion.singular import SINGULAR_REASON, refuse_singular_problem
from rim_dolfinx._methods.recursion.verdict import Task, Verdict
from rim_dolfinx._regions.quadrature import Rule, gauss_on_edges
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.solver import ShiftedSolver
from rim_dolfinx._shifted.solvers import Solvers

# A point on an eigenvalue moves along the contour by these multiples of its weight.
NUDGES = 0.0, 0.05j, -0.2j
# A box with fewer numbers than this along an edge has no room for its children's points.
FEWEST_NUMBERS = 8
# With solves this noisy, the points of the next level could not tell where the eigenvalue is.
NOISE_LIMIT = 0.05


@dataclass(frozen=True)
class IndicatorSettings:
    """The parameters of the paper's algorithm."""

    eps: float
    probes: int
    amplifier: float
    points_per_edge: int


class IndicatorExaminer:
    """Judges a box by χ = max ‖P(K P y)‖ / ‖P y‖, the groups sharing the quadrature points."""

    batch = 1

    def __init__(
        self, domain: Domain, solvers: Solvers, settings: IndicatorSettings, seed: int
    ) -> None:
        self._domain, self._groups, self._operator = domain, solvers.groups, solvers.whole
        self._source, self._settings = solvers, settings
        self._probes = self._groups.own.random(settings.probes, [seed], real=False)
        self._solvers: list[ShiftedSolver] = []

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        return [self._beside_singularity(task) or self._examine(task) for task in tasks]

    def _beside_singularity(self, task: Task) -> Verdict | None:
        """Gauss's rule needs room, so a singularity is left by halving, and not cut out."""
        domain, coefficients, box = self._domain, self._operator.coefficients, task.box
        if box.size < NEAR_MISS * domain.start.size / 16:
            return None
        if (term := singular_term(domain, coefficients, box)) is None:
            return None
        if holds_singularity(domain, coefficients, box):
            return halved_or_given_up(domain, task, singularity_reason(term))
        return Verdict.split(task, domain.halves(box), singularity_reason(term))

    def _examine(self, task: Task) -> Verdict:
        box, settings = task.box, self._settings
        scale = self._operator.natural_scale
        # Such boxes near rounding's reach, which is then measured.
        tiny = box.size < MARGIN * max(abs(box.center), scale if np.isfinite(scale) else 1.0)
        try:
            chi = self.indicator(gauss_on_edges(box.corners, settings.points_per_edge))
        except InexactSolveError as error:
            return Verdict(task, "unresolved", str(error))
        except SingularShiftError:
            return Verdict(task, "resolved" if tiny else "unresolved", SINGULAR_REASON)
        if chi <= settings.amplifier / 10:
            return Verdict(task, "empty", indicator=chi)
        if box.size <= settings.eps:
            return Verdict(task, "resolved", indicator=chi)
        if box.size <= FEWEST_NUMBERS * EPSILON * abs(box.center) or (tiny and self._noisy()):
            return Verdict(task, "resolved", "rounding allows no smaller box", indicator=chi)
        return replace(Verdict.split(task, box.grid(2, 2)), indicator=chi)

    def indicator(self, rule: Rule) -> float:
        """χ for the contour of this quadrature rule."""
        slopes = self._factor(rule)
        once = self._project(slopes, self._probes)
        twice = self._project(slopes, self._groups.spread(self._settings.amplifier * once))
        before, after = (self._operator.rows.norms(block) for block in (once, twice))
        if not np.isfinite(after).all():
            raise SingularShiftError
        return float(np.max(after[before > 0] / before[before > 0], initial=0.0))

    def _factor(self, rule: Rule) -> list[np.ndarray]:
        """Factor T at this group's points, and return the weights of ω T′ at each."""
        nodes, weights = rule
        groups, coefficients = self._groups, self._operator.coefficients
        share = groups.share(list(range(len(nodes))))
        if not self._solvers:
            self._solvers = self._source.take(max(len(share), 1))
        slopes = weights[:, None] * coefficients.derivatives(nodes, self._domain.start.size)
        waiting = list(zip(share, self._solvers, strict=False))
        for nudge in NUDGES:
            values = coefficients(nodes + 2 * np.pi * nudge * weights)
            with groups.apart():
                waiting = [(q, solver) for q, solver in waiting if not _factors(solver, values[q])]
            if not any(groups.collect(bool(waiting))):
                return [slopes[q] for q in share]
        with groups.apart():
            refuse_singular_problem(self._domain, self._solvers[0])
        raise SingularShiftError

    def _project(self, slopes: list[np.ndarray], block: np.ndarray) -> np.ndarray:
        """P y = Σ ω T(z)⁻¹ T′(z) y; for a pencil, Σ ω (zB − A)⁻¹ B y."""
        with self._groups.apart(), np.errstate(all="ignore"):
            total = np.zeros_like(block)
            for slope, solver in zip(slopes, self._solvers, strict=False):
                total += solver.unchecked(solver.operator.apply(slope, block))
        return self._groups.total(total)

    def _noisy(self) -> bool:
        noise = 0.0
        with self._groups.apart():
            for solver in self._solvers:
                if solver.factor.ready:
                    # A plain residual's own rounding would stop the boxes a level or two early.
                    solution = solver.unchecked(self._probes)
                    noise = max(noise, solver.noise(self._probes, solution, depth=1))
        return not max(self._groups.collect(noise)) < NOISE_LIMIT


def _factors(solver: ShiftedSolver, weights: np.ndarray) -> bool:
    try:
        solver.shift_to(weights)
    except SingularShiftError:
        return False
    return True
