"""The demos with a Dirichlet-to-Neumann map and with boundary integrals, against Bessel roots."""

from functools import partial

import numpy as np
import pytest
from scipy.special import h1vp, hankel1

from demos import boundary_integral, scattering_poles
from tests.problems.copies import run_alone
from tests.problems.truth import assert_finds, assert_same
from tests.support.bessel import disc_eigenvalues
from tests.support.roots import zeros

pytestmark = pytest.mark.slow
TRANSMISSION = boundary_integral.REGION.re, boundary_integral.REGION.im


def all_orders(function, re, im):
    """The zeros of function(m, z), twice each but for m = 0. Higher orders have none so low."""
    return [z for m in range(14) for z in min(m + 1, 2) * list(zeros(partial(function, m), re, im))]


def sound_hard_poles():
    return all_orders(h1vp, scattering_poles.RE, scattering_poles.IM)


def column(printed, number):
    """The complex numbers in one column of a printed table."""
    rows = [line.split() for line in printed.splitlines() if line.lstrip()[0].isdigit()]
    return [complex(row[number]) for row in rows if row[0].endswith("j") and len(row) == 4]


def test_the_scattering_poles(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = scattering_poles.main()
    assert_finds(result, sound_hard_poles(), rtol=1e-6)
    tabulated = [0.5011835087 - 0.6435450245j, 1.4344380232 - 0.8345461744j]
    assert_same(result.eigenvalues[:4], 2 * tabulated, rtol=1e-6)
    assert result.stats.factorizations <= 2
    assert_same(column(capsys.readouterr().out, 2), sound_hard_poles(), rtol=1e-8)
    assert (tmp_path / "output/scattering_poles.png").read_bytes().startswith(b"\x89PNG")


def test_the_boundary_integrals_and_their_spurious_roots(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result, leaks, elements = boundary_integral.main()
    exact, true = disc_eigenvalues(*TRANSMISSION), leaks < boundary_integral.MOST_LEAK
    assert result.complete
    assert len(exact) == 18
    assert_same(result.eigenvalues[true], exact, rtol=1e-9)
    assert_finds(elements, exact, rtol=1e-6)
    assert_same(column(capsys.readouterr().out, 3), exact, rtol=1e-8)

    # With radius ½ and n = 16, the medium's wave number times the radius is 2√λ.
    sound_soft = all_orders(lambda m, z: hankel1(m, 2 * np.sqrt(z)), *TRANSMISSION)
    assert len(sound_soft) == 4
    assert_same(result.eigenvalues[~true], sound_soft, rtol=1e-8)
    assert leaks[true].max() < 1e-9 < 0.1 < leaks[~true].min()
    assert (tmp_path / "output/boundary_integral.png").read_bytes().startswith(b"\x89PNG")


def test_a_copy_of_the_boundary_integral_demo_on_two_ranks(tmp_path):
    printed = run_alone(boundary_integral.__file__, tmp_path, ranks=2)
    assert printed.count("18 eigenvalues and 4 spurious roots, complete") == 1
    assert_same(column(printed, 0), disc_eigenvalues(*TRANSMISSION), rtol=1e-8)


@pytest.mark.slow
def test_a_copy_of_the_scattering_demo_on_two_ranks(tmp_path):
    printed = run_alone(scattering_poles.__file__, tmp_path, ranks=2)
    assert printed.count("6 poles, complete") == 1
    assert_same(column(printed, 0), sound_hard_poles(), rtol=1e-6)
