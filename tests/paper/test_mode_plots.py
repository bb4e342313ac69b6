"""Result.plot_modes() draws the fields that the result holds."""

import io

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from matplotlib.figure import Figure

import rim_dolfinx as rim
from rim_dolfinx._plots.samples import samples_of
from rim_dolfinx._versions import RELEASE

WORLD = MPI.COMM_WORLD


def rectangle(comm=WORLD):
    return dolfinx.mesh.create_rectangle(comm, [(0, 0), (1, 0.7)], (6, 4))


def drawn(axes):
    """The coloured points, and their values."""
    image = axes.collections[0]
    grid = image._triangulation
    return grid.x, grid.y, np.asarray(image.get_array())


@pytest.mark.parallel
def test_a_scalar_and_a_vector_in_a_mixed_space():
    """The vector is the gradient of the scalar, which is a multiple of sin πx sin(πy/0.7)."""
    parts = [basix.ufl.element(*each) for each in [("RT", "triangle", 3), ("DG", "triangle", 2)]]
    space = dolfinx.fem.functionspace(rectangle(), basix.ufl.mixed_element(parts))
    (s, u), (t, v) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = (ufl.inner(s, t) + ufl.inner(u, ufl.div(t)) + ufl.inner(ufl.div(s), v)) * ufl.dx
    result = rim.nearest(rim.LinearEigenproblem(a, -ufl.inner(u, v) * ufl.dx), 1)
    figure = result.plot_modes()
    assert (figure is None) == (WORLD.rank > 0)
    if figure:
        vector, scalar = figure.axes
        assert scalar.get_title().endswith("\nu[1]")
        x, y, values = drawn(scalar)
        height = values[abs(values).argmax()]
        assert values / height == pytest.approx(
            np.sin(np.pi * x) * np.sin(np.pi * y / 0.7), abs=0.02
        )
        arrows = vector.collections[1]
        x, y = np.pi * arrows.X, np.pi * arrows.Y / 0.7
        slopes = np.sign(height) * np.r_[np.cos(x) * np.sin(y), np.sin(x) * np.cos(y) / 0.7]
        lengths = np.r_[arrows.U, arrows.V]
        assert lengths / lengths.max() == pytest.approx(slopes / slopes.max(), abs=0.02)


def test_the_chosen_modes_on_the_user_s_axes_with_scales_of_their_own():
    result = rim.nearest(rim.TransmissionEigenproblem(rectangle(), n=16), 3)
    figure = Figure()
    axes = figure.subplots(2, 2)
    assert result.plot_modes([-1, 0], axes) is figure
    for row, index in zip(axes, [len(result.eigenvalues) - 1, 0], strict=True):
        for each, function in zip(row, result.eigenvectors[index], strict=True):
            value = result.eigenvalues[index].real
            assert each.get_title() == f"{index}:  λ = {value:.6g}\n{function.name}"
            size = abs(function.x.array).max()
            assert abs(drawn(each)[2]).max() == pytest.approx(size, rel=0.1)
            assert each.collections[0].get_clim()[1] == pytest.approx(size, rel=0.1)
    with pytest.raises(ValueError, match="need 6 axes, not 4"):
        result.plot_modes(range(3), axes)
    with pytest.raises(IndexError, match="no mode 7"):
        result.plot_modes(7)


@pytest.mark.parallel
def test_what_cannot_be_drawn():
    problem = rim.LinearEigenproblem(np.diag([1.0, 2]))
    with pytest.raises(ValueError, match="have no mesh"):
        rim.nearest(problem, 1).plot_modes()
    with pytest.raises(ValueError, match="has no eigenvectors"):
        rim.nearest(problem, 1, vectors=False).plot_modes()


def laplacian(space, held=None):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dofs = [dolfinx.fem.locate_dofs_geometrical(space, held)] if held else []
    bcs = [dolfinx.fem.dirichletbc(dolfinx.fem.Function(space), each) for each in dofs]
    return rim.LinearEigenproblem(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, bcs=bcs)


@pytest.mark.parallel
def test_a_graph_is_broken_where_the_mesh_is():
    whole = dolfinx.mesh.create_interval(WORLD, 20, (0, 2))
    cells = dolfinx.mesh.locate_entities(whole, 1, lambda x: abs(x[0] - 1.25) > 0.249)
    space = dolfinx.fem.functionspace(dolfinx.mesh.create_submesh(whole, 1, cells)[0], ("P", 3))
    if figure := rim.nearest(laplacian(space), 1, target=9).plot_modes():
        x, u = figure.axes[0].lines[0].get_data()
        (gap,) = np.flatnonzero(np.isnan(x))
        assert x[[gap - 1, gap + 1]] == pytest.approx([1, 1.5])
        x, u = np.delete([x, u], gap, axis=1)
        assert (np.diff(x) > -1e-12).all()
        assert u * np.sign(u[0]) == pytest.approx(2**0.5 * np.cos(np.pi * x) * (x < 1.2), abs=1e-4)


