"""What refinement has yet to do, for the values in a region and for those beside it."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._regions import Band, Region
from rim_dolfinx._search import Result, nearest
from rim_dolfinx._studies.estimate import SMALL_CHANGE, Estimate, compare, scales_of
from rim_dolfinx._studies.gaps import Gaps
from rim_dolfinx._studies.models import Model, size_of
from rim_dolfinx._studies.reference import Reference

# So many values nearest the far end of a region stand for all outside it: enough to pass a pair on
# one side. The search for them ends at the most, which only a kernel that is not skipped has.
NEIGHBOURS, MOST_NEIGHBOURS = 4, 40


@dataclass(frozen=True)
class Need:
    """What refinement has yet to do.

    Attributes:
        error: The largest relative error that it is to reduce.
        gap: The largest that the mesh's shape adds to those.
        indicators: If asked for, how much of those errors arises in each own cell; None for all.
        doubt: Why values outside the region may belong in it, if they may.
        short: Whether the mesh's whole spectrum falls short of the region.
    """

    error: float = 0.0
    gap: float = 0.0
    indicators: np.ndarray | None = None
    doubt: str | None = None
    short: bool = False

    @classmethod
    def of(cls, result: Result, found: Estimate, wanting: np.ndarray) -> "Need":
        errors, gaps = (
            (e[:, 0] / scales_of(result))[wanting] for e in (found.reducible, found.fixed)
        )
        need = cls(float(errors.max(initial=0)), float(gaps.max(initial=0)))
        if np.isinf(errors).any() or not errors.size or not found.indicators.shape[1]:
            return need
        return replace(need, indicators=found.indicators[:, wanting] @ errors)


def beside(
    model: Model,
    reference: Reference,
    gaps: Gaps | None,
    region: Region,
    accuracy: float,
    options: dict[str, Any],
    mesh: Mesh | None = None,
) -> Need:
    """What it takes to show that the values outside the region do not belong in it. Collective.

    A mesh resolves the eigenvalues of small modulus first, so it is judged at the region's far end.
    """
    outline = region._outline()
    far = complex(outline[np.lexsort([outline.real, np.abs(outline).astype(np.float32)])[-1]])
    target = far if region._distance(np.array([far.real + 0j]))[0] else far.real
    if isinstance(region, Band):
        far = target = complex(region._undamped_ends[1])
    limits: dict[str, Any] = {"target": target, "max_eigenvalues": MOST_NEIGHBOURS}
    # The user's method was chosen for the region, and may not serve a target.
    limits |= {"method": "auto", "vectors": True, "left": gaps is not None}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        near = nearest(model.problem, min(NEIGHBOURS, size_of(model.problem)), **options | limits)
        # Zero is exact, and may have a kernel that grows with the space.
        if (zeros := np.flatnonzero(scales_of(near) != np.abs(near.eigenvalues))).size:
            if not zeros[0]:
                return Need()
            near = nearest(model.problem, int(zeros[0]), **options | limits)
    values, scales = near.eigenvalues, scales_of(near)
    distances = region._distance(values)
    if not distances.any():
        return Need()
    found = compare(near, NEIGHBOURS, model, reference, gaps, options, mesh)
    doubtful = region._distance(values + found.corrections) <= found.errors - abs(found.corrections)
    # Where even longer waves are not resolved, the estimates say nothing of the region.
    below = np.abs(values) < abs(far)
    doubtful |= below & (found.reducible[:, 0] > SMALL_CHANGE * scales)
    wanting = doubtful & (distances > 0) & (found.errors > accuracy * scales)
    # Past a value that is confirmed, one that is not is spurious or too far off to matter.
    wanting &= np.isfinite(found.errors) | (np.cumsum(np.isfinite(found.errors)) == 0)
    if not wanting.any():
        return Need()
    z = values[wanting][0]
    doubt = (
        f"the mesh does not resolve the region: λ = {z if z.imag else z.real:.5g}, outside it, is "
        "not accurate enough to rule out more"
    )
    short = bool(below.all() and distances.all())
    need = replace(Need.of(near, found, wanting), doubt=doubt, short=short)
    # Modes that are not resolved say nothing of where the true ones lie.
    return replace(need, indicators=None) if need.error > SMALL_CHANGE else need
