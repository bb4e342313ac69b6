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
# Only signs are asked of the means, so a modest rule serves.
QUADRATURE_DEGREE = 4
# The numerical range of A − I is tried against the half-planes that face these ways.
DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)

_CONSEQUENCE = (
    "so the problem may be ill posed, with eigenvalues that depend wholly on the mesh; {}, or "
    "trust only the values that a finer mesh and a higher degree both confirm"
)


@dataclass(frozen=True)
class Contrast:
    """The medium along the boundary.

    Attributes:
        index: The largest |n|.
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
        mesh = medium.mesh
        given = [(medium.n, 1), (medium.absorption, 0), (medium.anisotropy, 1)]
        n, absorption, anisotropy = (
            np.array([default]) if value is None else _on_boundary(value, mesh)
            for value, default in given
        )
        if anisotropy.ndim == 1:
            anisotropy = anisotropy[:, None, None]
        excess = anisotropy - np.eye(anisotropy.shape[1])
        # Where a real n has absorption, the index can equal 1 only on the cut.
        scalars = (n - 1 + 1j * absorption)[:, None, None]
        return cls(
            float(np.abs(n).max(initial=1)),
            bool(np.all(np.abs(excess) <= NONE)),
            _definite(excess),
            _definite(scalars),
        )

    def flaw(self) -> str | None:
        """Why the eigenvalues may mean nothing, and the remedy."""
        if self.definite or (self.isotropic and self.one_signed):
            return None
        if self.isotropic:
            remedy = "keep n above 1 or below 1 all along it"
            return (
                f"n − 1 changes sign or vanishes along the boundary, {_CONSEQUENCE.format(remedy)}"
            )
        remedy = "keep its eigenvalues all above 1 or all below 1 there"
        cause = "the anisotropy less the identity is not definite along the boundary"
        return f"{cause}, {_CONSEQUENCE.format(remedy)}"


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


def _on_boundary(coefficient: Any, mesh: Any) -> np.ndarray:
    """Its mean on the boundary facets of each cell that has any; on every rank, all of them."""
    if isinstance(coefficient, fem.Constant):
        return np.array([coefficient.value])
    shape = coefficient.ufl_shape
    entries = ufl.as_vector([1, *(coefficient[index] for index in np.ndindex(shape))])
    space = fem.functionspace(mesh, ("DG", 0, entries.ufl_shape))
    test = ufl.TestFunction(space)

    def integrals(integrand: Any, measure: ufl.Measure) -> np.ndarray:
        (form,) = compiled(integrand * measure, "a coefficient", ())
        return np.array(fem.assemble_vector(form).array).reshape(-1, len(entries))

    ds = ufl.ds(mesh, degree=QUADRATURE_DEGREE)
    if any(f.ufl_element().has_custom_quadrature for f in extract_coefficients(coefficient)):
        # Values at quadrature points have no trace, so the cells along the boundary stand in.
        touching = integrals(ufl.conj(test[0]), ds)[:, :1] != 0
        totals = touching * integrals(ufl.inner(entries, test), ufl.dx(mesh))
    else:
        totals = integrals(ufl.inner(entries, test), ds)
    totals = totals[totals[:, 0] != 0]
    means = (totals[:, 1:] / totals[:, :1]).reshape(-1, *shape)
    return np.concatenate(mesh.comm.allgather(means))
