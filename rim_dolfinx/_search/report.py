"""Turning verdicts and eigenpairs into a Result."""

import warnings
from pathlib import Path

import numpy as np

from rim_dolfinx._examiners.goal import Goal
from rim_dolfinx._examiners.verdict import Found, Verdict
from rim_dolfinx._regions import Box
from rim_dolfinx._search.result import ExaminedBox, IncompleteWarning, Result
from rim_dolfinx._search.run import Run

# Warnings point at the first frame outside this folder: the user's call.
PACKAGE = (str(Path(__file__).parents[1]),)


def examined_boxes(goal: Goal, verdicts: list[Verdict]) -> list[ExaminedBox]:
    """The boxes as the user sees them: those of a folded search with their mirror images."""
    return [
        ExaminedBox(
            (box.left, box.right),
            (box.bottom + 0.0, box.top + 0.0),  # no negative zero
            verdict.kind,
            verdict.reason,
            verdict.task.level,
            verdict.indicator,
        )
        for verdict in verdicts
        for box in _unfolded(goal, verdict.task.box)
    ]


def _unfolded(goal: Goal, box: Box) -> list[Box]:
    if not goal.folded:
        return [box]
    if goal.on_axis(box):
        return [box.hull(box.mirrored())]
    return [side for side in (box.mirrored(), box) if goal.region._touches(side)] or [box]


def report(run: Run, goal: Goal, found: list[Found], boxes: list[ExaminedBox]) -> Result:
    """The result of `solve` or `nearest`. Empties `found`, so that no vector is held twice."""
    values = np.array([one.value for one in found for _ in range(one.copies)], dtype=complex)
    errors = np.array([error for one in found for error in one.errors], dtype=float)
    columns = [column for one in found if one.vectors is not None for column in one.vectors.T]
    found.clear()
    vectors = tuple(run.problem._eigenvectors(columns, [])[0]) if goal.vectors else ()
    return announce(Result(values, errors, vectors, tuple(boxes), run.stats(), _region=goal.region))


def announce(result: Result) -> Result:
    """Warn if the result is incomplete."""
    if not result.complete:
        message = f"the result is incomplete: {result._shortfall()}"
        warnings.warn(message, IncompleteWarning, skip_file_prefixes=PACKAGE)
    return result
