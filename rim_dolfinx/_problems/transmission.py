"""The interior transmission eigenproblem."""

from __future__ import annotations

from typing import Any, Self

from rim_dolfinx._problems.base import Pencil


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
    """

    # What the problem was made from, to pose it again in a richer space; None where not given.
    _mesh: Any = None
    _n: Any = None
    _degree: int | None = None
    _anisotropy: Any = None
    _absorption: Any = None
    _obstacle: Any = None
    _medium: Any = None
    _background: Any = None
    _entity_maps: Any = None

    def __init__(self, mesh: Any, n: Any, *, degree: int = 2, anisotropy: Any = None) -> None:
        from rim_dolfinx._problems.acoustic import discretise_acoustic

        super().__init__(discretise_acoustic(mesh, n, degree, anisotropy), skip_zero=True)
        self._mesh, self._n, self._degree, self._anisotropy = mesh, n, int(degree), anisotropy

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
        """
        from rim_dolfinx._problems.coupling import couple

        inner, outer = _named(medium, "medium"), _named(background, "background")
        discretisation = couple(
            inner,
            outer,
            no_contrast="the medium equals the background, so every number is an eigenvalue; "
            "give them different coefficients",
            entity_maps=entity_maps,
        )
        problem = cls.__new__(cls)
        Pencil.__init__(problem, discretisation, skip_zero=True)
        problem._medium, problem._background = medium, background
        problem._entity_maps = entity_maps
        return problem


def _named(pencil: Any, name: str) -> dict[str, Any]:
    if not isinstance(pencil, tuple | list) or len(pencil) != 2:
        raise TypeError(f"{name} must be a pair (a, b) of UFL bilinear forms")
    return {f"{name}[{j}]": form for j, form in enumerate(pencil)}
