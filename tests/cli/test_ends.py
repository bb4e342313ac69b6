"""`--largest`, `--rightmost`, `--max-seconds` and `--method lanczos`."""

import json

import numpy as np
import pytest
from scipy.linalg import block_diag

from tests.cli.commands import record, refusal, run
from tests.support.bessel import disc_eigenvalues

DISC = "transmission --shape disc --radius 0.5"


@pytest.fixture
def matrix(tmp_path):
    """With the eigenvalues −9, −1, 1, 2 and 3 ± 7i."""
    np.save(tmp_path / "a.npy", block_diag(-9, -1, 1, 2, [[3, 7], [-7, 3]]))
    return tmp_path / "a.npy"


@pytest.mark.parametrize(
    ("options", "exact", "words"),
    [
        ("--largest 1", [-9], "1 eigenvalue of greatest modulus: complete"),
        ("--rightmost 1", [3 - 7j, 3 + 7j], "2 eigenvalues of greatest real part: complete"),
        ("--rightmost 1 --re -20 20", [2], "1 real eigenvalue of greatest real part in [-20, 20]"),
        ("--largest 1 --re -5 5 --im 0 9", [3 + 7j], "greatest modulus in [-5, 5] × [0, 9]"),
    ],
)
def test_the_ends_of_a_matrix(matrix, options, exact, words):
    found = record(f"matrix {options}", matrix)["eigenvalues"]
    assert sorted(found, key=np.imag) == pytest.approx(exact)
    assert words in run(f"matrix {options}", matrix).out


def test_a_singular_b_needs_a_region(matrix, tmp_path):
    np.save(b := tmp_path / "b.npy", np.diag([0, 1, 1, 1, 1, 1]))
    assert "--re LOW HIGH --im LOW HIGH" in refusal("matrix --largest 1", matrix, b)
    assert record("matrix --largest 1 --re -20 20", matrix, b)["eigenvalues"] == pytest.approx([2])


@pytest.mark.parametrize("digits", ["--estimate", "--accuracy 1e-4"])
@pytest.mark.slow
def test_the_rest_of_a_region_is_not_missing_from_its_end(digits):
    done = run(f"{DISC} --index 16 --rightmost 2 --re 1 8 {digits} --json")
    assert (done.status, done.err) == (0, "")
    found, exact = json.loads(done.out), disc_eigenvalues((1, 8), (-1, 1), radius=0.5, n=16)
    errors = np.abs(np.array(found["eigenvalues"])[:, 0] - exact.real.max())
    assert len(errors) == 2
    assert np.all(errors <= found["discretisation_errors"])
    assert max(found["discretisation_errors"]) < 1e-3


def test_lanczos_counts_or_says_why_not(matrix, tmp_path):
    assert "definite" in refusal("matrix --lowest 1 --method lanczos", matrix)
    np.save(path := tmp_path / "k.npy", 2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1))
    found = record("matrix --largest 1 --method lanczos", path)
    assert found["eigenvalues"] == pytest.approx([2 + 2 * np.cos(np.pi / 51)])
    assert found["evidence"] == "inertia"


@pytest.mark.parametrize("task", ["--index 16", "--index n --sweep n 12 16 3"])
def test_a_run_that_is_out_of_time_is_incomplete(task):
    done = run(f"{DISC} {task} --re 1 30 --im -10 10 --max-seconds 1e-9")
    assert done.status == 3
    assert "max_seconds" in done.err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("matrix a.npy --largest 1 --lowest 1", "exclude each other"),
        ("matrix a.npy --largest 1 --rightmost 1", "exclude each other"),
        ("matrix a.npy --largest 0", "whole number from 1"),
        ("matrix a.npy --largest 1 --im 0 1", "--im needs --re"),
        ("matrix a.npy --largest 1 --re 0 1 --method paper", "drop it or --largest"),
        ("matrix a.npy --re 0 1 --method paper --max-seconds 1", "drop it or --max-seconds"),
        ("matrix a.npy --lowest 1 --max-seconds 0", "must be positive"),
        (f"{DISC} --index 16 --largest 1", "--largest needs a region"),
        (f"{DISC} --index n --sweep n 4 8 3 --re 1 9 --rightmost 1", "exclude each other"),
    ],
)
def test_refusals(command, cause):
    assert cause in refusal(command)
