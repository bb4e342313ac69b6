"""The recursion as a method: for a region, or for the first of the discs about a target."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from rim_dolfinx._eigenpairs.standard import GOOD, Standard
from rim_dolfinx._eigenpairs.zero import KERNEL_GAP, Kernel
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.kernel import kernel_in
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.krylov.examiner import ISOLATED_BLOCKS
from rim_dolfinx._methods.recursion.krylov.nearest import NearestSpace, Settled
from rim_dolfinx._methods.recursion.recovery import Failures
from rim_dolfinx._methods.recursion.region import findings, verdicts_on
from rim_dolfinx._methods.recursion.verdict import Search, Verdict, shared
from rim_dolfinx._methods.requests import Findings, Nearest, Request
from rim_dolfinx._regions import Box, Disc, DiscPart, Region
from rim_dolfinx._shifted.matrix_function import FINITE_RANGE, MatrixFunction, SampledFunction
from rim_dolfinx._shifted.scales import UNITS, linear_length, steady_length
from rim_dolfinx._shifted.solvers import Solvers

# A general function has no known scale, so discs grow to no more than this many times the first.
LARGEST_GROWTH = 1e4
# With so many values, a settled disc is worth the boxes that it takes to go round it.
WORTH_KEEPING = 150
# One space serves up to so many values. Of more, it finds a third as many, to see how they spread.
MOST_IN_ONE_SPACE = 300


@dataclass
class Recursion:
    """Answers one request, and remembers what the discs about its target have shown."""

    job: Job
    _failures: Failures = field(default_factory=Failures)
    _last: tuple[Domain, list[Verdict]] | None = None

    @classmethod
    def all_for(cls, job: Job) -> list[Recursion]:
        """On the mixed form if there is one, and on the problem as it is."""
        function = job.function
        if not (isinstance(function, MatrixFunction) and function.differences):
            return [cls(job)]
        plain = cls(replace(job, function=replace(function, differences=None)))
        return [plain] if job.method == "contour" else [cls(job), plain]

    # An infinite or undefined bound fails its test like any large one, and is no news to the user.
    @np.errstate(all="ignore")
    def search(self, request: Request) -> Findings:
        if isinstance(request, Region):
            return self._in_region(request)
        assert isinstance(request, Nearest)
        self._failures.about_target = True
        if request.count > MOST_IN_ONE_SPACE and not request.reach:
            request = replace(request, count=MOST_IN_ONE_SPACE // 3)
        function, reach = self.job.function, request.reach
        size = abs(request.origin) or 1.0
        guess, farthest = reach or size / 4, LARGEST_GROWTH * max(size, reach)
        if isinstance(function, SampledFunction):
            guess, length = self._lengths(function, request.origin, guess)
            first, farthest = reach or guess, max(farthest, LARGEST_GROWTH * length)
            return replace(self._in_region(request.disc(first)), reach=first, farthest=farthest)
        forecast = self.job.operator_for(request).forecast
        if function.functions is None:
            modulus = abs(request.origin)
            guess = reach or max(forecast.radius(modulus, request.count), modulus - forecast.top)
            farthest = FINITE_RANGE * max(forecast.top, modulus)
        reach, verdicts = self._from_one_space(replace(request, reach=guess))
        farthest = max(farthest, LARGEST_GROWTH * reach) if function.functions else farthest
        if not verdicts:
            reach = min(reach, farthest)
            return replace(self._in_region(request.disc(reach)), reach=reach, farthest=farthest)
        disc = request.disc(reach)
        domain = Domain.of(self.job.operator_for(request), disc)
        found = self._findings(self._standard(disc), domain, verdicts)
        # One space settles a disc so far beyond its values only if it has run out of them.
        exhausted = not function.functions and GOOD * reach > max(forecast.top, abs(request.origin))
        return replace(
            found, reach=reach, farthest=reach if exhausted or found.unresolved else farthest
        )

    def _in_region(self, region: Region) -> Findings:
        standard, (kept, verdicts) = self._standard(region), self._kept(region)
        domain, more = verdicts_on(self.job, standard, self._failures, kept)
        return self._findings(standard, domain, verdicts + more)

    def _findings(self, standard: Standard, domain: Domain, verdicts: list[Verdict]) -> Findings:
        found = findings(self.job, standard, domain, verdicts)
        self._last = None if found.unresolved else (domain, verdicts)
        return replace(found, pseudospectrum=self._failures.pseudospectrum)

    def _standard(self, region: Region) -> Standard:
        return replace(self.job.standard, region=region, kernel=kernel_in(self.job, region))

    def _kept(self, region: Region) -> tuple[Box | None, list[Verdict]]:
        """The box in the last disc that holds most of its values, and the verdicts on that disc."""
        if self._last is None:
            return None, []
        (domain, verdicts), job = self._last, self.job
        disc = domain.region.disc if isinstance(domain.region, DiscPart) else domain.region
        assert isinstance(disc, Disc)
        center = domain.patch(domain.start).center
        values = np.array([one.value for v in verdicts for one in v.found for _ in one.errors])
        halves = disc.radius * np.exp(1j * np.pi / 2 * np.linspace(0.15, 0.85, 9))
        boxes = [Box.about(center - half, 0).hull(Box.about(center + half, 0)) for half in halves]
        counts = [int(np.sum(box.distance(values) == 0)) for box in boxes]
        if (
            max(counts) < WORTH_KEEPING
            or (job.function.has_terms and job.operator(region).real) != domain.folded
        ):
            return None, []
        return boxes[np.argmax(counts)], verdicts

    def _from_one_space(self, request: Nearest) -> Settled:
        if self.job.method == "contour":
            return request.reach, []
        job, operator = self.job, self.job.operator_for(request)
        kernel = kernel_in(job, request.disc(2 * request.reach), operator)
        if kernel and kernel.large and not kernel.radius:
            kernel = replace(kernel, clear=min(kernel.clear, abs(request.origin) / KERNEL_GAP))
        standard = replace(job.standard, region=request.within, kernel=kernel)

        def work(solvers: Solvers) -> Settled:
            groups, (solver,) = solvers.groups, solvers.take(1)
            domain = Domain.of(operator, request.disc(request.reach))
            search = Search.of(job, standard, domain, groups.own, ISOLATED_BLOCKS, solvers)
            with groups.apart(tasks=1):
                reach, own = (
                    (0.0, []) if groups.index else NearestSpace(search, solver, request).search()
                )
            return groups.collect(reach)[0], shared(groups, own)

        reach, verdicts = job.in_groups(operator, 1, work)
        if kernel and kernel.large and verdicts:
            # The disc may have come nearer to zero than was foreseen.
            disc = request.disc(reach)
            known = kernel_in(job, disc, operator) or Kernel()
            if max(known.clear, float(disc._distance(np.array(0j)))) < kernel.clear:
                return reach, []
        return reach, verdicts

    def _lengths(self, function: SampledFunction, z: complex, guess: float) -> tuple[float, float]:
        """A first reach for a callable, and the length on which it varies, if that is long."""
        linear = linear_length(function, z, guess)
        if linear is not None and linear <= guess:
            return linear, 0.0
        with self.job.sampling(function, Disc(z, guess)) as sampled:
            steady = steady_length(sampled, z, guess, linear or UNITS * guess)
        return steady, linear or steady
