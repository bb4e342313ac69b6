"""`sweep`, against curves that are known in closed form."""

import numpy as np
import pytest
from dolfinx import fem
from matplotlib.figure import Figure
from scipy.linalg import expm
from scipy.special import lambertw

import rim_dolfinx as rim
from tests.families.models import (
    SELF,
    WORLD,
    assert_follows,
    counted,
    disguised,
    ellipse,
    rectangle,
    rectangle_curves,
)
from tests.problems.cells import bloch, parallelepiped
from tests.problems.truth import assert_same, curl_forms, laplace_forms
from tests.support.bessel import disc_eigenvalues
from tests.support.memory import array_bytes, arrays_traced
from tests.support.meshes import disc

AROUND = rim.Disc(0, 10)
TRIPLE_POINT = 5.268940431605


def lines(p):
    """Three that cross at 0, a double one that crosses two of them, and one that passes by."""
    return [3 + p, 3 - p, 3 + 0.1 * p, 3.5 + p**2 / 4, 3.5 + p**2 / 4, 3 + 2 * p + 0.01j]


@pytest.mark.parametrize("steps", [8, pytest.param(200, marks=pytest.mark.slow)])
def test_the_ellipse_s_complex_curve_is_one_column(steps):
    family = ellipse(5, 4)
    found = rim.sweep(family, np.linspace(4, 32, steps), rim.Rectangle((10, 17), (1, 10)))
    assert found.complete
    assert found.branches.shape == (steps, 1)
    k = np.sqrt(found.branches[:, 0])
    assert k[0] == pytest.approx(3.644342 + 1.178958j, rel=1e-5)
    assert k[-1] == pytest.approx(3.723315 + 0.321671j, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [5, 6], ids=["onto", "over"])
def test_the_unit_disc_through_its_triple_point(steps):
    mesh, indices = disc(4, radius=1, degree=4), TRIPLE_POINT + np.linspace(-0.1, 0.1, steps)
    box = (4.5, 7.5), (-1.5, 1.5)
    found = rim.sweep(
        lambda n: rim.TransmissionEigenproblem(mesh, n, degree=4), indices, rim.Rectangle(*box)
    )
    assert found.complete
    assert found.branches.shape == (steps, 5)
    assert not np.isnan(found.branches).any()
    exact = [disc_eigenvalues(*box, radius=1, n=n) for n in indices[[0, -1]]]
    for row, values in zip(found.branches[[0, -1]], exact, strict=True):
        assert_same(row, values, rtol=1e-3)
    # The double eigenvalue passes through without trading places with the other three.
    gaps = np.abs(found.branches[:, :, None] - found.branches[:, None]).max(axis=0)
    assert np.sum(gaps < 1e-3) == 5 + 2


@pytest.mark.parallel
@pytest.mark.parametrize("wanted", [6, rim.Rectangle((25, 110))], ids=["count", "region"])
def test_the_rectangle_s_families_cross_unswapped(wanted):
    sides = np.linspace(0.8, 2, 7)  # the second is the square
    found = rim.sweep(rectangle(5, 4), sides, wanted)
    assert_follows(found, rectangle_curves(sides), rtol=1e-3)


@pytest.mark.parametrize("steps", [4, 5])
def test_a_mesh_that_couples_two_modes_does_not_swap_them(steps):
    sides = np.linspace(0.8, 1.2, steps)
    found = rim.sweep(rectangle(10, 2, "triangle"), sides, rim.Rectangle((30, 80)))
    assert_follows(found, rectangle_curves(sides), rtol=3e-3)


@pytest.mark.parametrize("path", [np.linspace(-1, 1, 2), [1, 0, 0, -1], np.linspace(-1, 1, 9)])
def test_crossings_and_multiple_eigenvalues(path):
    assert_follows(rim.sweep(disguised(lines), path, AROUND), list(map(lines, path)))


@pytest.mark.parametrize("path", [[1, 2, 2.5], [2.5, 2, 1]])
def test_curves_that_tie_at_a_count_s_cut(path):
    found = rim.sweep(disguised(lambda p: [0.5, p, 2, 3, 4, 5]), path, 2)
    assert_follows(found, [[0.5, p, 2] for p in path])
    assert found.branches.shape == (3, 3)


@pytest.mark.parametrize("gap", [0.1, 1e-3, 1e-6])
@pytest.mark.parametrize("wanted", [AROUND, 1, rim.Rectangle((0, 3.2))], ids=str)
@pytest.mark.slow
def test_a_near_miss_is_no_crossing(gap, wanted):
    path = np.array([-1, -0.37, 0.4, 1])
    family = disguised(lambda p: [[[3 + p, gap], [gap, 3 - p]], 7, 8, 9], normal=True)
    found = rim.sweep(family, path, wanted)
    split = np.hypot(path, gap)
    assert_follows(found, np.column_stack([3 - split, 3 + split, *np.outer([7, 8, 9], path**0)]))
    assert found.branches[:, 0] == pytest.approx(3 - split)


