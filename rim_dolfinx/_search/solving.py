"""`solve`: every eigenpair in a region."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rim_dolfinx._examiners.contour import ContourExaminer
from rim_dolfinx._examiners.goal import Goal
from rim_dolfinx._examiners.krylov import KrylovExaminer
from rim_dolfinx._examiners.moments import NODES
from rim_dolfinx._examiners.verdict import Found, Task, Verdict
from rim_dolfinx._regions import Region
from rim_dolfinx._search import arguments
from rim_dolfinx._search.arguments import Problem
from rim_dolfinx._search.merging import merge, unplaced
from rim_dolfinx._search.report import examined_boxes, report
from rim_dolfinx._search.result import ExaminedBox, Result
from rim_dolfinx._search.run import Run
from rim_dolfinx._shifted.forecast import SMALL_PROBLEM, Forecast
from rim_dolfinx._shifted.options import SolverOptions
from rim_dolfinx._shifted.workshop import Workshop

METHODS = ("auto", "krylov", "contour")
# A rank with fewer rows than this spends more time talking to its group than it saves.
ROWS_PER_RANK = 30_000
# A group with fewer eigenvalues than this does better to help another with its factor.
EIGENVALUES_PER_GROUP = 50


def solve(
    problem: Problem,
    region: Region,
    *,
    method: str = "auto",
    tol: float = 1e-10,
    vectors: bool = True,
    seed: int = 0,
    groups: int | None = None,
    max_eigenvalues: int = 5000,
    petsc_options: Mapping[str, Any] | None = None,
    petsc_options_prefix: str | None = None,
    progress: bool | None = None,
) -> Result:
    """Find every eigenpair in a region. Collective; all ranks get the same eigenvalues.

    Args:
        problem: Any of the eigenproblems.
        region: A `Rectangle`, `Disc` or `Polygon`.
        method: "krylov" (linear and polynomial problems), "contour", or "auto" for the faster.
        tol: The largest backward error.
        vectors: Whether to keep the eigenvectors.
        seed: Of the random probes.
        groups: Into how many groups the ranks split, each with its own factors; None chooses.
        max_eigenvalues: With more in the region, the search stops early and is incomplete.
        petsc_options: For the KSP that solves the shifted systems, without a prefix.
        petsc_options_prefix: Under which the KSP also reads PETSc's global options.
        progress: Whether to show a progress bar; None does so on a terminal.

    Returns:
        The eigenpairs, sorted by real and then imaginary part. If part of the region could not
        be settled, the result says where and why, and `IncompleteWarning` is issued.
    """
    with arguments.checking(problem, region):
        arguments.check_region(region)
    search = Search.checked(
        problem,
        method=method,
        tol=tol,
        vectors=vectors,
        seed=seed,
        groups=groups,
        max_eigenvalues=max_eigenvalues,
        petsc_options=petsc_options,
        petsc_options_prefix=petsc_options_prefix,
        progress=progress,
    )
    goal, found, boxes = search.through(region)
    return report(search.run, goal, found, boxes + examined_boxes(goal, unplaced(goal, found)))


@dataclass(frozen=True)
class Search:
    """The options of `solve`, ready for any region."""

    run: Run
    krylov: bool
    tol: float
    vectors: bool
    seed: int
    max_eigenvalues: int

    @classmethod
    def checked(cls, problem: Problem, **options: Any) -> Search:
        """From all of `solve`'s keywords."""
        method, tol, vectors, seed, groups, most = shared = [
            options[name]
            for name in ("method", "tol", "vectors", "seed", "groups", "max_eigenvalues")
        ]
        with arguments.checking(problem, shared):
            polynomial = problem._function.functions is None
            if method not in METHODS:
                raise ValueError(f"method must be one of {METHODS}, not {method!r}")
            if method == "krylov" and not polynomial:
                raise ValueError(
                    "method 'krylov' needs a linear or polynomial problem; use 'contour' or 'auto'"
                )
            arguments.check_positive(tol, "tol", below=1)
            arguments.check_integer(seed, "seed", least=0)
            arguments.check_integer(most, "max_eigenvalues")
            arguments.check_groups(groups, problem)
            petsc = SolverOptions(options["petsc_options"], options["petsc_options_prefix"])
        run = Run(problem, petsc, groups, options["progress"])
        return cls(run, polynomial and method != "contour", tol, bool(vectors), int(seed), most)

    def through(self, region: Region) -> tuple[Goal, list[Found], list[ExaminedBox]]:
        """Search a region."""
        operator, forecast = self.run.prepare(region)
        goal = replace(
            Goal.of(operator, region, self.seed),
            tol=self.tol,
            vectors=self.vectors,
            max_eigenvalues=self.max_eigenvalues,
        )

        def work(workshop: Workshop) -> list[Verdict]:
            examiner = (KrylovExaminer if self.krylov else ContourExaminer)(goal, workshop)
            shares = workshop.groups.count if self.krylov and forecast.size >= SMALL_PROBLEM else 1
            wide = goal.start.width >= goal.start.height
            boxes = goal.start.grid(*((shares, 1) if wide else (1, shares)))
            return self.run.verdicts(examiner, goal, boxes, lambda done: _overflow(goal, done))

        ranks = operator.rows.comm.size
        best = _krylov_groups(goal, forecast, ranks) if self.krylov else NODES // 2 + 1
        dissect = forecast.repays_dissection(1 if self.krylov else NODES)
        verdicts = self.run.in_groups(operator, dissect, best, work)
        found, disputed = merge(goal, verdicts)
        reason = _excess(goal, found)
        if reason and not any(
            v.kind == "unresolved" and "max_eigenvalues" in v.reason for v in verdicts
        ):
            disputed.append(Verdict(Task(goal.start), "unresolved", reason))
        return goal, found, examined_boxes(goal, verdicts + disputed)


def _krylov_groups(goal: Goal, forecast: Forecast, ranks: int) -> int:
    """As many groups as have a shift's worth of work, unless the problem is too small to share."""
    moduli = float(goal.start.distance(0j)), float(abs(goal.start.corners).max())
    busy = int(forecast.count(*moduli) / EIGENVALUES_PER_GROUP)
    rows = forecast.size * (10 if forecast.repays_dissection(1) else 1)
    return max(1, busy, ranks // max(1, rows // ROWS_PER_RANK))


def _overflow(goal: Goal, verdicts: list[Verdict]) -> str | None:
    reported = sum(one.copies for verdict in verdicts for one in verdict.found)
    if 2 * reported <= goal.max_eigenvalues or not verdicts[-1].found:
        return None
    bare = [replace(v, found=[replace(one, vectors=None) for one in v.found]) for v in verdicts]
    return _excess(goal, merge(goal, bare)[0])


def _excess(goal: Goal, found: list[Found]) -> str | None:
    if sum(one.copies for one in found) <= goal.max_eigenvalues:
        return None
    reason = f"the region holds more than max_eigenvalues={goal.max_eigenvalues}"
    largest = max(found, key=lambda one: one.copies)
    if 2 * largest.copies > goal.max_eigenvalues:
        value = 0 if abs(largest.value) <= largest.radius else largest.value
        reason += f", with a cluster of {largest.copies} at {value:.6g}"
    return f"{reason}; raise the limit, or name a smaller region"
