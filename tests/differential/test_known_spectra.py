"""A quick sample of what `python -m tests.differential.stress` runs by the thousand.

Cases that once went wrong are stored in `cases/`, with their true spectra.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.differential import attempts, judge, stored
from tests.differential.case import SHARP
from tests.differential.families import FAMILIES, generate
from tests.differential.outlines import Outline

pytestmark = pytest.mark.slow

# A case of these costs ten times as much as any other.
LARGE = "many_modes", "poles_inside"


def check(family, seed):
    case = generate(family, seed)
    accepted = [judge.RIGHT] if case.well_conditioned else [judge.RIGHT, judge.INCOMPLETE]
    for solver in attempts.PRODUCT:
        if attempts.applies(solver, case):
            with attempts.as_if_large(seed % 2 == 0):
                verdict, reason = attempts.attempt(solver, case, seed)
            assert verdict in [*accepted, attempts.REFUSED], (
                f"{verdict}: {reason}\n"
                f"python -m tests.differential.stress --replay {family} {seed} --solver {solver}"
            )


@pytest.mark.timeout(600)
@pytest.mark.parametrize("family", FAMILIES)
def test_solvers_find_the_known_spectrum(family):
    # A smaller seed is no simpler a case, so there is nothing to shrink.
    @settings(max_examples=2 if family in LARGE else 6, phases=[Phase.generate])
    # Among the stress run's seeds. `st.integers` would also draw constants from what is imported.
    @given(bits=st.tuples(*9 * [st.booleans()]))
    def sample(bits):
        check(family, sum(bit << place for place, bit in enumerate(bits)))

    sample()


@pytest.mark.parallel
@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("family", "seed"),
    [("small", seed) for seed in range(4)] + [("boundary", 0), ("infinite", 0), ("polynomial", 0)],
)
def test_any_number_of_ranks_finds_the_known_spectrum(family, seed):
    check(family, seed)


def answer(name, solver, probes=None):
    """A stored case, the product's result, and the verdict on it with its reason."""
    case, seed = stored.load(name)
    result = attempts.run_product(solver, case, seed if probes is None else probes)
    return case, result, attempts.judge_result(solver, case, result)[:2]


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("seen_apart", "nearest"),
        ("double_in_a_reducible_matrix", "nearest"),
        ("block_at_infinity_a", "nearest"),
        ("block_at_infinity_b", "nearest"),
        ("block_at_infinity_c", "nearest"),
        ("rounding_hides_empty_box", "contour"),
        ("rounding_blurs_sharp_values", "contour"),
        ("large_resolvent", "contour"),
        ("sensitive_values_on_edge", "contour"),
        ("errors_just_below_tol", "contour"),
        ("pair_beside_tiny_region", "contour"),
        ("hundreds_beside_tiny_region", "contour"),
        ("cluster_in_vast_region", "contour"),
        ("blur_beside_empty_boxes", "contour"),
        ("chain_across_edge", "contour"),
        ("soft_mode_among_kernel", "nearest"),
        ("far_target_with_singular_mass", "nearest"),
        ("soft_mode_beside_target", "nearest"),
        ("close_values_at_an_end", "extreme"),
        ("modes_from_many_contours", "contour"),
        ("single_unknown", "krylov"),
        ("cluster_across_axis", "krylov"),
        ("mixture_of_close_values", "krylov"),
        ("positive_jordan_block", "extreme"),
        ("negative_values_fill_the_count", "extreme"),
        ("soft_modes_that_mix", "nearest"),
        ("soft_mode_parted_from_kernel", "nearest"),
        ("soft_pair_like_a_ring", "nearest"),
        ("tiny_pivot_in_regular_mass", "extreme"),
        ("double_seen_from_afar", "nearest"),
        ("close_pair_parallel_when_balanced", "krylov"),
        pytest.param("copies_in_a_needless_scaling", "krylov", marks=pytest.mark.parallel),
        ("soft_pair_among_twenty_zeros", "nearest"),
        ("pair_on_the_imaginary_axis", "extreme"),
        ("roots_that_share_a_vector", "krylov"),
        ("copies_parallel_when_unbalanced", "krylov"),
        pytest.param("copies_parallel_when_unbalanced", "nearest", marks=pytest.mark.parallel),
        pytest.param("symmetric_jordan_block", "krylov", marks=pytest.mark.parallel),
    ],
)
def test_a_hard_case_has_its_whole_answer(name, solver):
    assert answer(name, solver)[2] == (judge.RIGHT, "")


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    ("name", "solver", "listed", "accurate"),
    [
        ("blur_in_two_spaces", "krylov", 2, 0),
        ("blur_in_two_contours", "contour", 15, 4),
        ("ring_seen_in_part", "contour", 27, 12),
        ("noisy_jordan_block", "contour", 20, 8),
        ("mismatched_left_vector", "krylov", 8, 4),
        ("noise_around_block", "contour", 3, 3),
        ("doubt_in_a_resolved_box", "krylov", 24, 4),
        ("ring_of_sharp_looking_values", "krylov", 31, 12),
        ("poor_vector", "contour", 8, 0),
        ("false_ring_around_block", "krylov", 1, 1),
        ("real_values_across_pole", "contour", 10, 10),
        ("underrated_correction_a", "contour", 10, 6),
        ("underrated_correction_b", "contour", 12, 3),
    ],
)
def test_a_case_beyond_rounding_lists_each_value_once_and_within_its_bound(
    name, solver, listed, accurate
):
    """The counts are floors: rounding decides a few values either way."""
    case, result, (verdict, reason) = answer(name, solver)
    assert verdict != judge.WRONG, reason
    errors = np.abs(result.eigenvalues[:, None] - case.values).min(axis=1)
    vouched_for = result.error_bounds <= judge.GOOD * np.abs(result.eigenvalues)
    assert len(errors) >= listed
    assert np.sum(vouched_for & (errors <= SHARP * case.outline.size)) >= accurate
    assert len(result.boxes) < 400


