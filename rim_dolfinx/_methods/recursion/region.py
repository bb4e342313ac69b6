"""Every eigenvalue of a region, by the recursion with the examiner that suits the problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._methods.recursion.contour.assembled import AssembledExaminer
from rim_dolfinx._methods.recursion.contour.examiner import hankel_depth
from rim_dolfinx._methods.recursion.contour.rules import NODES
from rim_dolfinx._methods.recursion.contour.sampled import SampledExaminer
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.krylov.examiner import ISOLATED_BLOCKS, KrylovExaminer
from rim_dolfinx._methods.recursion.krylov.schedule import WIDE_BLOCK
from rim_dolfinx._methods.recursion.limits import WIDEST_BLOCK
from rim_dolfinx._methods.recursion.merging import merge
from rim_dolfinx._methods.recursion.recovery import Recovering, Setbacks
from rim_dolfinx._methods.recursion.recursion import recurse
from rim_dolfinx._methods.recursion.verdict import Examiner, Search, Task, Verdict
from rim_dolfinx._methods.requests import ExaminedBox, Findings
from rim_dolfinx._parallel.collective import OUT_OF_TIME, out_of_time
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._shifted.forecast import SMALL_PROBLEM
from rim_dolfinx._shifted.matrix_function import SampledFunction
from rim_dolfinx._shifted.solvers import Solvers

# No sound search comes near this many boxes; one that gets there would never end.
MOST_BOXES = 100_000
# A group with fewer eigenvalues than this does better to help another with its factor.
EIGENVALUES_FOR_A_GROUP = 50


# An infinite or undefined bound fails its test like any large one, and is no news to the user.
@np.errstate(all="ignore")
def search_region(job: Job, region: Region, setbacks: Setbacks | None = None) -> Findings:
    """The eigenvalues from left to right, and the verdict on every box.

    Args:
        job: The problem and the options.
        region: Where.
        setbacks: Those of the discs before it, if it is one of several about a target.
    """
    function = job.function
    domain, verdicts, hermitian = _recursion(job, region, setbacks or Setbacks())
    if not (function.has_terms and function.skip_zero and region._distance(np.array(0j))):
        return findings(job, domain, verdicts, hermitian)
    if setbacks is None and _meet_kernel(region, verdicts):
        # What was set apart as the kernel may belong to the region, so count it if that is cheap.
        plain = replace(job, function=replace(function, skip_zero=False))
        counted = _recursion(plain, region, Setbacks(), WIDE_BLOCK)
        unresolved = [verdict for verdict in counted[1] if verdict.kind == "unresolved"]
        if not (_meet_kernel(region, unresolved) or out_of_time(function.comm)):
            return findings(job, *counted)
    skipped = [replace(v, found=[one for one in v.found if not one.zero]) for v in verdicts]
    return findings(job, domain, skipped, hermitian)


def _meet_kernel(region: Region, verdicts: list[Verdict]) -> bool:
    """Whether they list a value that may be zero, and may as well be in the region."""
    return any(
        (one.zero or abs(one.value) <= one.bound)
        and min(region._distance(np.array([one.value, one.value.conjugate()])))
        <= one.bound + one.rounding
        for verdict in verdicts
        for one in verdict.found
    )


def _recursion(
    job: Job, region: Region, setbacks: Setbacks, widest: int = WIDEST_BLOCK
) -> tuple[Domain, list[Verdict], bool]:
    """With blocks of up to so many probes. The last item says whether the problem is Hermitian."""
    if isinstance(job.function, SampledFunction):
        with job.sampling(job.function, region) as sampled:
            blocks = 2 * hankel_depth(sampled.rows.size) + 1
            search = Search.of(job, Domain.of(sampled, region), sampled.rows, blocks)
            examiner = Recovering(setbacks, SampledExaminer(search, sampled))
            verdicts = _until_excess(job, search, examiner, 1)
        return search.domain, verdicts, False

    operator = job.operator(region)
    domain = Domain.of(operator, region)

    def by_contours(solvers: Solvers) -> list[Verdict]:
        blocks = 2 * hankel_depth(operator.rows.size) + 1
        search = Search.of(job, domain, solvers.own.rows, blocks, solvers, widest)
        examiner = AssembledExaminer(search, solvers, *solvers.take(1))
        return _until_excess(job, search, Recovering(setbacks, examiner), 1)

    def by_krylov_spaces(solvers: Solvers) -> list[Verdict]:
        search = Search.of(job, domain, solvers.own.rows, ISOLATED_BLOCKS, solvers, widest)
        (solver,) = solvers.take(1)
        contour = AssembledExaminer(search, solvers, solver) if job.method == "auto" else None
        shares = solvers.groups.count if job.groups else min(solvers.groups.count, busy)
        shares = shares if operator.rows.size >= SMALL_PROBLEM else 1
        examiner = Recovering(setbacks, KrylovExaminer(search, solvers, solver), contour)
        return _until_excess(job, search, examiner, shares)

    if job.method == "contour":
        verdicts = job.in_groups(operator, NODES // 2 + 1, by_contours, NODES)
    else:
        nearest, farthest = float(domain.start.distance(0j)), float(abs(domain.start.corners).max())
        busy = max(1, int(operator.forecast.count(nearest, farthest) / EIGENVALUES_FOR_A_GROUP))
        verdicts = job.in_groups(operator, busy, by_krylov_spaces)
    return domain, verdicts, operator.hermitian


def findings(job: Job, domain: Domain, verdicts: list[Verdict], hermitian: bool) -> Findings:
    """The eigenvalues and the boxes that a search's verdicts come to."""
    standard = replace(job.standard, region=domain.region)
    found, disputed = merge(domain, standard, verdicts, hermitian)
    found = job.with_deflated(domain.region, found)
    if not any(verdict.stopped for verdict in verdicts) and (reason := job.excess(found)):
        disputed.append(Verdict(Task(domain.start), "unresolved", reason))
    singular = tuple(box for v in verdicts if v.singular for box in domain.unfolded(v.task.box))
    boxes = examined_boxes(domain, verdicts + disputed)
    return Findings(domain.region, found, boxes, singular=singular)


