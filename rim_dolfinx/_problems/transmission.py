"""The interior transmission eigenproblem."""

from __future__ import annotations

import cmath
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rim_dolfinx._problems.base import Eigenproblem, Pencil
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._problems.singularities import Singularities

if TYPE_CHECKING:
    from rim_dolfinx._problems.acoustic import Medium
    from rim_dolfinx._problems.contrast import Contrast
    from rim_dolfinx._regions import Region
    from rim_dolfinx._search import Result

# An eigenvalue with this many times the usual condition number has lost more than a digit.
ILL_CONDITIONED = 20


class TransmissionEigenproblem(Pencil):
    """∇·A∇w + λ n w = 0 and Δv + λ v = 0 in D, with w = v and ν·A∇w = ν·∇v on ∂D.

    The wave number is k = √λ. Eigenvectors are pairs (w, v) with ‖w‖² + ‖v‖² = 1 in L². The
    trivial eigenvalue λ = 0 is never reported.

    Args:
        mesh: A DOLFINx mesh of D, with straight or curved cells.
        n: The index of refraction: a number, a UFL expression or a Function. It may be complex,
            in a real PETSc build too.
        degree: The degree of the Lagrange elements.
        anisotropy: A, a scalar or a square matrix: a number, an array, a UFL expression or a
            Function. None means the identity.
        absorption: Makes the index n + i · absorption / k, with Re k > 0; given like `n`. The
            problem is then nonlinear in λ, and λ ≤ 0 is a branch cut.
        obstacle: This rank's cells of a sound-soft body inside D, by their local numbers. There
            w = 0, while v fills all of D. Eigenvalues may then crowd towards zero.

    Example:
        The lowest wave numbers of the unit square with n = 16:

        >>> from mpi4py import MPI
        >>> from dolfinx.mesh import create_unit_square
        >>> square = create_unit_square(MPI.COMM_WORLD, 8, 8)
        >>> problem = rim.TransmissionEigenproblem(square, n=16)
        >>> result = rim.solve(problem, rim.Rectangle(re=(1, 7)))
        >>> np.sqrt(result.eigenvalues.real).round(2)
        array([1.88, 2.45, 2.45])
        >>> w, v = result.eigenvectors[0]
    """

    _absorption: Any = None
    _coefficients: Medium | None = None
    # Unknown for other elements than Lagrange's, whose entries cancel more.
    _usual_condition = np.inf

    def __init__(
        self,
        mesh: Any,
        n: Any,
        *,
        degree: int = 2,
        anisotropy: Any = None,
        absorption: Any = None,
        obstacle: Any = None,
    ) -> None:
        from rim_dolfinx._problems.acoustic import Medium, discretise_acoustic

        self._coefficients = Medium.checked(mesh, n, anisotropy, absorption, obstacle)
        coupled = discretise_acoustic(self._coefficients, degree)
        if absorption is None:
            super().__init__(coupled, skip_zero=True)
        else:
            functions = (lambda _: 1, lambda z: -z, lambda z: -1j * cmath.sqrt(z))
            Eigenproblem.__init__(self, coupled, functions, skip_zero=True)
        self._usual_condition = coupled.usual_condition
        self._absorption = absorption

    @classmethod
    def from_forms(
        cls, medium: tuple[Any, Any], background: tuple[Any, Any], *, entity_maps: Any = None
    ) -> Self:
        """Couple any two pencils on one function space through its boundary degrees of freedom.

        Finds λ, and w and v that agree on the boundary, with
        a₁(w, φ) − a₂(v, ψ) = λ (b₁(w, φ) − b₂(v, ψ)) for all φ and ψ that agree there.

        Args:
            medium: The bilinear forms (a₁, b₁) of w.
            background: The forms (a₂, b₂) of v.
            entity_maps: As in `dolfinx.fem.form`, for coefficients on another mesh.

        Returns:
            The coupled problem. Its eigenvectors are pairs (w, v), and λ = 0 is never reported.

        Example:
            The scalar problem with n = 16, written out:

            >>> from mpi4py import MPI
            >>> import dolfinx, ufl
            >>> square = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 8, 8)
            >>> V = dolfinx.fem.functionspace(square, ("Lagrange", 2))
            >>> u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
            >>> a = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
            >>> b = ufl.inner(u, v) * ufl.dx
            >>> problem = rim.TransmissionEigenproblem.from_forms((a, 16 * b), (a, b))
            >>> rim.nearest(problem, 1).eigenvalues.real.round(2)
            array([3.54])
        """
        from rim_dolfinx._problems.coupling import couple
        from rim_dolfinx._problems.forms.blocks import read_system
        from rim_dolfinx._problems.forms.enriching import Formulation
        from rim_dolfinx._problems.forms.submeshes import listed_maps

        inner, outer = _named(medium, "medium"), _named(background, "background")
        discretisation = couple(
            inner,
            outer,
            no_contrast="the medium equals the background, so every number is an eigenvalue; "
            "give them different coefficients",
            entity_maps=entity_maps,
        )
        problem = cls.__new__(cls)
        formulation = Formulation.keeping(read_system(inner | outer), listed_maps(entity_maps))
        Pencil.__init__(problem, replace(discretisation, formulation=formulation), skip_zero=True)
        return problem

    @property
    def matrices(self) -> tuple[Any, Any]:
        """The PETSc matrices (A, B). Collective. Each access builds a new pair, for the caller.

        On a mesh that is strongly graded towards its boundary, the unknowns near the smallest
        cells are scaled values of w − v and v, in place of w and v.

        Raises:
            ValueError: With absorption, or if the matrices are complex and PETSc is real.
        """
        if self._absorption is not None:
            raise ValueError(
                "with absorption the problem is nonlinear in λ, so it has no pair (A, B); "
                "give a complex n for an index that does not depend on k"
            )
        return super().matrices

    @cached_property
    def _contrast(self) -> Contrast | None:
        """Collective."""
        from rim_dolfinx._problems.contrast import Contrast

        return Contrast.along_boundary(self._coefficients) if self._coefficients else None

    @cached_property
    def _singularities(self) -> Singularities:
        """Collective."""
        medium = self._coefficients
        if medium is None or (medium.absorption is None and medium.obstacle is None):
            return Singularities()
        assert self._contrast is not None
        crowd = medium.obstacle is not None and self._contrast.isotropic
        return Singularities.of(
            medium.mesh, self._contrast.index, self._absorption is not None, crowd
        )

    def _check_request(self, region: Region) -> None:
        """Refuse a region that cannot be searched, and warn if the problem is ill posed."""
        if refusal := self._singularities.refusal(region):
            raise ValueError(refusal)
        if self._contrast and (flaw := self._contrast.flaw()):
            warn(flaw)

    def _review(self, result: Result) -> None:
        """Warn of values that the mesh is likely to have spoilt."""
        # The discs of `nearest` may have grown into what its target kept clear of.
        if not result.complete and (refusal := self._singularities.refusal(result._region)):
            warn(refusal)
        excess = result._roundings / np.finfo(float).eps / self._usual_condition
        if excess.max(initial=0) > ILL_CONDITIONED:
            worst = result.eigenvalues[excess.argmax()]
            warn(
                f"the eigenvalue near λ = {worst.real:.3g} belongs to an ill-conditioned cluster, "
                "which magnifies the mesh's error: a double root keeps only half of the usual "
                "digits, and a triple root a third. The mean of the cluster, with its complex "
                "members, is more accurate; raise the degree to see how far the values move"
            )


def _named(pencil: Any, name: str) -> dict[str, Any]:
    if not isinstance(pencil, tuple | list) or len(pencil) != 2:
        raise TypeError(f"{name} must be a pair (a, b) of UFL bilinear forms")
    return {f"{name}[{j}]": form for j, form in enumerate(pencil)}
