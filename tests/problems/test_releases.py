"""What differs between DOLFINx's releases. The changes of its main branch are patched in."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc

import rim_dolfinx as rim
from rim_dolfinx._problems.forms.spaces import python_space
from rim_dolfinx._problems.slabs import temporary
from rim_dolfinx._studies.subdivision import why_indivisible
from rim_dolfinx._versions import RELEASE
from tests.problems.truth import WORLD, laplace_forms, square

patched = pytest.mark.skipif(RELEASE > (0, 11), reason="the other tests cover it there")


@patched
def test_a_condition_that_names_its_python_space(monkeypatch):
    space = fem.functionspace(square(8), ("Lagrange", 2))
    wall = fem.locate_dofs_geometrical(space, lambda x: x[0] < 1e-9)
    bcs, forms = [fem.dirichletbc(fem.Function(space), wall)], laplace_forms(space)
    wrapped = property(lambda bc: python_space(bc._cpp_object.function_space))
    monkeypatch.setattr(fem.DirichletBC, "function_space", wrapped)
    with (
        temporary(petsc.assemble_matrix(fem.form(forms[0]))) as a,
        temporary(petsc.assemble_matrix(fem.form(forms[1]))) as b,
    ):
        a.assemble()
        b.assemble()
        for terms in forms, (a, b):
            result = rim.nearest(rim.LinearEigenproblem(*terms, bcs=bcs), 1, method="multigrid")
            assert result.eigenvalues == pytest.approx([np.pi**2 / 4], rel=1e-5)


@patched
def test_cells_that_are_oriented_by_a_method_of_their_own(monkeypatch):
    space = fem.functionspace(square(6), ("N1curl", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    orient = mesh.Topology.create_entity_permutations
    monkeypatch.setattr(mesh.Topology, "create_cell_permutations", orient, raising=False)
    monkeypatch.setattr(mesh.Topology, "create_entity_permutations", lambda topology, dim: None)
    problem = rim.LinearEigenproblem(
        ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx, constraints=rim.Periodic((1, 0))
    )
    assert rim.nearest(problem, 1, target=9).eigenvalues == pytest.approx([np.pi**2], rel=1e-3)


def test_quadrilaterals_are_not_taken_for_simplices():
    quadrilaterals = mesh.create_unit_square(WORLD, 2, 2, mesh.CellType.quadrilateral)
    assert "use triangles" in why_indivisible(quadrilaterals)
    assert why_indivisible(square(2)) is None
