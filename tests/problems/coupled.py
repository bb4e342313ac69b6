"""A mesh cut in two submeshes, with a measure on their interface."""

import numpy as np
import ufl
from dolfinx import fem, mesh


class Halves:
    """Left and right of x = cut. On `dS`, the left one is the '+' side."""

    def __init__(self, parent, cut):
        dim = parent.topology.dim
        cells = parent.topology.index_map(dim)
        everything = np.arange(cells.size_local + cells.num_ghosts, dtype=np.int32)
        parent.topology.create_connectivity(dim, dim)
        left = mesh.compute_midpoints(parent, dim, everything)[:, 0] < cut
        parts = [mesh.create_submesh(parent, dim, everything[side]) for side in (left, ~left)]
        self.parent = parent
        self.meshes, self.maps = [part[0] for part in parts], [part[1] for part in parts]

        parent.topology.create_connectivity(dim - 1, dim)
        facets = mesh.locate_entities(parent, dim - 1, lambda x: np.isclose(x[0], cut, atol=0))
        kind = fem.IntegralType.interior_facet
        sides = fem.compute_integration_domains(kind, parent.topology, facets).reshape(-1, 2, 2)
        ordered = np.where(left[sides[:, :1, :1]], sides, sides[:, ::-1])
        self.dS = ufl.dS(1, domain=parent, subdomain_data=[(1, ordered.ravel())])
