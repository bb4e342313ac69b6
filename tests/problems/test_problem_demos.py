"""The demos find what their closed forms say, and save their pictures."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from demos import disc
from tests.support.launch import run_python


@pytest.mark.parametrize(
    ("name", "count", "rtol"),
    [
        ("disc", 18, 1e-6),
        ("maxwell", 11, 5e-3),
        ("elastic", 15, 1e-4),
        ("resonances", 9, 1e-6),
        ("damped", 16, 1e-6),
        ("dispersive", 6, 1e-5),
    ],
)
def test_demo(name, count, rtol, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    computed, exact = import_module(f"demos.{name}").main()
    assert len(computed) == count
    np.testing.assert_allclose(computed, exact, rtol=rtol)
    assert (tmp_path / "output" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_disc_demo_as_a_script_on_two_ranks(tmp_path):
    run = run_python(str(Path(disc.__file__)), ranks=2, cwd=tmp_path, timeout=150)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("18 eigenvalues, complete") == 1
    assert (tmp_path / "output" / "disc.png").exists()
