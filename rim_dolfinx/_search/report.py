"""Turning verdicts and eigenpairs into a Result."""

import warnings
from pathlib import Path

import numpy as np

from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._examiners.territory import Territory
from rim_dolfinx._examiners.verdict import Verdict
from rim_dolfinx._regions import Box, Region
from rim_dolfinx._search.result import ExaminedBox, IncompleteWarning, Result
from rim_dolfinx._search.run import Run
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING

# Warnings point at the first frame outside this folder: the user's call.
PACKAGE = (str(Path(__file__).parents[1]),)


def examined_boxes(territory: Territory, verdicts: list[Verdict]) -> list[ExaminedBox]:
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
        for box in _unfolded(territory, verdict.task.box)
    ]


def _unfolded(territory: Territory, box: Box) -> list[Box]:
    if not territory.folded:
        return [box]
    if territory.on_axis(box):
        return [box.hull(box.mirrored())]
    return [side for side in (box.mirrored(), box) if territory.region._touches(side)] or [box]


def report(run: Run, region: Region, found: list[Eigenvalue], boxes: list[ExaminedBox]) -> Result:
    """The result of `solve` or `nearest`. Empties `found`, so that no vector is held twice."""
    each = [one.bare() for one in found for _ in range(one.copies)]
    errors = [error for one in found for error in one.errors]
    conditions = [c for one in found if one.conditions is not None for c in one.conditions]
    columns = [column for one in found if one.vectors is not None for column in one.vectors.T]
    left = [column for one in found if one.left is not None for column in one.left.T]
    found.clear()
    vectors, left_vectors = run.problem._eigenvectors(columns, left)
    result = Result(
        np.array([one.value for one in each], dtype=complex),
        np.array(errors, dtype=float),
        tuple(vectors),
        tuple(boxes),
        run.stats(),
        error_bounds=np.array([one.bound for one in each], dtype=float),
        left_eigenvectors=tuple(left_vectors),
        condition_numbers=np.array(conditions, dtype=float),
        _region=region,
        _roundings=EPSILON / ROUNDING * np.array([one.rounding for one in each], dtype=float),
    )
    return announce(result)


def announce(result: Result) -> Result:
    """Warn if the result is incomplete."""
    if not result.complete:
        message = f"the result is incomplete: {result._shortfall()}"
        warnings.warn(message, IncompleteWarning, skip_file_prefixes=PACKAGE)
    return result
