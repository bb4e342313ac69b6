"""A polynomial that a space holds is the same polynomial after any renumbering of the mesh."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
from dolfinx import fem

from rim_dolfinx._problems.forms.transfer import cell_tables, element_name, orient, transfer_matrix
from rim_dolfinx._problems.vectors import owned_values
from tests.saving.renumbered import renumbered

WORLD = MPI.COMM_WORLD
ELEMENTS = [
    ("triangle", [("P", 4, None)]),
    ("triangle", [("DG", 2, (2,)), ("RT", 3, None), ("P", 3, (2,))]),
    ("triangle", [("Regge", 2, None)]),
    ("quadrilateral", [("RTCE", 3, None), ("Q", 3, None)]),
    ("tetrahedron", [("N1curl", 3, None), ("P", 4, None)]),
    ("tetrahedron", [("BDM", 2, None)]),
    ("hexahedron", [("NCE", 3, None)]),
    ("hexahedron", [("Q", 3, (3,))]),
]


def quadratic(mesh, elements):
    """Each component is a quadratic of its own, and a tensor is symmetric."""
    parts = [basix.ufl.element(f, mesh.basix_cell(), p, shape=shape) for f, p, shape in elements]
    space = fem.functionspace(mesh, basix.ufl.mixed_element(parts) if parts[1:] else parts[0])
    function = fem.Function(space, dtype=np.complex128)
    for j, part in enumerate(parts):
        sums = np.indices(part.reference_value_shape or (1,)).sum(axis=0).reshape(-1, 1) + j
        target = function.sub(j) if parts[1:] else function
        target.interpolate(lambda x, c=sums: (c + 1j + x[0] - 3 * x[2]) * (2 - c * x[1] + x[0]))
    return function


@pytest.mark.parallel
@pytest.mark.parametrize(("cell_type", "elements"), ELEMENTS, ids=range(len(ELEMENTS)))
def test_the_same_function_on_a_renumbered_mesh(cell_type, elements):
    old, new = (quadratic(renumbered(WORLD, cell_type, seed, 2), elements) for seed in (1, 2))
    tables = cell_tables(old.function_space) | {"values": owned_values(old.x)}
    saved = {name: np.concatenate(WORLD.allgather(rows)) for name, rows in tables.items()}
    orient(new.function_space)
    carried = transfer_matrix(new.function_space, saved.get) @ saved["values"]
    np.testing.assert_allclose(carried, owned_values(new.x), atol=1e-11)


def test_elements_with_as_many_unknowns_have_different_names():
    element = basix.ufl.element
    elements = [
        element("P", "triangle", 3),
        element("DG", "triangle", 3),
        element("P", "triangle", 3, basix.LagrangeVariant.equispaced),
        element("P", "triangle", 1),
        element("CR", "triangle", 1),
        element("RT", "triangle", 1),
        element("N1curl", "triangle", 1),
        element("DG", "triangle", 0, shape=(3,)),
        basix.ufl.quadrature_element("triangle", degree=2),
    ]
    assert len(set(map(element_name, elements))) == len(elements)
