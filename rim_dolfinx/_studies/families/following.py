"""From one step of a sweep to the next, by way of extra parameters where the match is in doubt."""

from contextlib import suppress

import numpy as np

from rim_dolfinx._eigenpairs.standard import GOOD
from rim_dolfinx._regions import Region
from rim_dolfinx._studies.families.family import NoProblemError, named
from rim_dolfinx._studies.families.matching import LEAK, SURPRISE_DEPTH, Link, Match
from rim_dolfinx._studies.families.solver import Nearest, Solver
from rim_dolfinx._studies.families.step import Step

# A step is halved at most so many times: to a millionth.
DEEPEST = 20
# Curves truly merge if the last so many halvings brought them this much closer. Where m curves
# merge, that takes 2^(12/m).
HALVINGS, CLOSER = 12, 3.0
# The extra solves that one step may take, and how many more for each of its curves.
EXTRA_SOLVES, EXTRA_SOLVES_PER_CURVE = 150, 20
# A step is first cut near its middle, at an irrational share of it, since a periodic family may
# look uncoupled at every simple fraction. The spare serves where the family fails.
FIRST_CUT, SPARE_CUT = 2**0.5 / 3, 0.382


class Follower:
    """Follows curves along consecutive steps. Everything is collective."""

    def __init__(self, solver: Solver, wanted: Region | Nearest) -> None:
        self._solver, self._wanted = solver, wanted
        self._widened: tuple[Step, Step] | None = None
        self._doubts: list[str] = []
        self._solves_left = 0

    def step(self, parameter: np.ndarray, wide: bool = False) -> Step:
        """The eigenpairs there. Conjugates come too: a real value may merge with one of them."""
        step = self._solver.step(parameter, self._wanted, wide)
        if (region := self._region_of(step)) is None or not step.real:
            return step
        mirror = step.values.conj()
        absent = np.abs(mirror[:, None] - step.values).min(axis=1, initial=np.inf) > 2 * step.bounds
        return step.mirrored(absent & (region._distance(mirror) > 0))

    def between(self, a: Step, b: Step) -> tuple[list[Link], str | None]:
        """The links that lead from one step to the next, and what stays in doubt."""
        self._doubts = []
        self._solves_left = EXTRA_SOLVES + EXTRA_SOLVES_PER_CURVE * max(
            a.values.size, b.values.size
        )
        links = self._follow(a, b, [])
        return links, next(iter(self._doubts), None)

    def _region_of(self, step: Step) -> Region | None:
        """The one that is wanted, in the plane of that step's λ."""
        return step.result._region if isinstance(self._wanted, Region) else None

    def _follow(
        self, a: Step, b: Step, extents: list[float], emerged: tuple[float, float] = (0, 0)
    ) -> list[Link]:
        """`extents` are those of the doubts for which the step was halved so far."""
        match = Match(a, b, self._region_of(a), len(extents), emerged)
        # More values cannot tell where a band comes from that rises out of the kernel.
        may_emerge = not extents and (_lacks_lowest(a, b) or _lacks_lowest(b, a))
        if match.too_narrow and a.complete and b.complete and not may_emerge:
            with suppress(NoProblemError):
                wide_a, wide_b = self._wider(a), self._wider(b)
                there, between = (
                    self._restated(a, wide_a),
                    self._follow(wide_a, wide_b, extents, emerged),
                )
                return [there, *between, self._restated(wide_b, b)]
        if match.doubts:
            worst = max(match.doubts, key=lambda doubt: doubt.extent)
            # Halving cannot bring back the values that an incomplete step lacks.
            deepest = DEEPEST if a.complete and b.complete else SURPRISE_DEPTH
            if len(extents) < deepest and (middle := self._middle(a, b, len(extents))):
                extents = [*extents, worst.extent]
                first = self._follow(a, middle, extents, (0, _emerged(a, middle, b)))
                return first + self._follow(middle, b, extents, (_emerged(b, middle, a), 0))
            if len(extents) < HALVINGS or not CLOSER * worst.extent < extents[-HALVINGS]:
                value = worst.value if worst.value.imag else worst.value.real
                self._doubts.append(
                    f"between {named(a.parameter)} and {named(b.parameter)}, the curves near "
                    f"λ = {value:.6g} may be mismatched or cut"
                )
        return [match.link]

    def _middle(self, a: Step, b: Step, depth: int) -> Step | None:
        for cut in (0.5 if depth else FIRST_CUT, SPARE_CUT):
            parameter = a.parameter + cut * (b.parameter - a.parameter)
            ends = (np.array_equal(parameter, end.parameter) for end in (a, b))
            if self._solves_left <= 0 or any(ends):
                break
            self._solves_left -= 1
            with suppress(NoProblemError):
                step = self.step(parameter, a.wide)
                if step.complete or not (a.complete and b.complete):
                    return step
        return None

    def _wider(self, step: Step) -> Step:
        if self._widened is None or self._widened[0] is not step:
            self._widened = step, self.step(step.parameter, wide=True)
        return self._widened[1]

    def _restated(self, a: Step, b: Step) -> Link:
        """Between two solves at one parameter."""
        return Match(a, b, None, DEEPEST).link


def _lacks_lowest(step: Step, other: Step) -> bool:
    """Whether a step has skipped a kernel, and the other has a value nearer to it than to any."""
    lowest, others = (np.abs(one.values).min(initial=np.inf) for one in (step, other))
    return bool(step.result.skipped and 2 * others < lowest)


def _emerged(end: Step, middle: Step, far: Step) -> float:
    """The radius of the middle step's values that are heading for the kernel at this end."""
    if not end.result.skipped:
        return 0.0
    near, whole = (np.linalg.norm(step.parameter - end.parameter) for step in (middle, far))
    here, there = (
        np.sort(np.abs(step.values))[: min(middle.values.size, far.values.size)]
        for step in (middle, far)
    )
    # They fall at least in proportion to the distance, but for their curvature.
    falling = np.logical_and.accumulate(here < (1 + LEAK) * near / whole * there)
    return float((1 + GOOD) * here[falling].max(initial=0))