@pytest.mark.parametrize("solver", ["auto", "krylov", "contour", "nearest", "extreme"])
def test_a_chain_of_close_neighbours_is_not_one_multiple_value(solver):
    _, result, (verdict, reason) = answer("chain_of_neighbours", solver)
    assert verdict == judge.RIGHT, reason
    # `extreme` is asked for ten positive values, and there are eight.
    assert len(result.eigenvalues) == 8 if solver == "extreme" else result.complete


def test_doubtful_values_do_not_tie_with_the_last_of_a_complete_result():
    """Whether it is complete depends on the rounding in a Jordan block just beyond."""
    _, result, (verdict, reason) = answer("doubtful_values_beyond_the_last", "nearest")
    assert verdict != judge.WRONG, reason
    assert len(result.eigenvalues) == 2 or not result.complete


def test_an_infinite_eigenvalue_does_not_draw_the_shift_away_from_the_only_finite_one():
    _, result, (verdict, reason) = answer("one_finite_value", "nearest")
    assert verdict == judge.RIGHT, reason
    assert len(result.eigenvalues) == 1 and "1 are finite" in result.unresolved[0].reason


@pytest.mark.parametrize("seed", [300023, 500001, 500005, 710003])
def test_twin_modes_of_a_pencil_that_is_symmetric_only_to_rounding_are_within_their_bounds(seed):
    assert attempts.attempt("auto", generate("thin_solids", seed), seed) == (judge.RIGHT, "")


def test_a_jordan_block_of_a_hermitian_pencil_is_not_taken_for_definite_modes():
    verdict, reason = answer("jordan_block_without_mass", "nearest")[2]
    assert verdict != judge.WRONG, reason


def test_an_end_that_rounding_blurs_is_incomplete_and_not_blamed_on_b():
    _, _, (verdict, reason) = answer("largest_values_blurred", "extreme")
    assert verdict == judge.INCOMPLETE and "ill-conditioned" in reason


