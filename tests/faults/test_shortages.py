"""Too little memory raises a MemoryError, whose advice works when it is followed."""

import ast
import re
import sys

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

import rim_dolfinx as rim
from rim_dolfinx._backends.petsc.build import COMPLEX_BUILD
from rim_dolfinx._kernel import native
from rim_dolfinx._parallel import machine
from tests.faults import laplacian
from tests.faults.factors import factored
from tests.support.launch import run_python

pytestmark = pytest.mark.timeout(120)
needs_kernel = pytest.mark.skipif(not native, reason="needs the kernel")


@pytest.mark.skipif(sys.platform != "linux", reason="counts addresses as Linux does")
@pytest.mark.parametrize(
    ("name", "threads", "ranks"),
    [pytest.param("kernel", 2, None, marks=needs_kernel), ("MUMPS", 1, 2), ("multigrid", 1, None)],
)
def test_no_limit_on_addresses_ends_the_process(name, threads, ranks):
    variables = {"OPENBLAS_NUM_THREADS": str(threads), "OMP_NUM_THREADS": str(threads)}
    variables["PETSC_OPTIONS"] = ""
    run = run_python(
        "-m", "tests.faults.rising_limit", name, ranks=ranks, env=variables, timeout=100
    )
    assert run.returncode == 0, run.stderr
    assert "ulimit" in run.stdout.splitlines()[0]


@pytest.fixture
def allow(monkeypatch):
    """Sets the megabytes that the machine has for factors."""
    return lambda size: monkeypatch.setattr(machine, "megabytes_for_factors", lambda *_: size)


def refusal(problem, **options):
    with pytest.raises(MemoryError) as caught:
        rim.nearest(problem, 1, **options)
    return str(caught.value)


@pytest.mark.parametrize("backend", [pytest.param("native", marks=needs_kernel), "petsc"])
def test_the_disk_is_advised_only_where_it_serves(backend, allow, tmp_path):
    points, scalar = 160, 1 + 0.5j if COMPLEX_BUILD else 1
    problem = rim.LinearEigenproblem(scalar * laplacian.matrix(points))
    allow(1)
    message = refusal(problem, backend=backend)
    assert "disk" not in message
    # About the least allowance at which it is advised.
    need = int(re.search(r"(\d+) MB", message)[1])
    for megabytes in range(need // 8, need, need // 8):
        allow(megabytes)
        if "disk" in (message := refusal(problem, backend=backend)):
            break
    assert ("backend='petsc' and petsc_options" in message) == (backend == "native")
    advised = ast.literal_eval(re.search(r"petsc_options (\{.*?\})", message)[1])
    options = advised | {"mat_mumps_ooc_tmpdir": tmp_path}
    result = rim.nearest(problem, 1, backend="petsc", petsc_options=options)
    assert result.eigenvalues == pytest.approx([scalar * (4 - 4 * np.cos(np.pi / (points + 1)))])


def test_a_callable_is_not_advised_to_spread_its_factor(allow):
    matrix = laplacian.matrix(60)
    identity = sparse.eye_array(matrix.shape[0])
    problem = rim.NonlinearEigenproblem.from_callable(lambda z: matrix - z * identity)
    allow(1)
    with pytest.raises(MemoryError, match="more memory") as caught:
        rim.solve(problem, rim.Disc(0, 0.01))
    assert "machines" not in str(caught.value)


def test_the_user_s_own_cap_is_named_and_a_higher_one_serves():
    problem = rim.LinearEigenproblem(laplacian.matrix(100))
    message = refusal(problem, petsc_options={"mat_mumps_icntl_23": 1})
    assert "a higher mat_mumps_icntl_23" in message and "more memory" not in message
    need = int(re.search(r"estimates (\d+) MB", message)[1])
    assert rim.nearest(problem, 1, petsc_options={"mat_mumps_icntl_23": need}).complete


def test_multigrid_does_not_advise_fewer_modes_than_one(allow):
    problem = rim.LinearEigenproblem(laplacian.matrix(100))
    allow(1)
    assert "fewer" not in refusal(problem, method="multigrid")


def test_multigrid_refuses_a_hub_whose_square_will_not_fit(allow):
    size = 20_000
    spokes = sparse.csr_array((np.ones(size - 1), np.arange(1, size), [0] + [size - 1] * size))
    star = rim.LinearEigenproblem(sparse.csgraph.laplacian(spokes + spokes.T), comm=MPI.COMM_SELF)
    allow(500)
    assert "coarse levels" in refusal(star, method="multigrid")


@pytest.mark.parallel
def test_a_solid_s_factor_on_disk_keeps_all_its_digits(shared_tmp_path):
    solid = sparse.kronsum(laplacian.matrix(24), laplacian.line(24))
    on_disk = {"mat_mumps_icntl_22": 1, "mat_mumps_ooc_tmpdir": shared_tmp_path}
    with factored(solid, -1.0, on_disk, dissect=True) as shifted:
        assert shifted.residual() < 1e-13
