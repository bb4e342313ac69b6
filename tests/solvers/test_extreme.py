"""The ends of the spectrum, and targets far beyond them."""

import numpy as np
import pytest
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.solvers import structures
from tests.solvers.pencils import assert_same_multiset, diagonal, grid_laplacian

KEYS = {
    "largest": lambda z: -np.abs(z),
    "rightmost": lambda z: -z.real,
    "leftmost": lambda z: z.real,
    "positive": lambda z: np.where(z.real > 1e-9, z.real, np.inf),
}


def first(values, keys, count):
    """With ties."""
    return values[keys <= np.sort(keys)[count - 1] + 1e-9]


def spectra():
    rng = np.random.default_rng(0)
    laplacian, values = grid_laplacian(12)
    general, mass = rng.standard_normal((2, 50, 50))
    mass, identity = mass / 20 + np.eye(50), np.eye(50)
    quadratic = linalg.eigvals(np.block([[0 * identity, identity], [-general, -mass]]))
    return {
        "definite": ([laplacian - 3 * sparse.eye_array(144)], values - 3),
        "both ends": (
            [np.diag([-7.0, -5, 0, 1, 2, 3, 5, 7])],
            np.array([-7.0, -5, 0, 1, 2, 3, 5, 7]),
        ),
        "general": ([general, mass], linalg.eigvals(general, mass)),
        "quadratic": ([general, mass, identity], quadratic),
    }


def posed(matrices):
    return (
        rim.PolynomialEigenproblem(matrices)
        if len(matrices) > 2
        else rim.LinearEigenproblem(*matrices)
    )


@pytest.mark.parallel
@pytest.mark.parametrize("which", KEYS)
@pytest.mark.parametrize("name", spectra())
def test_each_end_with_its_ties_and_in_its_order(name, which):
    matrices, exact = spectra()[name]
    result = rim.extreme(posed(matrices), 3, which)
    assert_same_multiset(result.eigenvalues, first(exact, KEYS[which](exact), 3))
    assert np.all(np.diff(KEYS[which](result.eigenvalues)) > -1e-9)


def test_the_largest_have_left_vectors_and_condition_numbers_like_any_others():
    matrices, _ = spectra()["quadratic"]
    largest = rim.extreme(posed(matrices), 1, "largest", left=True)
    z, x, y = largest.eigenvalues[0], largest.eigenvectors[0], largest.left_eigenvectors[0]
    same = rim.nearest(posed(matrices), 1, target=z, left=True)
    assert y.conj() @ (matrices[1] + 2 * z * matrices[2]) @ x == pytest.approx(-1)
    assert largest.condition_numbers[0] == pytest.approx(same.condition_numbers[0], rel=1e-6)
    assert abs(z - same.eigenvalues[0]) <= largest.error_bounds[0] + same.error_bounds[0]


@pytest.mark.parallel
def test_an_unstable_pair_far_up_the_imaginary_axis_is_found():
    stable = -1000 * grid_laplacian(20)[0]
    problem = rim.LinearEigenproblem(sparse.block_diag([stable, [[0.01, 3000], [-3000, 0.01]]]))
    assert_same_multiset(
        rim.extreme(problem, 1, "rightmost").eigenvalues, [0.01 + 3000j, 0.01 - 3000j]
    )


def test_the_first_positive_buckling_load():
    stiffness, geometric = structures.bar((1, 0.1, 0.08), (8, 1, 1))
    # One direction is pulled and two are pushed, so the loads have both signs.
    signs = sparse.diags_array(np.where(np.arange(geometric.shape[0]) % 3 == 2, -3, 1.0))
    geometric = (signs @ geometric + geometric @ signs) / 2
    exact = 1 / linalg.eigvalsh(geometric.toarray(), stiffness.toarray())
    result = rim.extreme(rim.LinearEigenproblem(stiffness, geometric), 2, "positive")
    assert np.abs(exact[exact < 0]).min() < exact[exact > 0].min()
    np.testing.assert_allclose(result.eigenvalues, np.sort(exact[exact > 0])[:2], rtol=1e-8)


