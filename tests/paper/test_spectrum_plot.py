"""Result.plot() shows what the result holds, legibly, and leaves matplotlib as it was."""

from itertools import combinations

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure

import rim_dolfinx as rim
from rim_dolfinx._plots.curves import plot_curves

SQUARE = rim.Rectangle(re=(0, 4), im=(-2, 2))


def with_spectrum(values):
    return rim.LinearEigenproblem(scipy.sparse.diags_array(np.array(values, dtype=complex)))


def marks(axes):
    """The plotted points, by legend entry."""
    return {line.get_label(): line.get_xydata() @ [1, 1j] for line in axes.lines}


def test_multiplicities_are_marked_and_labelled():
    problem = with_spectrum([1, 2, 2, 3 + 1j, 3 + 1j, 3 + 1j, 1j + 1, 1j + 1.0001, 9])
    (axes,) = rim.solve(problem, SQUARE).plot().axes
    np.testing.assert_allclose(marks(axes)["multiplicity 2"], [2])
    labels = {text.get_text(): complex(*text.xy) for text in axes.texts}
    assert labels == pytest.approx({"×2": 2, "×3": 3 + 1j, "1+1": 1 + 1j}, abs=1e-3)
    assert axes.get_title() == "8 eigenvalues"


def test_every_box_is_drawn_in_the_style_of_its_verdict():
    result = rim.locate(with_spectrum([1.3 + 0.3j, 9]), SQUARE, eps=0.1)
    (axes,) = result.plot().axes
    drawn = {shapes.get_label().split()[0]: shapes for shapes in axes.collections}
    assert set(drawn) == {"empty", "split", "resolved"}
    for verdict, shapes in drawn.items():
        assert len(shapes.get_paths()) == sum(box.verdict == verdict for box in result.boxes)
    assert len({shapes.get_facecolor().tobytes() for shapes in drawn.values()}) == 3


def test_an_incomplete_search_says_so():
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(with_spectrum(np.linspace(1, 3, 400)), SQUARE, max_eigenvalues=5)
    figure = result.plot()
    assert "incomplete" in figure.axes[0].get_title()
    assert any("unresolved" in text.get_text() for text in figure.legends[0].get_texts())


@pytest.mark.parametrize(
    ("region", "count"),
    [
        (rim.Rectangle(re=(5, 6), im=(1, 2)), 0),
        (rim.Rectangle(re=(0, 4)), 3),
        (rim.Rectangle(re=(2, 2)), 1),
        (rim.Disc(2, 1e-9), 1),
        (rim.Polygon([-1j, 4 - 1j, 4 + 1j, 2 - 0.5j, 1j]), 2),
    ],
)
def test_the_view_holds_the_region_and_its_eigenvalues(region, count):
    figure = rim.solve(with_spectrum([1, 2, 3, 9]), region).plot()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert len(marks(axes).get("eigenvalue", [])) == count
    points = np.concatenate(list(marks(axes).values()))
    for parts, (low, high) in (points.real, axes.get_xlim()), (points.imag, axes.get_ylim()):
        assert low < parts.min() <= parts.max() < high


def test_rounding_off_an_interval_does_not_set_the_scale():
    result = rim.solve(with_spectrum([1, 2, 3, 2 + 1j]), rim.Rectangle(re=(0, 4), im=(0, 0)))
    assert np.ptp(result.plot().axes[0].get_ylim()) > 0.1


def test_labels_do_not_overlap_in_a_crowd():
    problem = with_spectrum(np.repeat(np.linspace(0.1, 3.9, 150), 2))
    figure = rim.solve(problem, SQUARE, vectors=False).plot()
    figure.draw_without_rendering()
    assert len(marks(figure.axes[0])["multiplicity 2"]) == 150
    extents = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(extents) > 10
    assert not any(one.overlaps(other) for one, other in combinations(extents, 2))


def test_a_label_keeps_off_a_neighbouring_mark():
    figure = rim.solve(with_spectrum([2, 2, 2 + 0.15j]), SQUARE).plot()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    (label,) = axes.texts
    assert not label.get_window_extent().padded(3).contains(*axes.transData.transform((2, 0.15)))


def test_the_figure_saves_and_displays_without_global_state(tmp_path):
    settings, figures = matplotlib.rcParams.copy(), plt.get_fignums()
    figure = rim.solve(with_spectrum([1, 2, 3]), SQUARE).plot()
    figure.savefig(tmp_path / "spectrum.pdf")
    assert (tmp_path / "spectrum.pdf").read_bytes().startswith(b"%PDF")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert (matplotlib.rcParams, plt.get_fignums()) == (settings, figures)


def test_the_plane_of_k_on_the_user_s_axes():
    result = rim.solve(with_spectrum([4, 3 + 4j, -9]), rim.Rectangle(re=(-16, 16), im=(-5, 5)))
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert result.plot(right, k=True) is figure
    assert not left.has_data() and not figure.legends
    assert right.get_xlabel() == "Re k"
    np.testing.assert_allclose(marks(right)["eigenvalue"], [3j, 2 + 1j, 2], atol=1e-9)
    # The region's edge is that of the rectangle, and does not jump from one root to the other.
    edge = marks(right)["region"]
    squares = edge[~np.isnan(edge)] ** 2
    np.testing.assert_allclose(np.maximum(abs(squares.real) / 16, abs(squares.imag) / 5), 1)
    assert np.nanmax(abs(np.diff(edge))) < 0.2
    paths = [path for shapes in right.collections for path in shapes.get_paths()]
    for point, covered in [((0.1, 3), True), ((0.1, -3), True), ((3, 0.1), True), ((3, 3), False)]:
        assert any(path.contains_point(point) for path in paths) == covered


def test_curves_on_the_user_s_axes():
    axes = Figure().subplots(2, 1)
    plot_curves(np.arange(3.0), np.array([[1], [2 + 1j], [4]]), True, axes=axes)
    assert axes[1].lines[0].get_ydata().tolist() == [1, 2, 4]
    with pytest.raises(ValueError, match="a pair of axes"):
        plot_curves(np.arange(3.0), np.ones((3, 1)), True, axes=axes[0])
