"""The functions of degree one and the stars, in the unknowns of a transmission problem."""

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._problems.embedding import ELIMINATED, Embedding
from rim_dolfinx._problems.forms.subspaces import onto_degree_one, vertices_of_dofs
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import marked, moved_rows
from rim_dolfinx._shifted.coarsening import Subspaces


def coupled_subspaces(
    numbering: Numbering, w: Embedding, v: Embedding, scales: np.ndarray
) -> Subspaces:
    """For the two fields, as `grading` has rescaled them by these scales. Collective."""
    unknowns, projection = w.unknowns, onto_degree_one(numbering)
    inside = (w.places != v.places) & (w.places != ELIMINATED)

    def placed(of_w: sp.csr_array, of_v: sp.csr_array) -> sp.csr_array:
        """Rows for the unknowns, from rows for each field's degrees of freedom."""
        own = moved_rows(of_w[inside], w.places[inside], unknowns.local)
        return own + moved_rows(of_v, v.places, unknowns.local)

    coarse_w, coarse_v = (
        e.renumbered(projection) if e.trial is None else Halo(e.dofs, [projection]) @ e.trial
        for e in (w, v)
    )
    differences = _times(1 / scales, coarse_w - _times(scales < 1, coarse_v))
    slab = placed(differences, _times(scales, coarse_v))
    kept = marked(unknowns, np.unique(slab.indices))
    up = Embedding.keeping(unknowns, kept).renumbered(slab)

    # Both fields share each star. A sweep that smoothed one first would part them where w − v is
    # small beside w, and the stars on the boundary would magnify that.
    vertices, incidence = vertices_of_dofs(numbering)
    return Subspaces.of(unknowns, kept, up, up, vertices.transposed(placed(incidence, incidence)))


def _times(factors: np.ndarray, slab: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(sp.diags_array(1.0 * factors) @ slab)