def test_a_jordan_block_does_not_swallow_an_eigenvalue_of_the_next_box():
    # The block, of order 8, is at the limit: rounding decides between right and incomplete.
    case, _, (verdict, reason) = answer("block_beside_next_box", "nearest")
    assert verdict != judge.WRONG, reason
    simple = case.values[case.spectrum.orders == 1]
    value = simple[np.argmin(np.abs(simple - case.target))]
    gap = np.abs(case.values[case.values != value] - value).min()
    beside = replace(case, outline=Outline("disc", value, gap / 4))
    assert attempts.attempt("krylov", beside, 0) == (judge.RIGHT, "")


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    ("name", "solver"), [("box_without_shift", "krylov"), ("real_value_from_off_axis", "nearest")]
)
def test_a_spectrum_that_rounding_spoils_is_given_up_in_a_few_boxes(name, solver):
    case, result, (verdict, reason) = answer(name, solver)
    # No eigenvalue has three digits, so giving up is the right answer.
    assert case.tolerances(case.outline.size).min() > SHARP * case.outline.size
    assert verdict == judge.INCOMPLETE, reason
    assert len(result.boxes) < 200


def test_a_shift_beside_an_eigenvalue_costs_the_others_no_digits():
    _, result, verdict = answer("value_on_shift", "krylov")
    assert verdict == (judge.RIGHT, "")
    assert result.errors.max() < 1e-11


def test_a_jordan_block_that_rounding_split_is_held_to_the_stored_matrices_roots():
    case, result, (verdict, _) = answer("block_split_by_rounding", "krylov")
    assert verdict == judge.RIGHT
    values = result.eigenvalues.copy()
    values[0] += 1e-5
    nudged = replace(result, eigenvalues=values)
    assert attempts.judge_result("krylov", case, nudged)[0] == judge.WRONG


@pytest.mark.parametrize("probes", [None, *range(5)])
def test_a_ring_on_the_edge_is_kept_by_a_box_that_sees_its_members_apart(probes):
    assert answer("ring_on_edge", "krylov", probes)[2] == (judge.RIGHT, "")


def test_a_ring_is_not_taken_for_sharp_values_where_left_vectors_are_spared():
    with attempts.as_if_large(True):
        verdict, reason = attempts.attempt("nearest", generate("jordan", 1600004), 1)
    assert verdict != judge.WRONG, reason


def test_a_soft_mode_is_not_taken_for_zero_where_left_vectors_are_spared():
    with attempts.as_if_large(True):
        assert answer("soft_mode_unseen_from_the_right", "contour")[2] == (judge.RIGHT, "")


@pytest.mark.parametrize("solver", ["krylov", "within"])
def test_a_disc_beside_zero_has_its_soft_mode_and_no_zeros(solver):
    with attempts.as_if_large(True):
        assert answer("soft_pair_in_a_disc_beside_zero", solver)[2][0] == judge.RIGHT


def test_a_large_left_residual_widens_the_bound():
    with attempts.as_if_large(True):
        assert answer("large_left_residual", "within")[2][0] == judge.RIGHT


def test_wide_bounds_in_one_box_do_not_swallow_the_values_of_the_next():
    with attempts.as_if_large(True):
        assert attempts.attempt("extreme", generate("tiny_and_far", 66), 66) == (judge.RIGHT, "")


@pytest.mark.parametrize(
    ("family", "seed", "solver"),
    [
        ("large_kernel", 1500017, "nearest"),
        ("large_kernel", 1510018, "nearest"),
        ("large_kernel", 1800020, "nearest"),
        ("nonlinear", 1510028, "contour"),
        ("definite", 1510049, "within"),
        ("small", 1830010, "extreme"),
        ("overall_scale", 2100006, "extreme"),
        ("penalties", 2010034, "nearest"),
    ],
)
def test_exact_kernels_spurious_poles_and_targets_outside_their_region(family, seed, solver):
    with attempts.as_if_large(seed % 2 == 0):
        assert attempts.attempt(solver, generate(family, seed), seed) == (judge.RIGHT, "")
