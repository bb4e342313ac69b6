"""Reports from two boxes that share the line Re z = 1."""

import numpy as np
import pytest

from rim_dolfinx import Rectangle
from rim_dolfinx._eigenpairs.standard import Eigenvalue, Standard
from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._methods.recursion.merging import merge
from rim_dolfinx._methods.recursion.verdict import Task, Verdict
from rim_dolfinx._regions import Box

LEFT, RIGHT = Task(Box(0, 1, 0, 1)), Task(Box(1, 2, 0, 1))
REGION = Rectangle(re=(0, 2), im=(0, 1))
ON_THE_LINE = 1 + 0.5j


def report(value, copies=1, radius=1e-13):
    return Eigenvalue(value, np.zeros(copies), radius, radius)


def merged(left, right):
    verdicts = [Verdict.settled(LEFT, left), Verdict.settled(RIGHT, right)]
    domain = Domain(REGION, False, Box(0, 2, 0, 1))
    found, disputed = merge(domain, Standard(1e-10, region=REGION), verdicts)
    return [(one.value, one.copies) for one in found], [verdict.task for verdict in disputed]


def test_an_eigenvalue_on_the_line_comes_once_from_the_sharper_box():
    left, right = report(ON_THE_LINE + 1e-10, radius=1e-9), report(ON_THE_LINE)
    assert merged([left], [right]) == ([(ON_THE_LINE, 1)], [])


@pytest.mark.parametrize("gap", np.logspace(-4.5, -1, 8))
def test_a_sharp_eigenvalue_beside_a_blurred_one_is_kept_or_its_box_is_doubted(gap):
    blurred, sharp = report(ON_THE_LINE - 1e-5, 8, radius=1e-5), report(ON_THE_LINE + gap)
    found, doubted = merged([blurred], [sharp])
    assert (blurred.value, 8) in found
    assert doubted == ([] if (sharp.value, 1) in found else [RIGHT])


def test_a_chain_that_neither_box_sees_whole_comes_whole():
    chain = [report(ON_THE_LINE + 5e-8 * step) for step in range(-60, 41)]
    left = [one for one in chain if one.value.real <= 1 + 1e-6]
    right = [one for one in chain if one.value.real >= 1 - 1e-6]
    assert merged(left, right) == ([(one.value, 1) for one in chain], [])


def ring(value, order):
    return Eigenvalue(value, np.zeros(order), bound=0.5, radius=1e-9, rounding=0.5)


@pytest.mark.parametrize(
    "neighbour",
    [report(1.1 + 0.5j), *(ring(1.1 + 0.5j, order) for order in (2, 7, 8, 10))],
)
def test_a_jordan_blocks_wide_bound_swallows_no_neighbour(neighbour):
    found, doubted = merged([ring(0.9 + 0.5j, 8)], [neighbour])
    assert (found, doubted) == ([(0.9 + 0.5j, 8), (neighbour.value, neighbour.copies)], [])


def test_the_blocks_that_one_box_sees_of_an_eigenvalue_are_not_added_to_the_whole():
    assert merged([ring(ON_THE_LINE, 6)], [ring(ON_THE_LINE, 14)]) == ([(ON_THE_LINE, 14)], [])


def test_a_ring_that_one_box_lists_value_by_value_comes_once():
    members = [
        Eigenvalue(ON_THE_LINE + 0.01 * turn, np.zeros(1), 1e-12, 1e-12, rounding=0.005)
        for turn in (1, 1j, -1j)
    ]
    assert merged([ring(ON_THE_LINE, 4)], members) == ([(ON_THE_LINE, 4)], [])


def merged_after_splitting(seen, left=()):
    """What a split box saw, once its left half is settled and its right half given up."""
    whole = Box(0, 2, 0, 1)
    verdicts = [
        Verdict(Task(whole), "split", found=seen),
        Verdict.settled(LEFT, list(left)),
        Verdict(RIGHT, "unresolved"),
    ]
    found, _ = merge(Domain(REGION, False, whole), Standard(1e-10, region=REGION), verdicts)
    return [one.value for one in found]


def test_a_split_box_supplies_once_what_only_it_saw():
    both = [report(0.5 + 0.5j), report(ON_THE_LINE)]
    values = merged_after_splitting([*both, report(1.5 + 0.5j)], left=both)
    assert values == [0.5 + 0.5j, ON_THE_LINE, 1.5 + 0.5j]


def test_a_split_box_supplies_no_sharp_value_with_a_poor_vector():
    assert merged_after_splitting([Eigenvalue(1.5 + 0.5j, np.array([1e-6]), 1e-6, 1e-6)]) == []


def test_a_doubtful_value_is_listed_only_if_its_bound_reaches_an_unresolved_box():
    seen = [report(0.2 + 0.5j, radius=0.2), report(0.9 + 0.5j, radius=0.2)]
    assert merged_after_splitting(seen) == [0.9 + 0.5j]
