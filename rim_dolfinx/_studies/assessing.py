"""What a result is worth: its errors, whether its region is resolved, and what would improve it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._methods.requests import Nearest, Ranked
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._regions import Disc, Rectangle, Region
from rim_dolfinx._search import IncompleteWarning, Result
from rim_dolfinx._studies.estimate import (
    SOLVER_ERROR,
    Estimate,
    compare,
    perturb,
    scales_of,
    unconfirmed,
)
from rim_dolfinx._studies.gaps import Gaps
from rim_dolfinx._studies.models import Model, size_of
from rim_dolfinx._studies.needs import Need, beside
from rim_dolfinx._studies.reference import Reference
from rim_dolfinx._studies.wanted import Wanted, search

# Every estimate includes the solver's own error, which must leave room for the mesh's.
BEST_ACCURACY = 10 * SOLVER_ERROR
# In 3D, from this many unknowns a search in the richer space takes more than a few seconds.
MANY_UNKNOWNS = 20_000
# The true errors stay within twice the estimates, so they rule out this many times their sum.
TOO_FAR = 5
# Halving the cells divides the error of a jump inside them by at most 4 in the mean.
MOST_GAIN = 6


def check_accuracy(accuracy: float) -> None:
    """Refuse a relative accuracy that means nothing or that rounding rules out."""
    if not BEST_ACCURACY <= accuracy < 1:
        raise ValueError(
            f"the accuracy is relative, and rounding limits it, so {accuracy:g} is out of range; "
            f"give a number from {BEST_ACCURACY:g} up to 1, such as 1e-6"
        )


def estimate(
    model: Model, result: Result, wanted: Wanted | None = None, /, **options: Any
) -> Estimate:
    """Estimate the errors of a result, and warn of spurious eigenvalues. Collective."""
    region, count = result._region, len(result.eigenvalues)
    # A result does not tell whether its disc was the user's, or only that of `nearest`.
    wanted = wanted or result._ranked or (count if count and isinstance(region, Disc) else region)
    if isinstance(wanted, Nearest) and wanted.within:
        # The rest of the disc may hold what the region was drawn to avoid.
        box = region._bounds.clipped(wanted.within._bounds)
        result = replace(result, _region=Rectangle((box.left, box.right), (box.bottom, box.top)))
    reference, gaps = Reference.of(model), Gaps.of(model.materials)
    arguments = result, wanted, model, reference, gaps, options
    large = model.mesh.topology.dim == 3 and size_of(model.problem) >= MANY_UNKNOWNS
    found = (large and perturb(*arguments)) or compare(*arguments)
    if isinstance(wanted, Region) and not count and not found.doubt:
        beyond = beside(model, reference, gaps, wanted, BEST_ACCURACY, options)
        found = replace(found, doubt=beyond.doubt)
    if np.isinf(found.errors).any():
        warn(unconfirmed(result, found, model.degree), IncompleteWarning)
    _warn_of_limit(reference)
    return found


@dataclass(frozen=True)
class Refinement:
    """One step towards an accuracy.

    Attributes:
        model: The problem.
        result: Its eigenvalues.
        estimate: Their errors.
        need: What the next step is to do.
        richer_size: The unknowns of the richer space.
        unresolved: Whether a coefficient jumps or varies fast inside cells.
        shortfall: Why it misses the accuracy, if it is the last and does.
        final: Whether no other degree or subdivision would do better.
    """

    model: Model
    result: Result
    estimate: Estimate
    need: Need
    richer_size: int
    unresolved: bool
    shortfall: str | None = None
    final: bool = False

    @property
    def worst(self) -> float:
        """The largest relative error."""
        return float((self.estimate.errors / scales_of(self.result)).max(initial=0))

    @property
    def settled(self) -> bool:
        return self.result.complete and self.estimate.settled


@dataclass(frozen=True)
class Goal:
    """Eigenvalues to an accuracy.

    Attributes:
        wanted: Which.
        accuracy: The largest relative error allowed.
        gaps: Those of the mesh.
        options: For each search.
    """

    wanted: Wanted
    accuracy: float
    gaps: Gaps | None
    options: dict[str, Any]

    def assess(
        self, model: Model, reference: Reference, last: Refinement | None, mesh: Mesh | None = None
    ) -> Refinement:
        """Solve and estimate, with indicators on `mesh` if there is one. Collective."""
        wanted, options = self.wanted, self.options
        left = bool(options.get("left"))
        needed = {"vectors": True, "left": left or self.gaps is not None}
        result = search(model.problem, wanted, **options | needed)
        wanted = result._region if isinstance(wanted, Region) else wanted
        found = compare(result, wanted, model, reference, self.gaps, options, mesh)
        if not left:
            result = replace(result, left_eigenvectors=[], condition_numbers=np.zeros(0))
        if last and last.unresolved:
            found = _without_luck(found, result, last)
        _warn_of_limit(reference)

        wanting = found.errors > self.accuracy * scales_of(result)
        need = Need.of(result, found, wanting)
        if isinstance(wanted, Region) and result.complete and found.settled and not wanting.any():
            need = beside(model, reference, self.gaps, wanted, self.accuracy, options, mesh)
            found = replace(found, doubt=found.doubt or need.doubt)
        size = size_of(reference.model.problem)
        current = Refinement(model, result, found, need, size, bool(reference.steps))
        if not current.settled:
            return current
        if last and (move := self._excessive_move(last, current)):
            return self._not_following(current, move)
        if not wanting.any() and not found.doubt:
            return replace(current, final=True)
        return self._limited_by_shape(current) or current

    def missed(self, step: Refinement, obstacle: str, final: bool = False) -> Refinement:
        """The step as the last, with words for why."""
        degree = step.model.degree
        state = step.estimate.doubt or f"the relative error is {step.worst:.1e} at degree {degree}"
        if step.settled and np.isinf(step.worst):
            state = unconfirmed(step.result, step.estimate, degree)
        shortfall = f"the accuracy {self.accuracy:g} was not reached ({state}): {obstacle}"
        return replace(step, shortfall=shortfall, final=final)

    def _limited_by_shape(self, step: Refinement) -> Refinement | None:
        """The step as the last, if its error is mostly the shape's, and that is too much."""
        gap, missing = step.need.gap, step.estimate.doubt != step.need.doubt
        if self.gaps is None or gap <= max(self.accuracy, step.need.error) or missing:
            return None
        # Half of the accuracy is left for the elements, and half of the rest for uneven cells.
        remedy = self.gaps.remedy(4 * gap / self.accuracy)
        return self.missed(
            step,
            "the geometry is fixed, and its boundary or an interface looks like a curved surface "
            f"cut into cells, which alone moves the eigenvalues by {gap:.1e}; "
            f"mesh it again with {remedy}",
            final=True,
        )

    def _excessive_move(self, last: Refinement, current: Refinement) -> float:
        """The largest relative move since the last step that the estimates rule out; or zero."""
        if last.estimate.doubt or np.isinf(last.worst) or np.isinf(current.worst):
            return 0.0
        old, new, scales = (
            last.result.eigenvalues,
            current.result.eigenvalues,
            scales_of(last.result),
        )
        if isinstance(self.wanted, Region):
            # A value may have left by the nearest way, and the region must have it otherwise.
            exits = _ways_out(last.result._region, old)
        else:
            # Values that tie may take each other's place, but their ranks must stay.
            old, new = self._ranks(old), self._ranks(new)
            exits = np.full(len(old), np.inf)
        distances = np.abs(old[:, None] - new)
        moves = np.minimum(distances.min(axis=1, initial=np.inf), exits)
        allowed = TOO_FAR * (last.worst + current.worst) + self.accuracy
        return float((moves / scales)[moves > allowed * scales].max(initial=0))

    def _ranks(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self.wanted, Ranked):
            return np.array([*map(self.wanted.rank, values)])
        return np.asarray(np.abs(values - self.options.get("target", 0)))

    def _not_following(self, step: Refinement, move: float) -> Refinement:
        found = step.estimate
        total = np.maximum(found.total, move * scales_of(step.result)[:, None])
        return self.missed(
            replace(step, estimate=replace(found, total=total)),
            f"a refinement moved an eigenvalue by {move:.1e} of its size, far more than its "
            "estimate allowed, so something does not follow the mesh; look for tags, cell numbers "
            "or values of an earlier mesh, and give mesh= a MeshData to have its tags carried over",
            final=True,
        )


