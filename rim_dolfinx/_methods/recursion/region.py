"""Every eigenvalue of a region, by the recursion with the examiner that suits the problem."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from rim_dolfinx._eigenpairs.standard import GOOD, Standard
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.progress import progress_bar
from rim_dolfinx._methods.recursion.contour.assembled import AssembledExaminer
from rim_dolfinx._methods.recursion.contour.examiner import hankel_depth
from rim_dolfinx._methods.recursion.contour.rules import NODES
from rim_dolfinx._methods.recursion.contour.sampled import SampledExaminer
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.krylov.examiner import ISOLATED_BLOCKS, KrylovExaminer
from rim_dolfinx._methods.recursion.merging import merge
from rim_dolfinx._methods.recursion.recovery import Failures, Recovering
from rim_dolfinx._methods.recursion.recursion import recurse
from rim_dolfinx._methods.recursion.verdict import Examiner, Search, Verdict
from rim_dolfinx._methods.requests import ExaminedBox, Findings, count_in
from rim_dolfinx._parallel.collective import OUT_OF_TIME, out_of_time
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.matrix_function import SampledFunction
from rim_dolfinx._shifted.solvers import Solvers

# No sound search comes near this many boxes; one that gets there would never end.
MOST_BOXES = 100_000
# A group with fewer eigenvalues than this does better to help another with its factor.
EIGENVALUES_FOR_A_GROUP = 50
PLACE = re.compile(r"\b(?P<word>near|at) (?P<place>-?\d(?:[\d.e+-]*\d)?j?)")


def verdicts_on(
    job: Job, standard: Standard, failures: Failures, kept: Box | None
) -> tuple[Domain, list[Verdict]]:
    """The verdict on every box of the standard's region.

    Args:
        job: The problem and the options.
        standard: It has the region, and the kernel in it.
        failures: Those of the discs before it, if it is one of several about a target.
        kept: A box that one of those has settled.
    """
    region = standard.region
    assert region is not None
    if isinstance(job.function, SampledFunction):
        with job.sampling(job.function, region) as sampled:
            blocks = 2 * hankel_depth(sampled.rows.size) + 1
            search = Search.of(job, standard, Domain.of(sampled, region), sampled.rows, blocks)
            examiner = Recovering(failures, SampledExaminer(search, sampled))
            return search.domain, _until_excess(job, search, examiner, 1, kept)

    operator = job.operator(region)
    domain = Domain.of(operator, region)

    def by_contours(solvers: Solvers) -> list[Verdict]:
        blocks = 2 * hankel_depth(operator.rows.size) + 1
        search = Search.of(job, standard, domain, solvers.own.rows, blocks, solvers)
        examiner = AssembledExaminer(search, solvers, *solvers.take(1))
        return _until_excess(job, search, Recovering(failures, examiner), 1, kept)

    def by_krylov_spaces(solvers: Solvers) -> list[Verdict]:
        search = Search.of(job, standard, domain, solvers.own.rows, ISOLATED_BLOCKS, solvers)
        (solver,) = solvers.take(1)
        contour = AssembledExaminer(search, solvers, solver) if job.method == "auto" else None
        shares = solvers.groups.count if job.groups else min(solvers.groups.count, busy)
        shares = shares if operator.forecast.large else 1
        krylov = KrylovExaminer(search, solvers, solver, maps=not failures.about_target)
        examiner = Recovering(failures, krylov, contour)
        return _until_excess(job, search, examiner, shares, kept)

    if job.method == "contour":
        verdicts = job.in_groups(operator, NODES // 2 + 1, by_contours, NODES)
    else:
        busy = max(1, int(count_in(domain.start, operator.forecast) / EIGENVALUES_FOR_A_GROUP))
        verdicts = job.in_groups(operator, busy, by_krylov_spaces)
    return domain, verdicts


def findings(job: Job, standard: Standard, domain: Domain, verdicts: list[Verdict]) -> Findings:
    """The eigenvalues and the boxes that a search's verdicts come to."""
    operator = job.last_operator()
    found, disputed = merge(domain, standard, verdicts, bool(operator and operator.hermitian))
    singular = tuple(box for v in verdicts if v.singular for box in domain.unfolded(v.task.box))
    boxes = examined_boxes(domain, verdicts + disputed)
    return job.reported(Findings(domain.region, found, boxes, singular=singular), standard)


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
        ExaminedBox.of(box, v.kind, _told_of(box, v.reason), v.task.level, v.indicator)
        for v in verdicts
        for box in domain.unfolded(v.task.box)
    ]


def _told_of(box: Box, reason: str) -> str:
    """The reason, whose place may be in the box's mirror image, or in a cluster that it touches."""

    def within_box(match: re.Match[str]) -> str:
        z = complex(match["place"])
        place = min(z, z.conjugate(), key=box.distance)
        if box.distance(place) > GOOD * abs(z):
            return "here"
        return match[0] if place == z else f"{match['word']} {place:.6g}"

    return PLACE.sub(within_box, reason)


def _until_excess(
    job: Job, search: Search, examiner: Examiner, shares: int, kept: Box | None
) -> list[Verdict]:
    """Search in so many pieces, or round a box, but stop at more than `max_eigenvalues`."""

    def excess(verdicts: list[Verdict]) -> str | None:
        reported = sum(one.copies for verdict in verdicts for one in verdict.found)
        news = any(verdict.found for verdict in verdicts[-examiner.batch - 1 :])
        if 2 * reported <= job.max_eigenvalues or not news:
            return None
        bare = [replace(v, found=[one.bare() for one in v.found]) for v in verdicts]
        return job.excess(merge(search.domain, search.standard, bare)[0])

    start = search.domain.start
    boxes = start.grid(*((shares, 1) if start.width >= start.height else (1, shares)))
    if kept:
        boxes = start.without(kept.clipped(start))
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