@pytest.mark.parametrize("turn", [np.pi / 2, 2.0])
@pytest.mark.slow
def test_eigenvectors_that_turn_while_their_values_stay(turn):
    def blocks(p):
        rotation = expm(turn * p * np.array([[0, 1], [-1, 0]]))
        return [rotation @ np.diag([1, 2]) @ rotation.T]

    for wanted, curves in (AROUND, [1, 2]), (rim.Disc(1, 0.5), [1]), (1, [1]):
        found = rim.sweep(disguised(blocks), range(4), wanted)
        assert found.complete
        assert found.branches == pytest.approx(np.tile(curves, (4, 1)))


@pytest.mark.parametrize("wanted", [2, AROUND, 1, rim.Rectangle((1, 5))], ids=str)
@pytest.mark.parametrize("cells", [1, 3])
@pytest.mark.slow
def test_bands_with_a_gap_are_not_swapped(wanted, cells):
    def chain(k):
        hop = 1 + 2 * np.exp(1j * cells * k)
        return rim.LinearEigenproblem(np.array([[5, hop.conjugate()], [hop, 5]]))

    found = rim.sweep(chain, np.pi * np.arange(3), wanted)
    assert_follows(found, [[2, 8], [4, 6], [2, 8]])


@pytest.mark.parametrize("waves", [1, 4, 12])
def test_a_coupling_that_vanishes_at_every_step_and_at_its_simple_fractions(waves):
    def matrix(p):
        coupling = 0.2 * np.sin(waves * np.pi * p)
        return np.array([[p, coupling, 0], [coupling, 5.3 - p, coupling], [0, coupling, 1.7]])

    found = rim.sweep(lambda p: rim.LinearEigenproblem(matrix(p)), range(5), AROUND)
    assert found.complete
    assert found.branches == pytest.approx(np.linalg.eigvalsh([matrix(p) for p in range(5)]))


def test_vectors_of_unit_mass():
    def mass(p):
        return np.diag([p, 3.0])

    found = rim.sweep(
        lambda p: rim.LinearEigenproblem(np.array([[2, 1], [1, 5]]), mass(p)),
        [2, 4],
        2,
        vectors=True,
        normalization="mass",
    )
    for p, result in zip([2, 4], found.results, strict=True):
        x = np.column_stack(result.eigenvectors)
        assert x.conj().T @ mass(p) @ x == pytest.approx(np.eye(2), abs=1e-9)


@pytest.mark.parallel
def test_max_seconds_ends_the_whole_sweep():
    family, calls = counted(disguised(lines))
    with pytest.warns(rim.IncompleteWarning, match="max_seconds"):
        found = rim.sweep(family, np.linspace(-1, 1, 50), AROUND, max_seconds=1e-9)
    assert (len(calls), len(found.results), found.complete) == (1, 50, False)


@pytest.mark.parametrize("path", [[-1, -0.3, 0.4, 1], [-1, 0, 1]], ids=["over", "onto"])
@pytest.mark.parametrize("phase", [1, 1j], ids=["real", "complex"])
def test_curves_that_merge_go_on(path, phase):
    family = disguised(lambda p: [[[3, 1], [phase * p, 3]], 3.2 + p])
    found = rim.sweep(family, path, AROUND)
    assert found.complete
    assert found.branches.shape == (len(path), 3)
    assert not np.isnan(found.branches).any()
    assert np.isclose(found.branches.T, 3.2 + np.array(path)).all(axis=1).any()


def test_a_pair_merges_on_the_region_s_edge_and_jordan_blocks_cross():
    family = disguised(lambda p: [[[3, 1], [p, 3]]])
    found = rim.sweep(family, [-1, -0.3, 0.4, 1], rim.Rectangle((0, 5), (0, 5)))
    assert found.complete
    assert np.isnan(found.branches).sum(axis=0).tolist() == [0, 2]
    path = np.array([-1, -0.3, 0.4, 1])
    family = disguised(lambda p: [[[3 + s * p, 1], [0, 3 + s * p]] for s in (1, -1)])
    assert_follows(rim.sweep(family, path, AROUND), 3 + np.outer(path, [1, 1, -1, -1]), 1e-6)


@pytest.mark.parallel
def test_a_curve_that_comes_back_keeps_its_column():
    path = np.linspace(0, 3, 9)
    family = disguised(lambda p: [1 + 3 * np.sin(p), 1.5, 5.1 - p])
    found = rim.sweep(family, path, rim.Disc(0, 3))
    curves = np.column_stack([1 + 3 * np.sin(path), 1.5 + 0 * path, 5.1 - path])
    np.testing.assert_allclose(found.branches, np.where(curves < 3, curves, np.nan))


