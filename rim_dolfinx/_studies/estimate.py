"""Each eigenvalue's discretisation error, from a richer space and from the mesh's shape."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._methods.requests import Ranked
from rim_dolfinx._problems.base import Eigenproblem
from rim_dolfinx._problems.singularities import Singularities
from rim_dolfinx._regions import Box, Disc, Region
from rim_dolfinx._search import Result, solve
from rim_dolfinx._studies import relaxation
from rim_dolfinx._studies.comparison import Comparison, columns_of, functions_of
from rim_dolfinx._studies.gaps import Gaps
from rim_dolfinx._studies.geometry import corners_of
from rim_dolfinx._studies.localising import at_corners, contributions, indicators
from rim_dolfinx._studies.models import Model, fields_of
from rim_dolfinx._studies.pairing import UNPAIRED, Pairing, pair
from rim_dolfinx._studies.reference import Reference
from rim_dolfinx._studies.surroundings import covering
from rim_dolfinx._studies.wanted import Wanted

# An eigenvalue that moves by more than this share of its modulus has no digit right.
REACH = 0.5
# The guess of an eigenvalue's move is low, by less than this as a rule.
CAUTION = 10
# The solver's own error in a complete result is under this share of a value's modulus.
NEAR = 1e-5
# The relative error that rounding and the solver's default tolerance may leave.
SOLVER_ERROR = 1e-10
# Up to this relative change, a mode keeps its shape and perturbation theory holds.
SMALL_CHANGE = 0.1
# On balls, cylinders and tori, the bends give the volume of the gaps to within this share.
GAP_ERROR = 0.25


@dataclass(frozen=True)
class Estimate:
    """The absolute errors of a result. Each array has a row for each eigenvalue.

    Attributes:
        reducible: What a richer space or smaller cells would remove, in the columns of `sizes`.
            It is infinite where it could not be estimated.
        fixed: Likewise, what the shape of the mesh causes.
        total: Likewise, of both. It is less than their sum where they are known to cancel.
        corrections: The part of the total that is known with its sign: what to add to each value.
        doubt: Why the result may lack eigenvalues of the differential equation, if it may.
        settled: Whether the search in the richer space was complete.
        indicators: If asked for, a column for each eigenvalue with each own cell's share.
    """

    reducible: np.ndarray
    fixed: np.ndarray
    total: np.ndarray
    corrections: np.ndarray
    doubt: str | None = None
    settled: bool = True
    indicators: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def errors(self) -> np.ndarray:
        """Those of λ."""
        return np.asarray(self.total[:, 0])

    @property
    def parts(self) -> np.ndarray:
        """Those of Re λ and of Im λ."""
        return np.asarray(self.total[:, 1:])


def sizes(changes: np.ndarray) -> np.ndarray:
    """Three columns: the moduli of these numbers, and of their real and imaginary parts."""
    return np.abs(np.column_stack([changes, changes.real, changes.imag]))


def scales_of(result: Result) -> np.ndarray:
    """What errors are relative to: |λ|, or for a zero the next eigenvalue or the region's size."""
    moduli = np.abs(result.eigenvalues)
    zero = moduli <= _solver_errors(result)
    return np.where(
        zero, moduli[~zero].min(initial=np.abs(result._region._outline()).max()) or 1, moduli
    )


def unconfirmed(result: Result, found: Estimate, degree: int) -> str:
    """Words for the eigenvalues whose errors are infinite."""
    values = result.eigenvalues[np.isinf(found.errors)]
    named = ", ".join(f"{z if z.imag else z.real:.5g}" for z in values[:5])
    return (
        f"{len(values)} of the eigenvalues may be spurious, or the mesh too coarse for them: "
        f"elements of degree {degree + 1} have no like mode near λ = {named}"
        + ", …"
        * (len(values) > 5)
    )


