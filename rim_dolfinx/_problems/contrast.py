"""Whether a transmission problem is well posed, which the contrast along the boundary decides.

The spectrum is discrete if A − I is definite there; or else if A = I there, and n − 1 stays in
an open half of the complex plane.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients

from rim_dolfinx._problems.acoustic import Medium
from rim_dolfinx._problems.forms.compiling import compiled

# A contrast below this is the rounding of a mean.
NONE = 1e-12
# One on the boundary that is below this share of its cell's is zero, but for the mesh's error.
FADED = 0.05
# Only signs are asked of the means, so a modest rule serves.
QUADRATURE_DEGREE = 4
# The numerical range of A − I is tried against the half-planes that face these ways.
DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)


@dataclass(frozen=True)
class Contrast:
    """The medium along the boundary.

    Attributes:
        index: About the largest |n|.
        isotropic: Whether A = I all along.
        definite: Whether A − I is definite, with one sign, all along.
        one_signed: Whether n − 1 is.
    """

    index: float
    isotropic: bool
    definite: bool
    one_signed: bool

    @classmethod
    def along_boundary(cls, medium: Medium) -> Self:
        """Collective."""
        mesh, n, anisotropy = medium.mesh, medium.n, medium.anisotropy
        # Where a real n has absorption, the index can equal 1 only on the cut.
        lossy = 0 if medium.absorption is None else 1j * _means(medium.absorption, mesh)
        on, near = _means(n, mesh) - 1 + lossy
        # A contrast that fades towards the boundary is harmless, if it keeps its sign on the way.
        scalars = np.where(np.abs(on) < FADED * np.abs(near), near, on)

        matrices = np.ones((2, 1)) if anisotropy is None else _means(anisotropy, mesh)
        matrices = matrices if matrices.ndim == 4 else matrices[..., None, None]
        excess = matrices - np.eye(matrices.shape[-1])
        on, near = np.abs(excess).max(axis=(2, 3))
        return cls(
            float(np.abs(1 + scalars).max()),
            bool(np.all(on <= NONE + FADED * near)),
            _definite(excess[0]),
            _definite(scalars[:, None, None]),
        )

    def flaw(self) -> str | None:
        """Why the eigenvalues may mean nothing, and the remedy."""
        if self.one_signed if self.isotropic else self.definite:
            return None
        if self.isotropic:
            remedy = "keep n above 1 or below 1 all along it"
            cause = "n − 1 changes sign along the boundary, or is zero beside it"
        else:
            remedy = "keep its eigenvalues all above 1 or all below 1 there"
            cause = "the anisotropy less the identity is not definite along the boundary"
        return (
            f"{cause}, so the problem may be ill posed, with eigenvalues that depend wholly on the "
            f"mesh; {remedy}, or trust only the values that a finer mesh and a higher degree both "
            "confirm"
        )


def _definite(matrices: np.ndarray) -> bool:
    """Whether one rotation of the complex plane gives them all a positive Hermitian part."""
    # The best rotation for complex scalars lies opposite the widest gap between their arguments.
    angles = np.unique(np.angle(np.trace(matrices, axis1=1, axis2=2)))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    best = -np.exp(1j * (angles + gaps / 2)[gaps.argmax()])
    for direction in best, *DIRECTIONS:
        turned = matrices / direction
        if np.linalg.eigvalsh(turned + turned.conj().transpose(0, 2, 1)).min() > 2 * NONE:
            return True
    return False


def _means(coefficient: Any, mesh: Any) -> np.ndarray:
    """For the cells of all ranks that have boundary facets: its means on those, and in the cell."""
    if isinstance(coefficient, fem.Constant):
        return np.array([[coefficient.value]] * 2)
    shape = coefficient.ufl_shape
    entries = ufl.as_vector([1, *(coefficient[index] for index in np.ndindex(shape))])
    test = ufl.TestFunction(fem.functionspace(mesh, ("DG", 0, (2, len(entries)))))
    ds, dx = (measure(mesh, degree=QUADRATURE_DEGREE) for measure in (ufl.ds, ufl.dx))
    # Values at quadrature points have their own rule, and no trace: the cell's mean stands in.
    traced = not any(f.ufl_element().has_custom_quadrature for f in extract_coefficients(entries))
    facets = ufl.inner(entries, test[0, :]) if traced else ufl.conj(test[0, 0])
    cells = ufl.inner(entries, test[1, :]) * (dx if traced else ufl.dx(mesh))
    (form,) = compiled(facets * ds + cells, "a coefficient", ())
    totals = np.array(fem.assemble_vector(form).array).reshape(-1, 2, len(entries))
    totals = totals[totals[:, :, 0].all(axis=1)][:, [0 if traced else 1, 1]]
    means = (totals[..., 1:] / totals[..., :1]).reshape(-1, 2, *shape)
    return np.concatenate(mesh.comm.allgather(means)).swapaxes(0, 1)
