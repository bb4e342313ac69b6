"""Matrices need neither PETSc nor DOLFINx, and forms need no PETSc."""

import pytest

from tests.support.launch import run_python

NEITHER = "petsc4py", "dolfinx", "basix", "ufl"
KERNEL = "rim_dolfinx._kernel._native"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hidden", "ranks"), [(NEITHER, None), ((*NEITHER, KERNEL), 2), (["petsc4py"], 2)]
)
def test_a_python_without_them(hidden, ranks):
    run = run_python("tests/install/without_petsc.py", *hidden, ranks=ranks)
    assert run.returncode == 0, run.stderr
    assert "0.000244286" in run.stdout
