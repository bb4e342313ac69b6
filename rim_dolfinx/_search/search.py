"""The options of `solve` and `nearest`, and the search of one region with them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._examiners.budget import Budget
from rim_dolfinx._examiners.contour.assembled import AssembledExaminer
from rim_dolfinx._examiners.contour.examiner import hankel_depth
from rim_dolfinx._examiners.contour.rules import NODES
from rim_dolfinx._examiners.contour.sampled import SampledExaminer
from rim_dolfinx._examiners.krylov.examiner import ISOLATED_BLOCKS, KrylovExaminer
from rim_dolfinx._examiners.territory import Territory
from rim_dolfinx._examiners.verdict import Brief, Examiner, Task, Verdict
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.deflation import lone_eigenvalues, restored
from rim_dolfinx._search.merging import merge
from rim_dolfinx._search.patience import WithFallback
from rim_dolfinx._search.report import examined_boxes, report
from rim_dolfinx._search.result import ExaminedBox, Result
from rim_dolfinx._search.run import Run
from rim_dolfinx._shifted.forecast import SMALL_PROBLEM, Forecast
from rim_dolfinx._shifted.matrix_function import SampledFunction
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.options import SolverOptions
from rim_dolfinx._shifted.workshop import Workshop

METHODS = ("auto", "krylov", "contour")

type Findings = tuple[list[Eigenvalue], list[ExaminedBox]]


@dataclass(frozen=True)
class Search:
    """Checked options, ready for any region."""

    run: Run
    method: str
    standard: Standard
    seed: int
    max_eigenvalues: int

    @classmethod
    def checked(cls, problem: Problem, **options: Any) -> Search:
        """From all of `solve`'s keywords."""
        names = "method", "tol", "vectors", "left", "seed", "groups", "max_eigenvalues"
        method, tol, vectors, left, seed, groups, most = shared = [options[name] for name in names]
        with arguments.checking(problem, shared):
            if method not in METHODS:
                raise ValueError(f"method must be one of {METHODS}, not {method!r}")
            if isinstance(problem._function, SampledFunction):
                if method == "krylov":
                    raise ValueError(
                        "method 'krylov' needs the terms of T, and a callable has none; "
                        "use 'contour' or 'auto'"
                    )
                method = "contour"
            arguments.check_positive(tol, "tol", below=1)
            arguments.check_integer(seed, "seed", least=0)
            arguments.check_integer(most, "max_eigenvalues")
            arguments.check_groups(groups, problem)
            petsc = SolverOptions(options["petsc_options"], options["petsc_options_prefix"])
        run = Run(problem, petsc, groups, options["progress"], problem._deflation())
        return cls(run, method, Standard(tol, bool(vectors), bool(left)), int(seed), most)

    def brief(self, territory: Territory, rows: Rows, workshop: Workshop | None = None) -> Brief:
        blocks = 2 * hankel_depth(rows.size) + 1 if self.method == "contour" else ISOLATED_BLOCKS
        standard = replace(self.standard, region=territory.region)
        megabytes = workshop.settings.megabytes if workshop else math.inf
        budget = Budget.of(rows, blocks, self.max_eigenvalues, megabytes)
        return Brief(territory, standard, budget, self.seed, workshop)

    def through(self, region: Region) -> Findings:
        """Search a region."""
        if isinstance(self.run.problem._function, SampledFunction):
            with self.run.sampling(region) as sampled:
                brief = self.brief(Territory.of(sampled, region), sampled.rows)
                verdicts = self._verdicts(SampledExaminer(brief, sampled), brief, 1)
            return self.findings(brief.territory, verdicts, False)

        operator, forecast = self.run.prepare(region)
        territory, krylov = Territory.of(operator, region), self.method != "contour"

        def work(workshop: Workshop) -> list[Verdict]:
            (solver,) = workshop.solvers(1)
            brief = self.brief(territory, workshop.groups.own, workshop)
            contour = AssembledExaminer(brief, workshop, solver)
            if not krylov:
                return self._verdicts(contour, brief, 1)
            fast = KrylovExaminer(brief, workshop, solver)
            examiner = WithFallback(fast, contour) if self.method == "auto" else fast
            return self._verdicts(
                examiner, brief, workshop.groups.count if forecast.size >= SMALL_PROBLEM else 1
            )

        best = krylov_groups(operator, forecast, territory.start) if krylov else NODES // 2 + 1
        dissect = forecast.repays_dissection(1 if krylov else NODES)
        verdicts = self.run.in_groups(operator, dissect, best, work)
        return self.findings(territory, verdicts, operator.hermitian)

    def findings(self, territory: Territory, verdicts: list[Verdict], hermitian: bool) -> Findings:
        """The eigenvalues and the boxes that a search's verdicts come to."""
        standard = replace(self.standard, region=territory.region)
        found, disputed = merge(territory, standard, verdicts, hermitian)
        if self.run.deflation:
            found += lone_eigenvalues(self.run.deflation, standard, self.max_eigenvalues + 1)
            found.sort(key=lambda one: (one.value.real, one.value.imag))
        told = any(v.kind == "unresolved" and "max_eigenvalues" in v.reason for v in verdicts)
        if not told and (reason := self._excess(found)):
            disputed.append(Verdict(Task(territory.start), "unresolved", reason))
        return found, examined_boxes(territory, verdicts + disputed)

    def report(self, region: Region, found: list[Eigenvalue], boxes: list[ExaminedBox]) -> Result:
        if self.run.deflation and self.standard.vectors:
            found[:] = [restored(self.run.deflation, one) for one in found]
        return report(self.run, region, found, boxes)

    def _verdicts(self, examiner: Examiner, brief: Brief, shares: int) -> list[Verdict]:
        def overflow(verdicts: list[Verdict]) -> str | None:
            reported = sum(one.copies for verdict in verdicts for one in verdict.found)
            if 2 * reported <= self.max_eigenvalues or not any(
                v.found for v in verdicts[-examiner.batch - 1 :]
            ):
                return None
            bare = [replace(v, found=[one.bare() for one in v.found]) for v in verdicts]
            return self._excess(merge(brief.territory, brief.standard, bare)[0])

        start = brief.territory.start
        boxes = start.grid(*((shares, 1) if start.width >= start.height else (1, shares)))
        return self.run.verdicts(examiner, brief.territory, boxes, overflow)

    def _excess(self, found: list[Eigenvalue]) -> str | None:
        if sum(one.copies for one in found) <= self.max_eigenvalues:
            return None
        reason = f"the region holds more than max_eigenvalues={self.max_eigenvalues}"
        largest = max(found, key=lambda one: one.copies)
        if 2 * largest.copies > self.max_eigenvalues:
            reason += f", with a cluster of {largest.copies} at {largest.value or 0:.6g}"
        return f"{reason}; raise the limit, or name a smaller region"


def krylov_groups(operator: Operator, forecast: Forecast, box: Box | None) -> int:
    """As many groups as have a shift's worth of work, unless the problem is too small to share."""
    # A group with fewer eigenvalues does better to help another with its factor.
    busy = (
        0
        if box is None
        else forecast.count(float(box.distance(0j)), float(abs(box.corners).max())) / 50
    )
    # A rank with fewer rows spends more time talking to its group than it saves.
    ranks = forecast.size // (3_000 if forecast.repays_dissection(1) else 30_000)
    return max(1, int(busy), operator.rows.comm.size // max(1, ranks))
