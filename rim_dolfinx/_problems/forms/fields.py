"""Eigenvectors of problems given by forms: Functions of unit L² norm and fixed phase."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._plots.samples import grids_of, samples_of
from rim_dolfinx._problems.base import Columns
from rim_dolfinx._problems.constraints.boundary import bounding_box
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.forms.grids import grids
from rim_dolfinx._problems.forms.norms import squared_norm
from rim_dolfinx._problems.forms.sampling import sample
from rim_dolfinx._problems.forms.transfer import cell_tables, element_name, orient, transfer_matrix
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.vectors import narrowed, normalising_factor, owned_values
from rim_dolfinx._search.archive import Archive, Share, share_of

# The probe is a bump this wide, relative to the mesh: a smoother one barely sees high modes.
PROBE_WIDTH = 0.1
# Any fixed rule serves, since the probe's integrals need only be repeatable.
PROBE_QUADRATURE_DEGREE = 6


@dataclass(frozen=True, eq=False)
class Fields:
    """Makes Functions: one per eigenvector, or tuples for several fields or blocks.

    Attributes:
        numbering: The spaces of every field.
        embeddings: For each field's name, how the unknowns give its degrees of freedom.
        blocked: Whether a field is a tuple with a Function for each space.
    """

    numbering: Numbering
    embeddings: Mapping[str, Embedding]
    blocked: bool

    def __call__(
        self, columns: Columns, count: int, keep_norms: bool, real: bool
    ) -> tuple[list[Any], list[Any]]:
        spaces, dofs = self.numbering.spaces, self.numbering.rows
        parts = count * len(self.embeddings) * (1 if real else 2)
        norms = [] if keep_norms else [squared_norm(space, parts) for space in spaces]
        # Unequal weights, or the fields of a pair could cancel.
        probe = np.concatenate([np.e**-j * _probe(space) for j, space in enumerate(spaces)])
        eigenvectors: list[Any] = []
        lefts: list[Any] = []
        for column, left in columns:
            fields = [embedding.expand(column) for embedding in self.embeddings.values()]
            units = (1, 1j) if self._have_imaginary_part(fields) else (1,)
            real &= len(units) == 1  # a periodic condition's phase may be outside the matrices
            square, overlap = float(keep_norms), 0j
            for (j, x), unit in product(enumerate(fields), units):
                part = np.ascontiguousarray(x.real if unit == 1 else x.imag)
                for norm, own in zip(norms, self.numbering.parts, strict=False):
                    square += norm(part[own])
                overlap += unit * np.pi**-j * (probe @ part)
            factor = normalising_factor(dofs.comm, square, overlap)
            factor /= abs(factor) if keep_norms else 1
            eigenvectors.append(self._functions([factor * x for x in fields], real))
            if left is not None:
                fields = [
                    embedding.expand(left, left=True) for embedding in self.embeddings.values()
                ]
                lefts.append(self._functions([y / factor.conjugate() for y in fields], real))
        return eigenvectors, lefts

    def vector(self, column: np.ndarray, real: bool = False) -> Any:
        fields = [embedding.expand(column) for embedding in self.embeddings.values()]
        return self._functions(fields, real and not self._have_imaginary_part(fields))

    @property
    def embedding(self) -> Embedding:
        """That of the only field."""
        (embedding,) = self.embeddings.values()
        return embedding

    def unknowns(self, eigenvector: Any) -> np.ndarray:
        fields = eigenvector if len(self.embeddings) > 1 else [eigenvector]
        column = None
        for field, embedding in zip(fields, self.embeddings.values(), strict=True):
            vectors = [function.x for function in (field if self.blocked else [field])]
            column = embedding.restrict(np.concatenate(list(map(owned_values, vectors))), column)
        return np.asarray(column)

    def restorer(self, archive: Archive) -> Callable[[list[np.ndarray]], Any]:
        """What turns the saved entries of an eigenvector into Functions. Both are collective."""
        spaces, count = self.numbering.spaces, len(self.numbering.spaces)
        kinds = [element_name(space.ufl_element()) for space in spaces] * len(self.embeddings)
        if archive.kinds != kinds:
            raise ValueError(
                f"each of its eigenvectors is [{' | '.join(archive.kinds)}], and each of the "
                f"problem's is [{' | '.join(kinds)}]; give the problem that was solved"
            )
        matrices = []
        for j, space in enumerate(spaces):
            orient(space)
            with on_every_rank(self.numbering.rows.comm):
                matrices.append(transfer_matrix(space, partial(archive.table, j)))

        def restore(members: list[np.ndarray]) -> Any:
            parts = [matrices[j % count] @ values for j, values in enumerate(members)]
            starts = range(0, len(parts), count)
            real = archive.result._real and not any(values.imag.any() for values in members)
            return self._functions([np.concatenate(parts[j : j + count]) for j in starts], real)

        return restore

    def _have_imaginary_part(self, fields: list[np.ndarray]) -> bool:
        return bool(self.numbering.rows.max(np.array([x.imag.any() for x in fields])))

    def _functions(self, fields: list[np.ndarray], real: bool) -> Any:
        """What the user gets for this rank's values of each field."""
        made = []
        for name, values in zip(self.embeddings, fields, strict=True):
            functions, values = [], narrowed(values, real)
            for j, space in enumerate(self.numbering.spaces):
                label = f"{name}{j}" if self.blocked else name
                function = fem.Function(space, name=label, dtype=values.dtype)
                owned_values(function.x)[:] = values[self.numbering.parts[j]]
                function.x.scatter_forward()
                functions.append(function)
            made.append(tuple(functions) if self.blocked else functions[0])
        return made[0] if len(made) == 1 else tuple(made)


samples_of.register(fem.Function, sample)
grids_of.register(fem.Function, grids)


@share_of.register(fem.Function)
def _share_of_function(function: Any) -> Share:
    space = function.function_space
    kind = element_name(space.ufl_element())
    return Share(
        space.mesh.comm, owned_values(function.x), kind, space, partial(cell_tables, space)
    )


def _probe(space: Any) -> np.ndarray:
    """∫ g·φ for each basis function φ that this rank owns, where g has no symmetry.

    As g is a function of position, the phase depends on neither numbering nor partition.
    """
    mesh = space.mesh
    corner, far_corner = (point[: mesh.geometry.dim] for point in bounding_box(mesh))
    sides = far_corner - corner
    width = fem.Constant(mesh, np.float64(PROBE_WIDTH * sides.max()))

    test = ufl.TestFunction(space)
    components = list(np.ndindex(test.ufl_shape))
    fractions = np.random.default_rng(0).uniform(0.1, 0.9, (len(components), len(sides)))
    integrand = 0
    for component, fraction in zip(components, fractions, strict=True):
        center = fem.Constant(mesh, corner + fraction * sides)
        offset = (ufl.SpatialCoordinate(mesh) - center) / width
        integrand += test[component] / (1 + ufl.dot(offset, offset))
    degree = max(PROBE_QUADRATURE_DEGREE, space.ufl_element().embedded_superdegree + 1)
    form = fem.form(integrand * ufl.dx(mesh, degree=degree), dtype=np.float64)
    vector = fem.assemble_vector(form)
    vector.scatter_reverse(la.InsertMode.add)
    return owned_values(vector).copy()
