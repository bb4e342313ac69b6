"""A quick sample of what `python -m tests.differential.stress` runs by the thousand."""

from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.differential import attempts, judge
from tests.differential.families import FAMILIES, generate

pytestmark = pytest.mark.slow


def check(family, seed):
    case = generate(family, seed)
    accepted = [judge.RIGHT] if case.well_conditioned else [judge.RIGHT, judge.INCOMPLETE]
    for solver in attempts.PRODUCT:
        if attempts.applies(solver, case):
            verdict, reason = attempts.attempt(solver, case, seed)
            assert verdict in accepted, (
                f"{verdict}: {reason}\n"
                f"python -m tests.differential.stress --replay {family} {seed} --solver {solver}"
            )


@pytest.mark.timeout(600)
@pytest.mark.parametrize("family", FAMILIES)
# A smaller seed is no simpler a case, so there is nothing to shrink.
@settings(max_examples=6, phases=[Phase.generate])
# Among the stress run's seeds. `st.integers` would also draw constants from whatever is imported.
@given(bits=st.tuples(*9 * [st.booleans()]))
def test_solvers_find_the_known_spectrum(family, bits):
    check(family, sum(bit << place for place, bit in enumerate(bits)))


@pytest.mark.parallel
@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("family", "seed"),
    [("small", seed) for seed in range(4)] + [("boundary", 0), ("infinite", 0), ("polynomial", 0)],
)
def test_any_number_of_ranks_finds_the_known_spectrum(family, seed):
    check(family, seed)


def test_an_eigenvalue_that_two_boxes_see_apart_comes_once():
    assert attempts.attempt("nearest", generate("nonlinear", 55), 55) == (judge.RIGHT, "")


def test_a_jordan_block_does_not_swallow_an_eigenvalue_of_the_next_box():
    # The block, of order 8, is at the limit: rounding decides between right and incomplete.
    verdict, reason = attempts.attempt("nearest", generate("jordan", 79), 79)
    assert verdict != judge.WRONG, reason


def test_a_shift_beside_an_eigenvalue_costs_the_others_no_digits():
    case = generate("on_shifts", 1193)
    result = attempts.run_product("krylov", case, 1193)
    assert attempts.judge_result("krylov", case, result)[:2] == (judge.RIGHT, "")
    assert result.errors.max() < 1e-11


@pytest.mark.parametrize("seed", [31, 84, 125])
def test_a_jordan_block_at_infinity_does_not_hide_far_eigenvalues(seed):
    assert attempts.attempt("nearest", generate("infinite", seed), seed) == (judge.RIGHT, "")


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param("polynomial", 21, id="rounding hides an empty box"),
        pytest.param("polynomial", 28, id="rounding blurs sharp eigenvalues"),
        pytest.param("non_normal", 100, id="a large resolvent"),
        pytest.param("non_normal", 80, id="sensitive eigenvalues on an edge"),
        pytest.param("non_normal", 440, id="backward errors just below tol"),
        pytest.param("tiny_and_far", 19, id="a close pair beside a tiny region"),
        pytest.param("tiny_and_far", 112, id="hundreds within 1e-8 of the region"),
        pytest.param("whole_spectrum", 88505563, id="a cluster in a vast region"),
        pytest.param("whole_spectrum", 41, id="a blurred cluster beside empty boxes"),
        pytest.param("clusters", 148, id="a chain of close eigenvalues straddles the edge"),
    ],
)
def test_the_contour_path_settles_what_plain_moments_cannot(family, seed):
    assert attempts.attempt("contour", generate(family, seed), seed) == (judge.RIGHT, "")


@pytest.mark.parametrize(
    ("family", "seed", "solver"),
    [
        ("non_normal", 118, "krylov"),
        ("jordan", 136, "contour"),
        pytest.param("jordan", 12314, "contour", id="one box sees only part of a ring sharply"),
        pytest.param("non_normal", 12316, "nearest", id="a real value seen from off the axis"),
    ],
)
def test_boxes_that_each_see_a_blur_do_not_list_it_twice(family, seed, solver):
    assert attempts.attempt(solver, generate(family, seed), seed)[0] == judge.INCOMPLETE


def test_a_jordan_block_that_rounding_split_is_held_to_the_stored_matrices_roots():
    case = generate("polynomial", 10051)
    result = attempts.run_product("krylov", case, 10051)
    assert attempts.judge_result("krylov", case, result)[0] == judge.RIGHT
    values = result.eigenvalues.copy()
    values[0] += 1e-5
    nudged = replace(result, eigenvalues=values)
    assert attempts.judge_result("krylov", case, nudged)[0] == judge.WRONG


@pytest.mark.parallel
def test_a_symmetric_pencils_jordan_block_is_not_taken_for_a_real_value():
    assert attempts.attempt("krylov", generate("jordan", 229), 229) == (judge.RIGHT, "")


@pytest.mark.slow
def test_a_box_that_no_shift_can_enter_is_not_halved_for_ever():
    result = attempts.run_product("krylov", generate("non_normal", 200), 200)
    assert not result.complete and len(result.boxes) < 200


def test_a_block_of_probes_in_a_single_unknown_has_one_direction():
    assert attempts.attempt("krylov", generate("nonlinear", 130), 130) == (judge.RIGHT, "")


@pytest.mark.timeout(120)
def test_the_contour_path_does_not_chase_noise_into_a_jordan_block():
    case = generate("jordan", 530)
    result = attempts.run_product("contour", case, 530)
    assert attempts.judge_result("contour", case, result)[0] == judge.INCOMPLETE
    assert len(result.boxes) < 400


def test_a_left_vector_of_another_eigenvalue_gives_no_sharp_bound():
    verdict, reason = attempts.attempt("krylov", generate("non_normal", 12247), 12247)
    assert verdict != judge.WRONG, reason


@pytest.mark.parametrize("solver", attempts.PRODUCT)
def test_a_chain_of_close_neighbours_is_not_one_multiple_value(solver):
    assert attempts.attempt(solver, generate("tiny_and_far", 20130), 20130) == (judge.RIGHT, "")


def test_a_tight_cluster_across_the_axis_keeps_independent_vectors():
    assert attempts.attempt("krylov", generate("clusters", 30145), 30145) == (judge.RIGHT, "")


def test_noise_around_a_jordan_block_is_not_listed_as_a_sharp_value():
    verdict, reason = attempts.attempt("contour", generate("jordan", 30208), 30208)
    assert verdict != judge.WRONG, reason


@pytest.mark.parametrize("probes", [60000, *range(5)])
def test_a_ring_on_the_edge_is_kept_by_a_box_that_sees_its_members_apart(probes):
    assert attempts.attempt("krylov", generate("polynomial", 60000), probes) == (judge.RIGHT, "")


def test_a_value_with_a_poor_vector_is_within_its_bound():
    verdict, reason = attempts.attempt("contour", generate("jordan", 40043), 40043)
    assert verdict != judge.WRONG, reason


@pytest.mark.parametrize("seed", [30309, 30379])
def test_a_bound_grows_with_a_correction_that_the_examiner_underrated(seed):
    verdict, reason = attempts.attempt("contour", generate("non_normal", seed), seed)
    assert verdict != judge.WRONG, reason