@pytest.mark.parallel
@pytest.mark.parametrize("kind", ["terms", "callable"])
@pytest.mark.slow
def test_eigenvalues_that_all_share_one_eigenvector(kind):
    def family(tau):
        if kind == "callable":
            return rim.NonlinearEigenproblem.from_callable(lambda z: [[z + 2 * np.exp(-tau * z)]])
        terms = [(lambda z: z, np.eye(1)), (lambda z: np.exp(-tau * z), 2 * np.eye(1))]
        return rim.NonlinearEigenproblem(terms)

    delays = np.array([1, 1.7, 2.4, 3])
    found = rim.sweep(family, delays, rim.Rectangle((-3, 1), (2, 9)))
    assert_follows(found, [lambertw(-2 * tau, np.arange(8)) / tau for tau in delays], 1e-7)
    assert found.branches.shape[1] == 4


def test_damped_modes_cross():
    def family(p):
        return rim.PolynomialEigenproblem([np.diag([4 + p, 6 - p]), 0.2 * np.eye(2), np.eye(2)])

    path = np.linspace(0, 2, 5)
    heights = np.sqrt(np.column_stack([4 + path, 6 - path]) - 0.01)
    assert_follows(rim.sweep(family, path, AROUND), -0.1 + 1j * np.hstack([heights, -heights]))


def test_the_bands_of_an_empty_lattice():
    V = fem.functionspace(parallelepiped("quadrilateral", 3), ("Lagrange", 5))
    path = np.linspace([0.3, 0.1], [2 * np.pi - 0.3, 1.3], 5)

    def family(kappa):
        return rim.LinearEigenproblem(*laplace_forms(V), constraints=bloch(np.eye(2), kappa))

    waves = 2 * np.pi * (np.array(list(np.ndindex(5, 5))) - 2)
    found = rim.sweep(family, path, 4, target=-1)
    assert_follows(found, np.sum((path[:, None] + waves) ** 2, axis=2), rtol=1e-4)
    np.testing.assert_array_equal(found.parameters, path)
    assert found.plot().axes[1].get_xlabel() == "distance along the path"


@pytest.mark.parametrize("ends", [(0, 2.5), (2.5, 0), (-1, 1.5)], ids=["from", "to", "through"])
@pytest.mark.parametrize("count", [1, 3])
def test_a_band_rises_out_of_the_kernel_at_gamma(count, ends):
    V = fem.functionspace(parallelepiped("quadrilateral", 3), ("RTCE", 4))
    path = np.linspace(*ends, 6)[:, None] * [1, 0.3]

    def cell(kappa):
        walls = bloch(np.eye(2), kappa)
        return rim.LinearEigenproblem(*curl_forms(V), constraints=walls, skip_zero=True)

    family, calls = counted(cell)
    found = rim.sweep(family, path, count)
    assert found.complete
    assert len(calls) <= 3 * len(path)
    squares = np.sum(path**2, axis=1)
    band = found.branches[:, np.nanargmin(found.branches[1].real)]
    np.testing.assert_allclose(band[squares > 0][:2], squares[squares > 0][:2], rtol=1e-4)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_random_hermitian_curves_keep_their_order(seed):
    rng = np.random.default_rng(seed)
    coupling = rng.standard_normal((10, 10)) * 10 ** rng.uniform(-4, -1, (10, 10))
    a, b = np.diag(rng.uniform(1, 5, 10)) + coupling + coupling.T, np.diag(rng.normal(size=10))
    path = np.linspace(0, 1, 4)
    found = rim.sweep(lambda p: rim.LinearEigenproblem(a + p * b), path, rim.Rectangle((2, 4)))
    assert_follows(found, [np.linalg.eigvalsh(a + p * b) for p in path])


@pytest.mark.parallel
@pytest.mark.parametrize("steps", [1, 3, 17])
def test_ranks_share_out_the_parameters(steps):
    family, calls = counted(disguised(lines, SELF))
    path = np.linspace(-1, 1, steps)  # the triple crossing lies on a seam
    found = rim.sweep(family, path, AROUND, comm=WORLD)
    assert_follows(found, list(map(lines, path)))
    assert found.branches.shape == (steps, 6)
    assert all(np.array_equal(other, found.branches) for other in WORLD.allgather(found.branches))
    assert len(set(calls) & set(path)) <= steps / WORLD.size + 3


@pytest.mark.parallel
def test_vectors_come_only_if_asked_for():
    family, sides = rectangle(3, 2, comm=SELF), [1.2, 1.3, 1.4]
    bare = rim.sweep(family, sides, 1, comm=WORLD).results[0]
    assert (bare.eigenvectors, bare.left_eigenvectors, bare.condition_numbers.size) == ((), (), 0)
    found = rim.sweep(family, sides, 1, comm=WORLD, vectors=True, left=True)
    for side, result in zip(sides, found.results, strict=True):
        alone = rim.nearest(family(side), 1, left=True)
        for name in "eigenvectors", "left_eigenvectors":
            ours, theirs = (getattr(each, name)[0].x.array for each in (result, alone))
            np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parallel