@pytest.mark.parallel
def test_a_spectrum_without_a_bound_needs_within():
    singular = rim.LinearEigenproblem(
        np.triu(np.ones((3, 3))) + np.diag([0, 1, 2]), np.diag([1.0, 1, 0])
    )
    sine = rim.NonlinearEigenproblem([(np.sin, np.eye(1))])
    for problem, exact in (singular, 2), (sine, 2 * np.pi):
        with pytest.raises(ValueError, match=r"cannot be bounded.*within="):
            rim.extreme(problem, 1, "rightmost")
        assert rim.extreme(
            problem, 1, "rightmost", within=rim.Disc(0, 8)
        ).eigenvalues == pytest.approx([exact])
    with pytest.warns(rim.IncompleteWarning, match="fewer than 3"):
        assert len(rim.extreme(sine, 3, "positive", within=rim.Disc(0, 8)).eigenvalues) == 2


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("arguments", "within", "error"),
    [
        ((1, "smallest"), None, "which must be"),
        ((0, "largest"), None, "count"),
        ((1, "largest"), (0, 1), "within must be"),
        ((4, "largest"), None, "more than the 3"),
    ],
)
def test_bad_arguments(arguments, within, error):
    with pytest.raises((ValueError, TypeError), match=error):
        rim.extreme(diagonal([1.0, 2, 3]), *arguments, within=within)


@pytest.mark.parallel
@pytest.mark.parametrize("direction", [1, -1, 0.6 + 0.8j])
@pytest.mark.parametrize("name", ["definite", "general"])
def test_a_huge_target_gives_the_end_that_faces_it(name, direction):
    matrices, exact = spectra()[name]
    result = rim.nearest(posed(matrices), 2, target=1e30 * direction)
    keys = -(exact * np.conj(direction)).real
    assert_same_multiset(result.eigenvalues, first(exact, keys, 2))
    assert -(result.eigenvalues[0] * np.conj(direction)).real == pytest.approx(keys.min())


@pytest.mark.parametrize("sign", [1, -1])
def test_a_far_target_costs_what_a_near_one_does(sign):
    pytest.importorskip("rim_dolfinx._kernel._native")
    matrix, exact = grid_laplacian(75)
    problem = rim.LinearEigenproblem(sign * matrix)
    near, far = (rim.nearest(problem, 5, target=t, backend="native") for t in (0, -100 * sign))
    assert_same_multiset(far.eigenvalues, sign * exact[:6])
    assert far.stats.factorizations <= near.stats.factorizations + 1
    assert far.stats.solves <= 1.2 * near.stats.solves


@pytest.mark.parallel
def test_a_far_target_spares_the_crowd_at_the_other_end():
    size = 30
    line = sparse.diags_array([-1.1, 2, -0.9], offsets=[-1, 0, 1], shape=(size, size))
    waves = 2 - 2 * np.sqrt(0.99) * np.cos(np.arange(1, size + 1) * np.pi / (size + 1))
    result = rim.nearest(rim.LinearEigenproblem(sparse.kronsum(line, line)), 3, target=-1e6)
    assert result.eigenvalues == pytest.approx(np.sort(np.add.outer(waves, waves), None)[:3])
    assert result.stats.solves < 1200


def test_an_end_that_is_neither_the_smallest_nor_the_largest():
    values = np.linspace(-10, 6, 401)
    matrix = sparse.diags_array([values, np.full(400, 0.01)], offsets=[0, 1])
    result = rim.extreme(rim.LinearEigenproblem(matrix), 2, "rightmost", max_eigenvalues=50)
    assert result.eigenvalues == pytest.approx(values[:-3:-1])


@pytest.mark.parametrize("negatives", range(1, 9))
@pytest.mark.slow
def test_negative_values_do_not_stand_in_for_copies_of_a_positive_one(negatives):
    """A block finds only some copies at first, and a count alone would accept the others."""
    for copies in range(9, 18):
        positives = np.r_[1.0, 2, 3, np.full(copies, 40.0)]
        values = np.r_[-4.3 * np.arange(1, negatives + 1), positives, 50 + 3 * np.arange(8), -70]
        result = rim.extreme(rim.LinearEigenproblem(np.diag(values)), 5, "positive")
        assert result.eigenvalues == pytest.approx(positives)
