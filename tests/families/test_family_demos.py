"""The demos of a sweep and of a fit find the published values, and save their pictures."""

import numpy as np
import pytest

from demos import curves, fit_index
from tests.problems.copies import run_alone

pytestmark = pytest.mark.slow


def test_the_curves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = curves.main(steps=6)
    assert found.complete
    ends = [3.644342 + 1.178958j, 3.723315 + 0.321671j]
    assert np.sqrt(found.branches[[0, -1], 0]) == pytest.approx(ends, rel=3e-5)
    assert (tmp_path / "output/curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_copy_of_the_fit_on_two_ranks(tmp_path):
    _, _, n, _, error, *rest = run_alone(fit_index.__file__, tmp_path, ranks=2).split()
    assert abs(float(n) - 16) < float(error.rstrip(",")) < 0.05
    assert rest[:3] == ["with", "0", "rivals"]
    assert (tmp_path / "output/fit_index.png").read_bytes().startswith(b"\x89PNG")
