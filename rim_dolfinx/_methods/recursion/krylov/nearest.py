"""The eigenvalues nearest a target, from one space that grows until their disc is settled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._eigenpairs.standard import GOOD, SLACK
from rim_dolfinx._methods.recursion import recovery
from rim_dolfinx._methods.recursion.domain import MARGIN, Domain
from rim_dolfinx._methods.recursion.holomorphy import holds_singularity, singular_term_on_circle
from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.krylov.certificate import Certificate
from rim_dolfinx._methods.recursion.krylov.growth import WIDTH, Growth, Outcome, saturated
from rim_dolfinx._methods.recursion.krylov.linearisation import Linearisation
from rim_dolfinx._methods.recursion.krylov.ritz import RitzPairs
from rim_dolfinx._methods.recursion.krylov.shifts import NEAR_EIGENVALUE, OFF_CENTRE
from rim_dolfinx._methods.recursion.rational import rational_fit
from rim_dolfinx._methods.recursion.verdict import Search, Task, Verdict
from rim_dolfinx._methods.requests import Nearest
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._regions import Disc, Patch
from rim_dolfinx._regions.quadrature import roots_of_minus_one
from rim_dolfinx._regions.shapes import LARGEST_COORDINATE
from rim_dolfinx._shifted.matrix_function import EPSILON, FINITE_RANGE
from rim_dolfinx._shifted.solver import ShiftedSolver

# A skipped kernel this many times nearer the shift than the wanted values keeps coming back.
DOMINANT = 30.0
# The Ritz values of a distant shift reach too far, so the next is this many times nearer than they.
NEARER = 8.0
LARGEST_RADIUS = LARGEST_COORDINATE**0.5

type Settled = tuple[float, list[Verdict]]
"""The reach of a disc about the target, and verdicts that cover it."""


class NearestSpace:
    """Places the shift, and grows its space. Each attempt tells where a better one lies."""

    def __init__(self, search: Search, solver: ShiftedSolver, wanted: Nearest) -> None:
        self._search, self._solver, self._operator = search, solver, solver.operator
        origin, kernel = wanted.origin, search.standard.kernel
        # The spectrum of a real problem is searched in the upper half-plane.
        self._mirrored = self._operator.real and origin.imag < 0
        if self._operator.real:
            origin = complex(origin.real, abs(origin.imag)) if origin.imag else origin.real
        self._wanted, self._count, self._origin, self._guess = (
            wanted,
            wanted.count,
            origin,
            wanted.reach,
        )
        self._kernel = kernel if kernel and kernel.copies else None
        self._avoids_zero = bool(self._kernel or self._operator.mixed_form)
        self._shift = origin
        if self._avoids_zero and DOMINANT * abs(origin) < wanted.reach:
            self._shift = origin + wanted.reach
        # How far the linearisation is scaled for, and how far it holds.
        self._reach, self._valid = 0.0, np.inf

    def search(self) -> Settled:
        """With no verdicts, the reach is only a guess."""
        radius = self._guess
        for attempt in range(8):
            try:
                if (outcome := self._grow(attempt)) is None:
                    break
            except (SingularShiftError, np.linalg.LinAlgError):
                if attempt > 1:
                    break
                radius = self._scout() if self._shift == self._origin else DOMINANT * radius
                self._shift, self._reach = self._origin - (1 - OFF_CENTRE) * radius / 4, 0.0
                continue
            except (InexactSolveError, OutOfTimeError):
                break
            ritz = outcome.certificate.ritz
            if outcome.misplaced or self._radius(ritz) > self._valid:
                radius = self._radius(ritz, self._trusted(ritz))
                if self._move(ritz):
                    continue
                break
            if settled := self._whole_spectrum(ritz) or self._verdicts(outcome):
                return settled
            return min(self._extrapolated(ritz), self._valid), []
        return radius, []

    def _grow(self, attempt: int) -> Outcome | None:
        if (form := self._linearisation()) is None:
            return None
        return Growth(
            self._search,
            ShiftInvert(self._solver, form, self._reach),
            [self._search.seed, attempt],
            patch_of=lambda ritz: self._patch(min(self._radius(ritz), self._valid)),
            is_misplaced=lambda ritz: attempt < 6 and self._is_misplaced(ritz),
        ).run()

    def _linearisation(self) -> Linearisation | None:
        """At the shift, on a disc that is worth trying; None if the fⱼ have no fit there."""
        coefficients = self._operator.coefficients
        if coefficients.degree == 1:
            self._reach = self._reach or max(abs(self._shift - self._origin), MARGIN * self._guess)
            return Linearisation.of_polynomial(1, self._shift, self._reach)
        if not np.isfinite(coefficients(np.array([self._shift]))).all():
            return None
        self._solver.move_to(self._shift)
        least = self._guess if coefficients.degree and self._count > 8 * WIDTH else 0.0
        self._reach = self._reach or max(DOMINANT * self._empty_radius(), least)
        if coefficients.degree is not None:
            return Linearisation.of_polynomial(coefficients.degree, self._shift, self._reach)
        for radius in self._reach / 1.3 ** np.arange(40):
            domain = self._domain(radius)
            # The problem was found to be real on a disc that may be smaller than this.
            if self._is_regular(domain) and (
                not domain.folded or coefficients.are_real_in(domain.start)
            ):
                fit = rational_fit(
                    coefficients, self._patch(radius), isinstance(self._shift, float)
                )
                if fit and (not fit.varies_widely or fit.poles.size < WIDTH):
                    self._valid = radius
                    return Linearisation.of_fit(fit, self._shift, self._solver.weights)
        return None

    def _empty_radius(self) -> float:
        """About how far from the shift T(σ)⁻¹T(z) stays near the identity."""
        operator, solver = self._operator, self._solver
        probe = operator.rows.random(1, [self._search.seed], isinstance(self._shift, float))
        images = np.hstack([operator.term(j, probe) for j in range(len(operator.matrices))])
        gains, radius = operator.rows.norms(solver.unchecked(images)), self._guess

        def is_empty(radius: float) -> bool:
            with np.errstate(all="ignore"):
                values = operator.coefficients(self._shift + radius * roots_of_minus_one(4))
                changes = np.abs(values - solver.weights).max(axis=0)
                regular = (
                    singular_term_on_circle(operator.coefficients, self._shift, radius) is None
                )
                return bool(changes @ gains < 1 and regular)

        step = 4.0 if is_empty(radius) else 0.25
        for _ in range(100):
            radius *= step
            if is_empty(radius) != (step > 1):
                break
        return radius

    def _scout(self) -> float:
        """How far the wanted values reach, by a factor at the target that is all but singular."""
        operator, solver = self._operator, self._solver
        if not solver.factor.ready or operator.coefficients.degree != 1:
            return self._guess
        form = Linearisation.of_polynomial(1, self._shift, self._guess)
        space = KrylovSpace(_Unchecked(solver, form, self._guess), 6 * WIDTH, [self._search.seed])
        try:
            space.widen(WIDTH)
            space.grow(3 * WIDTH)
            distances = np.sort(np.abs(RitzPairs(space, 0.0).values - self._origin))
        except np.linalg.LinAlgError:
            return self._guess
        beyond = distances[distances > SLACK * EPSILON * operator.natural_scale]
        if not beyond.size or beyond[0] > SLACK * self._guess:
            return self._guess
        return float(max(beyond[0], min(distances[: self._count][-1], self._guess)))

    def _is_misplaced(self, ritz: RitzPairs) -> bool:
        known = self._radius(ritz, self._trusted(ritz))
        scaled = self._operator.coefficients.degree != 1
        outgrown = scaled and known > min(self._valid, DOMINANT * self._reach)
        return outgrown or self._is_too_near(ritz) or self._is_too_far(ritz)

    def _is_too_near(self, ritz: RitzPairs) -> bool:
        known = min(self._radius(ritz, self._trusted(ritz)), self._valid)
        if self._avoids_zero and DOMINANT * abs(self._shift) < known:
            return True
        return bool(np.abs(ritz.values - self._shift).min(initial=np.inf) < NEAR_EIGENVALUE * known)

    def _is_too_far(self, ritz: RitzPairs) -> bool:
        """Whether the wanted values are slow to part: they crowd, or many others are in the way."""
        order = np.argsort(self._distances(ritz))[: self._count]
        slow = ritz.space.size >= 8 * WIDTH and not ritz.converged[order].all()
        far = min(4 * self._radius(ritz), self._radius(ritz, 3 * (self._count + WIDTH)))
        return slow and abs(self._shift - self._origin) > far

    def _extrapolated(self, ritz: RitzPairs) -> float:
        """The reach of all that are wanted, if their number goes on growing as it has."""
        trusted = self._trusted(ritz)
        if trusted == self._count:
            return self._radius(ritz)
        half, known = self._radius(ritz, trusted // 2), self._radius(ritz, trusted)
        return float(known * (self._count / trusted) ** np.clip(np.log2(known / half), 0.5, 2))

    def _move(self, ritz: RitzPairs) -> bool:
        """Choose the next shift or disc; False if there is no better one."""
        known = self._radius(ritz, self._trusted(ritz))
        if self._is_too_near(ritz):
            steps = min(known, self._valid) * np.linspace(0.15, 0.45, 16)
            nearest = ritz.values[np.argsort(self._distances(ritz))[: self._trusted(ritz)]]
            places = self._origin + steps * (1 if np.mean(nearest - self._origin).real >= 0 else -1)
            self._shift = places[np.abs(places[:, None] - ritz.values).min(axis=1).argmax()].item()
        elif self._is_too_far(ritz):
            self._shift = self._origin + self._radius(ritz) / NEARER
        elif self._valid < self._reach:
            return False
        self._reach = min(2 * self._extrapolated(ritz), SLACK * known, SLACK * self._valid)
        return True

    def _whole_spectrum(self, ritz: RitzPairs) -> Settled | None:
        """The largest disc that the space settles, if it has run out of finite eigenvalues."""
        distances = self._distances(ritz)
        finite = np.isfinite(distances) & ~ritz.infinite
        if not (0 < finite.sum() < self._count and ritz.converged[finite].all()):
            return None
        radius = reach = float(distances[finite].max()) + abs(self._shift - self._origin)
        certificate, answer = Certificate(ritz, self._search.standard, reach), None
        while 0 < (radius := 4 * radius) < min(FINITE_RANGE * reach, self._valid, LARGEST_RADIUS):
            if (found := recovery.settled(certificate, self._patch(radius))) is None:
                break
            answer = radius, [Verdict.settled(Task(self._domain(radius).start), found)]
        return answer

    def _verdicts(self, outcome: Outcome) -> Settled | None:
        """On the disc, if this space has settled it or has shown that nothing will."""
        certificate, radius = outcome.certificate, self._radius(outcome.certificate.ritz)
        domain = self._domain(radius)
        search, task = replace(self._search, domain=domain), Task(domain.start)
        if outcome.found is not None:
            return radius, [Verdict.settled(task, outcome.found)]
        cluster = saturated(certificate, outcome.patch)
        if cluster is None or recovery.is_too_distant(certificate.candidates, cluster):
            return None
        if recovery.next_width(search, certificate.candidates, cluster) > certificate.ritz.probes:
            return None
        verdicts = recovery.isolate(search, task, certificate)
        if verdicts and not verdicts[0].children:
            return radius, verdicts
        return radius, [
            recovery.given_up(search, task, search.limits.complaint(cluster), certificate)
        ]

    def _is_regular(self, domain: Domain) -> bool:
        coefficients, disc = self._operator.coefficients, domain.region
        if isinstance(disc, Disc):
            return singular_term_on_circle(coefficients, disc.center, disc.radius) is None
        return not holds_singularity(domain, coefficients, domain.start)

    def _domain(self, radius: float) -> Domain:
        return Domain.of(self._operator, self._wanted.disc(radius))

    def _patch(self, radius: float) -> Patch:
        domain = self._domain(radius)
        return domain.patch(domain.start)

    def _distances(self, ritz: RitzPairs) -> np.ndarray:
        """The reach of each Ritz value; infinite for those that do not count."""
        wanted, ignored = self._wanted, ~ritz.credible
        values = ritz.values.conj() if self._mirrored else ritz.values
        errors = np.linalg.norm(ritz.residuals, axis=0) / np.abs(ritz.theta) ** 2
        errors = np.minimum(errors, np.abs(ritz.values - self._shift) / DOMINANT)
        if self._kernel:
            # The space's own arithmetic scatters even an exact kernel.
            scatter = max(ritz.kernel_radius, self._kernel.radius, GOOD / SLACK * abs(self._shift))
            ignored |= np.abs(values) <= scatter + errors
        if wanted.within:
            ignored |= wanted.within._distance(values) > errors + GOOD * np.abs(values)
        if wanted.only_positive:
            ignored |= values.real <= GOOD * np.abs(values)
        return np.where(ignored, np.inf, np.maximum(wanted.beyond(values), 0))

    def _trusted(self, ritz: RitzPairs) -> int:
        """How many of the nearest Ritz values are roughly right."""
        return max(1, min(self._count, ritz.space.size // 4))

    def _radius(self, ritz: RitzPairs, count: int | None = None) -> float:
        """That of the disc through the last wanted value, or through so many, and their ties."""
        distances = np.sort(self._distances(ritz))
        distances = distances[np.isfinite(distances)]
        last = (
            distances[: self._count if count is None else max(count, 1)][-1]
            if distances.size
            else self._guess
        )
        room = 10 * GOOD * last + MARGIN * abs(self._shift - self._origin)
        radius = float(last + room + SLACK * EPSILON * abs(self._origin)) or self._guess
        return min(radius, LARGEST_RADIUS)


class _Unchecked(ShiftInvert):
    """Solves as they come: enough to see roughly where the eigenvalues are."""

    def step(
        self, mixtures: list[np.ndarray], measure: bool = False, relaxed: float = 0.0
    ) -> np.ndarray:
        return self.solver.unchecked(self.solver.operator.term(self.terms[0], mixtures[0]))
