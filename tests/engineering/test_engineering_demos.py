"""The numbers of the demos that speak in hertz and gains."""

import numpy as np
import pytest

from demos import channel_flow, copper_cavity
from tests.engineering.test_gain import dense_gains

pytestmark = pytest.mark.slow


def test_the_copper_cavity_has_the_closed_forms_frequencies_and_q(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result, exact = copper_cavity.main()
    np.testing.assert_allclose(result.frequencies, exact[:, 0], rtol=3e-4)
    np.testing.assert_allclose(result.quality_factors, exact[:, 1], rtol=5e-3)
    assert (tmp_path / "output/copper_cavity.png").read_bytes().startswith(b"\x89PNG")


def test_channel_flow_has_orszags_eigenvalue_and_the_dense_gains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    unstable, speeds, gains = channel_flow.main(cells=24, points=12)
    assert unstable == pytest.approx(0.23752649 + 0.00373967j, abs=1e-7)
    a, minus_b = (matrix.toarray() for matrix in channel_flow.waves(24)._function.matrices)
    sample = slice(None, None, 17)
    exact = dense_gains(a, -minus_b, speeds.ravel()[sample])
    np.testing.assert_allclose(gains.ravel()[sample], exact, rtol=0.01)
    assert (tmp_path / "output/channel_flow.png").read_bytes().startswith(b"\x89PNG")