SIDES = np.array([1, 0.8, 0.6])
TETRAHEDRON = pytest.param("tetrahedron", marks=pytest.mark.parallel)
# DOLFINx 0.10 crashes in making a quadratic space on prisms.
PRISM = ["prism"] * (RELEASE >= (0, 11))


def box(cell, counts):
    return dolfinx.mesh.create_box(WORLD, [0 * SIDES, SIDES], counts, dolfinx.mesh.CellType[cell])


def on_a_wall(x):
    return np.isclose(abs(x.T / SIDES - 0.5).max(axis=1), 0.5)


@pytest.mark.parametrize("cell", [TETRAHEDRON, "hexahedron", *PRISM])
def test_cuts_are_whole_and_avoid_a_nodal_plane(cell):
    """The second mode is sin 2πx sin(πy/0.8) sin(πz/0.6), which vanishes at x = 0.5."""
    space = dolfinx.fem.functionspace(box(cell, (10, 6, 6)), ("P", 2))
    result = rim.nearest(laplacian(space, on_a_wall), 2)
    fields, figure = samples_of(result.eigenvectors[1]), result.plot_modes(1)
    if figure:
        (field,) = fields
        exact = np.sin(np.pi * field.points * [2, 1, 1] / SIDES).prod(axis=1) / np.sqrt(0.06)
        values = field.values[:, 0].real
        assert values * np.sign(values @ exact) == pytest.approx(exact, abs=0.15)
        corners = field.points[field.simplices]
        edges = corners[:, 1:] - corners[:, :1]
        areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
        assert np.bincount(field.normals, areas) == pytest.approx(SIDES.prod() / SIDES)
        captions = [text.get_text() for text in figure.axes[0].texts]
        assert captions[1:] == ["y = 0.4", "z = 0.3"]
        assert abs(np.sin(2 * np.pi * float(captions[0].removeprefix("x = ")))) > 0.95
        assert np.array_equal(drawn(figure.axes[0])[2], values)


@pytest.mark.parametrize("cell", [TETRAHEDRON, "hexahedron"])
def test_a_solid_s_surface_is_deformed_unless_it_is_held(cell):
    space = dolfinx.fem.functionspace(box(cell, (4, 2, 2)), ("P", 2, (3,)))
    result = rim.nearest(laplacian(space, lambda x: x[0] < 1e-9), 1)
    fields, figure = samples_of(result.eigenvectors[0]), result.plot_modes(0)
    held = rim.nearest(laplacian(space, on_a_wall), 1).plot_modes(0)
    within = result.plot_modes(0, Figure().subplots())
    if figure:
        (field,), (axes,) = fields, figure.axes
        assert on_a_wall(field.points.T).all()
        sizes = np.linalg.norm(field.values, axis=1)
        assert sizes == pytest.approx(np.sin(np.pi * field.points[:, 0] / 2) / 0.24**0.5, abs=5e-3)
        edges = np.diff(axes.collections[0]._segments3d, axis=1)
        assert np.linalg.norm(edges, axis=2).sum() == pytest.approx(4 * SIDES.sum())
        moved = field.points + 0.08 * np.linalg.norm(SIDES) * field.values.real / sizes.max()
        limits = np.array([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()])
        both = np.r_[moved, field.points]
        assert limits == pytest.approx(np.c_[both.min(axis=0), both.max(axis=0)])
        assert len(held.axes[0].texts) == 3 and within.axes[0].child_axes[0].name == "3d"
        figure.savefig(io.BytesIO())


@pytest.mark.parametrize("dim", [2, 3])
def test_a_ring_is_deformed_beside_its_shape_at_rest(dim):
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    points = np.c_[np.cos(angles), np.sin(angles), 0 * angles][:, :dim].copy()
    cells = np.c_[np.arange(30), np.roll(np.arange(30), 1)]
    element = basix.ufl.element("P", "interval", 1, shape=(dim,))
    ring = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, points)
    translation = rim.nearest(laplacian(dolfinx.fem.functionspace(ring, ("P", 1, (dim,)))), 1)
    lines = translation.plot_modes(0).axes[0].collections
    one, other = (np.array(c._segments3d if dim == 3 else c.get_segments()) for c in lines)
    diagonal = np.linalg.norm(np.ptp(points, axis=0))
    assert np.linalg.norm(one - other, axis=2) == pytest.approx(0.08 * diagonal)