def all_verdicts(
    job: Job,
    examiner: Examiner,
    domain: Domain,
    boxes: list[Box],
    enough: Callable[[list[Verdict]], str | None] = lambda _: None,
) -> list[Verdict]:
    """Recurse until all boxes are settled, or `enough` gives a reason to stop."""
    verdicts: list[Verdict] = []

    def reason_to_stop() -> str | None:
        if len(verdicts) > MOST_BOXES:
            return f"the search stopped after {MOST_BOXES} boxes"
        return OUT_OF_TIME if out_of_time(job.function.comm) else enough(verdicts)

    stream = recurse(examiner, boxes, domain.wants, reason_to_stop)
    for verdict in _with_progress(job, stream, boxes, domain):
        verdicts.append(verdict)
    return verdicts


def examined_boxes(domain: Domain, verdicts: list[Verdict]) -> list[ExaminedBox]:
    """The boxes as the user sees them: those of a folded search with their mirror images."""
    return [
        ExaminedBox.of(box, verdict.kind, verdict.reason, verdict.task.level, verdict.indicator)
        for verdict in verdicts
        for box in domain.unfolded(verdict.task.box)
    ]


def _until_excess(job: Job, search: Search, examiner: Examiner, shares: int) -> list[Verdict]:
    """Search the domain in so many pieces, but stop at more than `max_eigenvalues`."""

    def excess(verdicts: list[Verdict]) -> str | None:
        reported = sum(one.copies for verdict in verdicts for one in verdict.found)
        news = any(verdict.found for verdict in verdicts[-examiner.batch - 1 :])
        if 2 * reported <= job.max_eigenvalues or not news:
            return None
        bare = [replace(v, found=[one.bare() for one in v.found]) for v in verdicts]
        return job.excess(merge(search.domain, search.standard, bare)[0])

    start = search.domain.start
    boxes = start.grid(*((shares, 1) if start.width >= start.height else (1, shares)))
    return all_verdicts(job, examiner, search.domain, boxes, excess)


def _with_progress(
    job: Job, verdicts: Iterator[Verdict], boxes: list[Box], domain: Domain
) -> Iterator[Verdict]:
    """Pass the verdicts on, while a bar shows the share of the boxes that is settled."""
    shares = dict.fromkeys(boxes, 1 / len(boxes))
    layout = "searching {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with progress_bar(job.function.comm, job.progress, total=1.0, bar_format=layout) as bar:
        for count, verdict in enumerate(verdicts, 1):
            share = shares.pop(verdict.task.box, 0.0)
            children = [task.box for task in verdict.children if domain.wants(task.box)]
            shares.update({box: share / len(children) for box in children})
            bar.set_postfix_str(f"{count} boxes", refresh=False)
            bar.update(0.0 if children else min(share, 1 - bar.n))
            yield verdict