def compare(
    result: Result,
    wanted: Wanted,
    model: Model,
    reference: Reference,
    gaps: Gaps | None,
    options: dict[str, Any],
    localise_on: Mesh | None = None,
) -> Estimate:
    """Follow eigenpairs into the richer space by a search there. Collective.

    Args:
        result: The eigenvalues, with or without their vectors.
        wanted: What it was asked for.
        model: Its problem.
        reference: The richer space.
        gaps: Those of the mesh.
        options: For `solve`.
        localise_on: The mesh for which the estimate is to have its `indicators`.
    """
    values, scales, region = result.eigenvalues, scales_of(result), result._region
    richer, degree = reference.model, model.degree
    if not values.size:
        better = _quietly(richer.problem, region, options | {"vectors": False, "left": False})
        doubt, settled = _doubt(better, better.eigenvalues, region, degree)
        none = np.zeros((0, 3))
        return Estimate(none, none, none, values, doubt, settled)
    result = _with_modes(result, model.problem, options, left=gaps is not None)
    shifts = _shifts(result, result.left_eigenvectors, model, gaps)
    disc = None
    if isinstance(region, Disc) and not isinstance(wanted, Region | Ranked):
        # The disc of `nearest` reaches past the last eigenvalue that it keeps.
        region = disc = Disc(
            region.center, np.abs(values - region.center).max() or scales.min() * NEAR
        )

    corners = corners_of(richer.mesh)
    localise = localise_on is not None or bool(corners.vertices.size)
    comparison = Comparison(values, scales, reference.carried(result), richer.problem)
    options = options | {"vectors": True, "left": localise}
    better, gram, pairing = _follow(values, scales, region, comparison, options)
    paired = pairing.partners != UNPAIRED
    changes, noise = np.full((len(values), 3), np.inf), _solver_errors(result)
    partners, farthest = pairing.partners[paired], pairing.farthest[paired]
    moves = np.zeros_like(values)
    moves[paired] = better.eigenvalues[partners] - values[paired]
    changes[paired] = np.maximum(
        sizes(moves[paired]), sizes(better.eigenvalues[farthest] - values[paired])
    )
    noise[paired] += better.error_bounds[partners]
    shares = np.zeros((0, 0))
    if localise:
        terms, whole = contributions(comparison, better, gram, pairing.partners)
        # In a transmission problem, the errors of a corner and of the waves can cancel in the
        # change and yet not in the true error, since one of them falls far more slowly.
        singular = comparison.rows.sum(terms[at_corners(richer, corners)].sum(axis=0))
        waves = comparison.rows.sum(terms.sum(axis=0)) - singular
        changes = np.maximum(changes, sizes(singular) + sizes(waves))
        if localise_on is not None:
            shares = indicators(reference, model.mesh, localise_on, terms, whole)
    found = _combined(result, moves, changes, shifts, noise, degree)

    others = np.delete(better.eigenvalues, partners)
    # One that all but ties with the last of a count is not missing.
    tie = found.reducible[paired, 0].max(initial=0)
    if isinstance(wanted, Ranked) and wanted.within:
        others = others[wanted.within._distance(others) == 0]
    if isinstance(wanted, Ranked) and values.size >= wanted.count:
        last = max(map(wanted.rank, values))
        others = others[np.array([*map(wanted.rank, others)]) < last - tie]
    elif disc:
        others = others[np.abs(others - disc.center) < disc.radius - tie]
    doubt, settled = _doubt(better, others, region, degree)
    return replace(found, doubt=doubt, settled=settled, indicators=shares)


def perturb(
    result: Result,
    wanted: Wanted,
    model: Model,
    reference: Reference,
    gaps: Gaps | None,
    options: dict[str, Any],
) -> Estimate | None:
    """Like `compare`, but with no search in the richer space; None where that would not do."""
    values, scales, region = result.eigenvalues, scales_of(result), result._region
    if not values.size or values.imag.any() or reference.steps or not relaxation.suits(model):
        return None
    result = _with_modes(result, model.problem, options, left=False)
    modes, noise = list(result.eigenvectors), _solver_errors(result)
    floors = noise + SOLVER_ERROR * scales
    if isinstance(wanted, Region):
        # A value that lies just outside may move in.
        ends = np.array([region._axis_bounds.left, region._axis_bounds.right])
        grown = covering(region, ends + 0j, SMALL_CHANGE * np.abs(ends), Singularities())
        wider = _quietly(model.problem, grown, options | {"vectors": True, "left": False})
        if not wider.complete or wider.eigenvalues.imag.any():
            return None
        outside = np.flatnonzero(region._distance(wider.eigenvalues) > 0)
        values = np.append(values, wider.eigenvalues[outside])
        scales = np.append(scales, scales_of(wider)[outside])
        floors = np.append(floors, _solver_errors(wider)[outside])
        modes += [wider.eigenvectors[j] for j in outside.tolist()]
    better = relaxation.relaxed(model, reference.model, values.real, modes, floors)
    if better is None or (np.abs(better - values) > SMALL_CHANGE * scales + floors).any():
        return None
    count = len(result.eigenvalues)
    moves, shifts = (better - values)[:count], _shifts(result, result.eigenvectors, model, gaps)
    found = _combined(result, moves, sizes(moves), shifts, noise, model.degree)
    return replace(found, doubt=_newcomers(better[count:] + 0j, region, model.degree))


