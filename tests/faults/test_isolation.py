"""A search leaves nothing behind, and depends on nothing but its arguments."""

import json

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc

import rim_dolfinx as rim
from tests.faults import laplacian
from tests.support.launch import run_mpi
from tests.support.memory import array_bytes, arrays_traced

pytestmark = pytest.mark.timeout(180)
both_methods = pytest.mark.parametrize("method", ["krylov", "contour"])
CRIPPLING = {"ksp_type": "gmres", "pc_type": "none", "ksp_max_it": 2}


def search(comm=None, **options):
    return rim.solve(laplacian.problem(comm=comm), laplacian.REGION, **options)


def bits(result):
    return [np.array(part).tobytes() for part in (result.eigenvalues, result.eigenvectors)]


@pytest.mark.timeout(900)
@pytest.mark.parametrize(("ranks", "count"), [(1, 3000), (2, 200)])
@pytest.mark.slow
def test_many_solves_leak_nothing(ranks, count):
    growth = json.loads(run_mpi(ranks, "-m", "tests.faults.many_solves", count, timeout=880))
    assert growth["petsc_objects"] == 0
    assert growth["communicators"] == 0
    assert growth["python_objects"] < count / 2
    assert growth["megabytes"] < 5


@pytest.mark.parallel
@pytest.mark.parametrize("method", ["lanczos", "krylov", "contour"])
def test_a_search_frees_its_arrays_without_the_collector(method):
    with arrays_traced():
        held = []
        for _ in range(3):
            search(method=method)
            held.append(array_bytes())
    assert held[2] == held[1]


@pytest.mark.parallel
@both_methods
def test_the_same_seed_and_ranks_give_the_same_bits(method):
    first, other, again = (search(method=method, seed=seed) for seed in (1, 2, 1))
    assert bits(first) == bits(again)
    assert bits(first) != bits(other)
    assert len(set(MPI.COMM_WORLD.allgather(first.eigenvalues.tobytes()))) == 1
    laplacian.assert_right(first)
    laplacian.assert_right(other)


@pytest.mark.parallel
@both_methods
def test_any_ranks_and_groups_give_the_same_set(method):
    laplacian.assert_right(search(MPI.COMM_SELF, method=method))
    for groups in range(1, MPI.COMM_WORLD.size + 1):
        laplacian.assert_right(search(method=method, groups=groups))


@pytest.mark.parallel
def test_one_search_s_options_do_not_reach_the_next():
    before = search()
    with pytest.warns(rim.IncompleteWarning):
        search(petsc_options=CRIPPLING)
    assert bits(search()) == bits(before)


def test_a_search_inside_another_keeps_its_own_options():
    inner = []

    def minus_z(z):
        if len(inner) < 3:
            inner.append(search(MPI.COMM_SELF))
        return -z

    problem = rim.NonlinearEigenproblem(
        [(lambda z: 1, laplacian.matrix(7)), (minus_z, np.eye(49))], comm=MPI.COMM_SELF
    )
    with pytest.warns(rim.IncompleteWarning):
        rim.solve(problem, laplacian.REGION, petsc_options=CRIPPLING)
    assert inner
    for result in inner:
        laplacian.assert_right(result)


@pytest.fixture
def crippled_database():
    """Options meant for other solvers: those with no prefix, and those with the prefix "mine_"."""
    database = PETSc.Options()
    options = {prefix + name: CRIPPLING[name] for name in CRIPPLING for prefix in ("", "mine_")}
    for name, value in options.items():
        database[name] = value
    yield database
    for name in options:
        del database[name]


def test_only_options_under_the_prefix_apply_and_all_are_left_as_found(crippled_database):
    before = crippled_database.getAll()
    laplacian.assert_right(search())
    with pytest.warns(rim.IncompleteWarning):
        search(petsc_options_prefix="mine_")
    overriding = {"ksp_type": "preonly", "pc_type": "lu"}
    laplacian.assert_right(search(petsc_options_prefix="mine_", petsc_options=overriding))
    with pytest.raises(ValueError, match="petsc_options"):
        search(petsc_options_prefix="mine_", petsc_options={"pc_type": "no_such_type"})
    assert crippled_database.getAll() == before


@pytest.mark.parallel
def test_inputs_and_the_global_random_state_are_untouched():
    def state():
        generator = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
        arrays = (generator["key"], matrix.data, matrix.indices, matrix.indptr)
        return generator["pos"], [array.tobytes() for array in arrays], dict(options)

    matrix, options = laplacian.matrix(5), {"mat_mumps_icntl_14": 50}
    before = state()
    problem = rim.LinearEigenproblem(matrix)
    for method in ("krylov", "contour"):
        rim.solve(problem, laplacian.REGION, method=method, petsc_options=options)
    rim.nearest(problem, 2, petsc_options=options)
    rim.locate(problem, laplacian.REGION, eps=0.3, petsc_options=options)
    rim.indicator(problem, laplacian.REGION)
    assert state() == before