def _without_luck(found: Estimate, result: Result, last: Refinement) -> Estimate:
    """The errors of the cells that a jump cuts have any sign, and may cancel in one estimate."""
    old, errors = last.result.eigenvalues, last.estimate.reducible
    if not old.size:
        return found
    floors = errors[np.abs(result.eigenvalues[:, None] - old).argmin(axis=1)] / MOST_GAIN
    floors[np.isinf(floors)] = 0
    reducible, total = (np.maximum(each, floors) for each in (found.reducible, found.total))
    return replace(found, reducible=reducible, total=total)


def _ways_out(region: Region, values: np.ndarray) -> np.ndarray:
    """How far each value is from leaving the region; from an interval, by one of its ends."""
    import shapely

    outline = region._outline()
    if not np.ptp(outline.real) * np.ptp(outline.imag):
        return np.asarray(np.abs(values[:, None] - outline).min(axis=1))
    ring = shapely.LinearRing(np.column_stack([outline.real, outline.imag]))
    return np.asarray(shapely.distance(ring, shapely.points(values.real, values.imag)))


def _warn_of_limit(reference: Reference) -> None:
    if reference.limit:
        warn(
            "a coefficient jumps or varies fast inside some cells, so the true errors may be far "
            f"larger than the estimates, which cannot split those cells: {reference.limit}. Use a "
            "mesh that follows the coefficient"
        )