@pytest.mark.parametrize("shared", [False, True])
def test_a_failed_step_does_not_lose_the_others(shared):
    def blocks(p):
        return [3 + p, 3 - p + 0 / (p - 0.25)]

    path, options = np.arange(-3, 4) / 4, {"comm": WORLD} if shared else {}
    with pytest.warns(rim.IncompleteWarning, match="at 0.25, the step failed with ZeroDivision"):
        found = rim.sweep(disguised(blocks, SELF if shared else WORLD), path, AROUND, **options)
    assert not found.complete
    assert [result.complete for result in found.results] == list(path != 0.25)
    curves = np.column_stack([3 + path, 3 - path])
    np.testing.assert_allclose(found.branches, np.where(path[:, None] == 0.25, np.nan, curves))
    assert "incomplete" in found.plot().get_suptitle()


def test_an_incomplete_step_and_a_doubtful_match_are_reported():
    family = disguised(lambda p: [1, 2, 3 if p == 1 else 30])
    with pytest.warns(rim.IncompleteWarning, match="at 1, .*max_eigenvalues"):
        assert not rim.sweep(family, range(3), AROUND, max_eigenvalues=2).complete
    jump = disguised(lambda p: [[[2, p > 0.3], [p > 0.3, 2.1]]])
    with pytest.warns(rim.IncompleteWarning, match=r"between 0.2999\d+ and 0.3\d*, the curves"):
        found = rim.sweep(jump, [0, 1], AROUND)
    assert not found.complete
    assert all(result.complete for result in found.results)


@pytest.mark.slow
def test_smooth_curves_take_one_problem_a_step_and_memory_does_not_grow():
    plain, held = rectangle(12, 2), []

    def family(side):
        held.append(array_bytes())
        return plain(side)

    rim.sweep(plain, [1.1], 3)
    with arrays_traced():
        rim.sweep(family, np.linspace(1.1, 1.2, 18), 3)
    assert len(held) == 18
    # A step's eigenvectors are 50 kB, and its matrices twice that.
    assert held[3] > 50_000
    assert held[-1] - held[3] < 50_000


def test_the_progress_bar_and_the_picture(capsys):
    path = np.linspace(-1, 1, 4)
    found = rim.sweep(disguised(lines), path, AROUND, progress=True)
    assert "sweeping" in capsys.readouterr().err
    plane, parts, _ = found.plot().axes
    assert len(plane.collections[0].get_segments()) == 3 * 6
    np.testing.assert_array_equal([line.get_ydata() for line in parts.lines], found.branches.real.T)
    empty = rim.sweep(disguised(lines), path, rim.Disc(50, 1))
    assert (empty.branches.shape, empty.plot().get_suptitle()) == ((4, 0), "No curves")
    assert capsys.readouterr().err == ""


@pytest.mark.parallel
def test_bad_input():
    family = disguised(lines)
    for comm, options in (WORLD, {}), (SELF, {"comm": WORLD}):
        growing = disguised(lambda p: [1, 2, 3] + [4] * (p > 1), comm)
        with pytest.raises(ValueError, match="size changes"):
            rim.sweep(growing, range(4), AROUND, **options)
        with pytest.raises(NameError):
            rim.sweep(lambda p: undefined, range(4), AROUND, **options)  # noqa: F821
    for parameters, cause in ([], "empty"), ([1, np.inf], "infinity"), ([[1], [1, 2]], "length"):
        with pytest.raises(ValueError, match=cause):
            rim.sweep(family, parameters, AROUND)
    with pytest.raises(TypeError, match="a region or a number"):
        rim.sweep(family, [0], (1, 2))
    with pytest.raises(TypeError, match="tolerance"):
        rim.sweep(family, [0], AROUND, tolerance=1)
    with pytest.raises(ValueError, match="more than the 6 eigenvalues"):
        rim.sweep(family, [0, 1], 7)
    if WORLD.size > 1:
        for steps in 1, WORLD.size + 1:  # so that some ranks have more of them than others
            with pytest.raises(ValueError, match="COMM_SELF"):
                rim.sweep(family, range(steps), AROUND, comm=WORLD)


def test_the_picture_on_the_user_s_axes():
    figure = Figure()
    plane, real_parts = figure.subplots(1, 2)
    found = rim.sweep(disguised(lambda p: [p, 9]), [1, 2, 3], rim.Rectangle((0, 4)))
    assert found.plot([plane, real_parts]) is figure
    assert real_parts.lines[0].get_ydata() == pytest.approx([1, 2, 3])