def _combined(
    result: Result,
    moves: np.ndarray,
    changes: np.ndarray,
    shifts: np.ndarray,
    noise: np.ndarray,
    degree: int,
) -> Estimate:
    """The errors, from what is known of them with a sign and what is not.

    Args:
        result: The eigenvalues.
        moves: How the richer space moves them.
        changes: The `sizes` of those moves, or more where parts of them may have cancelled.
        shifts: How closing the gaps would move them.
        noise: The solver's own errors.
        degree: That of the result.
    """
    own = sizes(result.eigenvalues)
    # A part's change may vanish by chance, but it is known no better than the whole, relatively.
    changes = np.maximum(changes, np.minimum(changes[:, :1] / scales_of(result)[:, None], 1) * own)
    reducible = changes / _least_gain(degree + 1) + noise[:, None] + SOLVER_ERROR * own
    total = sizes(moves + shifts) + reducible - sizes(moves) + GAP_ERROR * sizes(shifts)
    return Estimate(reducible, (1 + GAP_ERROR) * sizes(shifts), total, moves + shifts)


def _shifts(result: Result, left: Any, model: Model, gaps: Gaps | None) -> np.ndarray:
    values = result.eigenvalues
    if gaps is None:
        return np.zeros_like(values)
    return gaps.changes(model, values, scales_of(result), result.eigenvectors, left)


def _follow(
    values: np.ndarray,
    scales: np.ndarray,
    region: Region,
    comparison: Comparison,
    options: dict[str, Any],
) -> tuple[Result, np.ndarray, Pairing]:
    """A search in the region and as far as the values may move, its Gram matrix and its pairing."""
    reaches = REACH * scales
    margins = np.minimum(CAUTION * comparison.moves + NEAR * scales, reaches)
    singularities = getattr(comparison.richer, "_singularities", Singularities())
    region = covering(region, values, margins, singularities)
    while True:
        better = _quietly(comparison.richer, region, options)
        gram = comparison.gram(columns_of(comparison.richer, better.eigenvectors))
        pairing = pair(np.abs(values[:, None] - better.eigenvalues), gram, reaches)
        # The guess may have been too low for a value that is left over.
        lost = (pairing.partners == UNPAIRED) & (margins < reaches)
        margins = np.where(lost, reaches, margins)
        searched, region = region, covering(region, values[lost], reaches[lost], singularities)
        if region == searched or not better.complete:
            return better, gram, pairing


def _doubt(
    better: Result, others: np.ndarray, region: Region, degree: int
) -> tuple[str | None, bool]:
    """Why the region may hold more eigenvalues, and whether the richer search settled it."""
    for box in better.unresolved:
        if region._touches(Box(*box.re, *box.im)):
            return f"the search at degree {degree + 1} was incomplete: {box.reason}", False
    return _newcomers(others, region, degree), True


def _newcomers(others: np.ndarray, region: Region, degree: int) -> str | None:
    count = np.count_nonzero(region._distance(others) == 0)
    return f"elements of degree {degree + 1} find {count} more in the region" if count else None


def _quietly(problem: Eigenproblem, region: Region, options: dict[str, Any]) -> Result:
    """Solve without the warnings, which would speak of a search that the user did not ask for."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return solve(problem, region, **{key: options[key] for key in options if key != "target"})


def _has_modes_for(result: Result, problem: Eigenproblem) -> bool:
    """Whether the result has eigenvectors on the problem's meshes."""
    fields = fields_of(problem)
    meshes = [space.mesh for space in fields.numbering.spaces] * len(fields.embeddings)
    functions = functions_of(result.eigenvectors[0]) if result.eigenvectors else []
    return meshes == [hasattr(f, "function_space") and f.function_space.mesh for f in functions]


def _with_modes(
    result: Result, problem: Eigenproblem, options: dict[str, Any], left: bool
) -> Result:
    """The result with eigenvectors, and left ones if asked; if need be, from solving again."""
    if _has_modes_for(result, problem) and (result.left_eigenvectors or not left):
        return result
    from scipy.optimize import linear_sum_assignment

    again = _quietly(problem, result._region, options | {"vectors": True, "left": left})
    distances = np.abs(result.eigenvalues[:, None] - again.eigenvalues)
    ours, theirs = linear_sum_assignment(distances)
    if len(ours) < len(distances):
        raise ValueError("result must be what solve or nearest returned for this problem")
    return replace(
        result,
        eigenvectors=[again.eigenvectors[j] for j in theirs],
        left_eigenvectors=[again.left_eigenvectors[j] for j in theirs] if left else [],
    )


def _solver_errors(result: Result) -> np.ndarray:
    """The solver's bounds and the effect of rounding in the entries, where the result has them."""
    known = [part for part in (result.error_bounds, result._roundings) if part.size]
    return np.asarray(sum(known, np.zeros(len(result.eigenvalues))))


def _least_gain(degree: int) -> float:
    """The share of the error that the step up to this degree removes at the tip of a slit.

    There the error falls slowest, as the inverse square of the degree.
    """
    return 1 - ((degree - 1) / degree) ** 2
