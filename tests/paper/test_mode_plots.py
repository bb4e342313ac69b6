"""Result.plot_modes() draws the fields that the result holds."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from matplotlib.figure import Figure

import rim_dolfinx as rim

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
    cube = rim.TransmissionEigenproblem(dolfinx.mesh.create_unit_cube(WORLD, 2, 2, 2), n=16)
    with pytest.raises(ValueError, match="on a plane mesh"):
        rim.nearest(cube, 1).plot_modes()
