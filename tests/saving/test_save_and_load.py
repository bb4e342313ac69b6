"""A saved result opens whole, on any ranks, or with an error that names the cause."""

import dataclasses
import os
import resource
import signal
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import h5py
import numpy as np
import pytest
import ufl
from dolfinx import fem

import rim_dolfinx as rim
from rim_dolfinx._problems.vectors import owned_values
from rim_dolfinx._search.archive import members
from rim_dolfinx._versions import RELEASE
from tests.saving.renumbered import renumbered
from tests.support.launch import run_python

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
SKEW = np.diag(np.arange(1.0, 8)) + np.eye(7, k=1) - 0.5 * np.eye(7, k=-1)


def laplacian(mesh, element=("P", 2), scale=1.0):
    space = fem.functionspace(mesh, element)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness = fem.Constant(mesh, scale) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    return stiffness, ufl.inner(u, v) * ufl.dx


def bloch(mesh):
    return rim.LinearEigenproblem(*laplacian(mesh), constraints=rim.Periodic((1, 0), np.exp(1j)))


def maxwell(mesh):
    space = fem.functionspace(mesh, ("N1curl", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    return rim.LinearEigenproblem(ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx, skip_zero=True)


def blocks_on_a_submesh(mesh):
    """A Laplacian, and one on the left half that is held to mean zero by a real multiplier."""
    cells = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[0] < 0.51)
    left = dolfinx.mesh.create_submesh(mesh, 2, cells)[0]
    spaces = [fem.functionspace(each, ("P", 2)) for each in (mesh, left)]
    spaces += [fem.functionspace(left, basix.ufl.real_element("triangle"))]
    (u, p, c), (v, q, d) = (list(map(f, spaces)) for f in (ufl.TrialFunction, ufl.TestFunction))
    (a, m), (b, n) = (
        (ufl.inner(ufl.grad(x), ufl.grad(y)) * ufl.dx, ufl.inner(x, y) * ufl.dx)
        for x, y in [(u, v), (p, q)]
    )
    tie = [ufl.inner(x, y) * ufl.dx(left) for x, y in [(c, q), (p, d)]]
    return rim.LinearEigenproblem(
        [[a, None, None], [None, b, tie[0]], [None, tie[1], None]],
        [[m, None, None], [None, n, None], [None, None, None]],
    )


def transmission(mesh):
    return rim.TransmissionEigenproblem(mesh, n=16)


def samples(vector):
    """Each member's values inside each cell, in an order that follows from positions alone."""
    tables = []
    for function in members(vector):
        mesh = function.function_space.mesh
        if function.function_space.dofmap.index_map.size_global == 1:
            tables.append(np.concatenate(mesh.comm.allgather(owned_values(function.x))))
            continue
        cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
        mesh.topology.create_connectivity(2, 2)
        points = dolfinx.mesh.compute_midpoints(mesh, 2, cells) + np.array([0.011, 0.017, 0])
        values = function.eval(points, cells).reshape(
            len(cells), function.function_space.value_size
        )
        table = np.concatenate(mesh.comm.allgather(np.column_stack([points, values])))
        tables.append(table[np.lexsort(table[:, :2].real.round(9).T)].ravel())
    return np.concatenate(tables)


def assert_same_but_for_vectors(loaded, result):
    for field in dataclasses.fields(result):
        if not field.name.endswith("eigenvectors"):
            new, old = getattr(loaded, field.name), getattr(result, field.name)
            if field.name == "stats":  # each rank has its own clock
                new, old = (dataclasses.replace(s, seconds=0, solver_seconds=0) for s in (new, old))
            np.testing.assert_equal(new, old, field.name)
    assert str(loaded) == str(result)


@pytest.mark.parallel
@pytest.mark.parametrize("pose", [transmission, bloch, maxwell, blocks_on_a_submesh])
def test_functions_come_back_on_fewer_ranks_and_a_renumbered_mesh(shared_tmp_path, pose):
    if pose is blocks_on_a_submesh and RELEASE < (0, 11):
        pytest.skip("DOLFINx has real elements from 0.11")
    result = rim.nearest(pose(renumbered(WORLD, "triangle", 1, 4)), 3, target=20, left=True)
    result.save(shared_tmp_path / "r.h5")
    vectors = [*result.eigenvectors, *result.left_eigenvectors]
    expected = [samples(vector) for vector in vectors]
    # From three ranks, to two and to one.
    fewer = WORLD.Split(WORLD.rank == 0)
    loaded = rim.load(shared_tmp_path / "r.h5", pose(renumbered(fewer, "triangle", 2, 4)))
    assert_same_but_for_vectors(loaded, result)
    again = [*loaded.eigenvectors, *loaded.left_eigenvectors]
    for new, old, values in zip(again, vectors, expected, strict=True):
        assert [each.name for each in members(new)] == [each.name for each in members(old)]
        np.testing.assert_allclose(samples(new), values, atol=1e-11)

    bare = rim.load(shared_tmp_path / "r.h5")
    assert_same_but_for_vectors(bare, result)
    assert bare.eigenvectors == bare.left_eigenvectors == ()
    assert bare.plot().axes[0].get_title() == result.plot().axes[0].get_title()


MATRIX_PROBLEMS = {
    "linear": lambda comm: rim.LinearEigenproblem(SKEW, comm=comm),
    "polynomial": lambda comm: rim.PolynomialEigenproblem([-SKEW, SKEW / 9, np.eye(7)], comm=comm),
    "nonlinear": lambda comm: rim.NonlinearEigenproblem(
        [(lambda z: 1, SKEW), (lambda z: -np.exp(z / 2), np.eye(7))], comm=comm
    ),
    "one term": lambda comm: rim.NonlinearEigenproblem([(lambda z: z * z - 5, SKEW)], comm=comm),
    "callable": lambda comm: rim.NonlinearEigenproblem.from_callable(
        lambda z: SKEW - z * np.eye(7), comm=comm
    ),
}


@pytest.mark.parallel
@pytest.mark.parametrize("name", MATRIX_PROBLEMS)
def test_arrays_come_back_with_or_without_the_problem(shared_tmp_path, name):
    result = rim.solve(MATRIX_PROBLEMS[name](WORLD), rim.Disc(2 + 0.1j, 1.2), left=True)
    result.save(str(shared_tmp_path / "r.h5"))
    assert len(result.eigenvectors) > 1
    for problem in None, MATRIX_PROBLEMS[name](SELF):
        loaded = rim.load(shared_tmp_path / "r.h5", problem)
        assert_same_but_for_vectors(loaded, result)
        np.testing.assert_array_equal(loaded.eigenvectors, result.eigenvectors)
        np.testing.assert_array_equal(loaded.left_eigenvectors, result.left_eigenvectors)


def assembled(mesh, petsc):
    forms = [fem.form(form) for form in laplacian(mesh, scale=dolfinx.default_scalar_type(1))]
    matrices = [(dolfinx.fem.petsc if petsc else fem).assemble_matrix(form) for form in forms]
    for matrix in matrices:
        matrix.assemble() if petsc else matrix.scatter_reverse()
    return rim.LinearEigenproblem(*matrices)


@pytest.mark.parallel
@pytest.mark.parametrize("petsc", [True, False])
def test_assembled_matrices_must_number_their_rows_alike(shared_tmp_path, petsc):
    problem = assembled(renumbered(WORLD, "triangle", 1), petsc)
    result = rim.nearest(problem, 3)
    result.save(shared_tmp_path / "r.h5")
    loaded = rim.load(shared_tmp_path / "r.h5", problem)
    for new, old in zip(loaded.eigenvectors, result.eigenvectors, strict=True):
        for one, other in zip(members(new), members(old), strict=True):
            assert type(one) is type(other)
            np.testing.assert_array_equal(one.array, other.array)
    with pytest.raises(ValueError, match="number their rows otherwise"):
        rim.load(shared_tmp_path / "r.h5", assembled(renumbered(SELF, "triangle", 2), petsc))


def test_results_without_vectors_and_incomplete_ones(tmp_path):
    problem = rim.LinearEigenproblem(SKEW, comm=SELF)
    found = rim.solve(problem, rim.Polygon([-1j, 4, 1j]), vectors=False)
    box = dataclasses.replace(found.boxes[0], re=(0, np.inf), verdict="unresolved", reason="λ ≤ 0")
    stats = dataclasses.replace(found.stats, backends=("native", "petsc"))
    for result in (
        dataclasses.replace(found, boxes=(box,), stats=stats, evidence="inertia"),
        rim.solve(problem, rim.Rectangle(re=(20, 30))),
        rim.locate(problem, rim.Disc(1, 0.8), eps=0.1),
    ):
        result.save(tmp_path / "r.h5")
        loaded = rim.load(tmp_path / "r.h5", problem)
        assert_same_but_for_vectors(loaded, result)
        assert (loaded.stats, loaded.eigenvectors) == (result.stats, ())


@pytest.mark.parallel
def test_a_file_of_format_1_opens_for_good():
    """Written on three ranks. The eigenfunctions are multiples of cos πx and cos πy."""
    mesh = dolfinx.mesh.create_rectangle(WORLD, [(0, 0), (1, 0.7)], (4, 3))
    result = rim.load(
        Path(__file__).with_name("format-1.h5"), rim.LinearEigenproblem(*laplacian(mesh))
    )
    assert result.complete and result.evidence == "probes"
    assert result.eigenvalues == pytest.approx([np.pi**2, (np.pi / 0.7) ** 2], rel=2e-3)
    for side in result.eigenvectors, result.left_eigenvectors:
        for function, wave in zip(side, [(np.pi, 0, 0), (0, np.pi / 0.7, 0)], strict=True):
            exact = np.cos(function.function_space.tabulate_dof_coordinates() @ wave)
            exact *= np.sqrt(2 / 0.7) * np.sign(function.x.array.real @ exact)
            assert function.x.array == pytest.approx(exact, abs=0.02)


@pytest.fixture
def saved(shared_tmp_path):
    problem = rim.LinearEigenproblem(*laplacian(renumbered(WORLD, "triangle", 1)))
    rim.nearest(problem, 2).save(shared_tmp_path / "r.h5")
    return shared_tmp_path / "r.h5"


@pytest.mark.parallel
def test_another_problem_is_named_as_such(saved):
    mesh, moved = (renumbered(WORLD, "triangle", 2) for _ in range(2))
    moved.geometry.x[(moved.geometry.x[:, :2] > 0.99).all(axis=1), 0] += 1e-3
    for problem, cause in [
        (rim.LinearEigenproblem(*laplacian(renumbered(WORLD, "triangle", 1, 4))), "has 18 cells"),
        (rim.LinearEigenproblem(*laplacian(moved)), "no cell like the problem's at"),
        (rim.LinearEigenproblem(*laplacian(mesh, ("P", 1))), r"is \[P2 .* is \[P1 "),
        (transmission(mesh), "each of its eigenvectors"),
        (MATRIX_PROBLEMS["linear"](WORLD), "it holds Functions"),
        (MATRIX_PROBLEMS["callable"](WORLD), "no arrays"),
    ]:
        with pytest.raises(ValueError, match=f"r.h5: .*{cause}"):
            rim.load(saved, problem)
    with pytest.warns(UserWarning, match="not its eigenfunctions"):
        rim.load(saved, rim.LinearEigenproblem(*laplacian(mesh, scale=1.001)))
    with pytest.raises(TypeError, match="not Mesh"):
        rim.load(saved, mesh)


def test_damage_anywhere_is_named_or_harmless(saved):
    problem = rim.LinearEigenproblem(*laplacian(renumbered(SELF, "triangle", 1)))
    content, whole = saved.read_bytes(), rim.load(saved, problem)
    refused = 0
    for place in range(50, len(content), len(content) // 60):
        for damaged in content[:place], content[:place] + bytes(24) + content[place + 24 :]:
            saved.write_bytes(damaged)
            try:
                loaded = rim.load(saved, problem)
            except ValueError as error:
                assert "damaged or truncated" in str(error)
                refused += 1
            else:
                assert_same_but_for_vectors(loaded, whole)
                for new, old in zip(loaded.eigenvectors, whole.eigenvectors, strict=True):
                    np.testing.assert_array_equal(new.x.array, old.x.array)
    assert refused > 80


def test_files_that_are_not_of_this_format(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format"] = 2
    with pytest.raises(ValueError, match="format 2, and this release reads up to 1"):
        rim.load(saved)
    h5py.File(saved, "w").close()
    with pytest.raises(ValueError, match="an HDF5 file, but no result"):
        rim.load(saved)
    with pytest.raises(ValueError, match="no HDF5 file"):
        rim.load(__file__)
    with pytest.raises(ValueError, match="No such file"):
        rim.load(saved.with_name("other.h5"))


@pytest.mark.parallel
@pytest.mark.parametrize("room", [0, 100, 3000, 9000])
def test_a_failed_write_leaves_the_old_file(saved, room):
    old = saved.read_bytes()
    result = rim.nearest(transmission(renumbered(WORLD, "triangle", 1, 4)), 3)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            result.save(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    WORLD.Barrier()
    assert (saved.read_bytes(), os.listdir(saved.parent)) == (old, ["r.h5"])
    with pytest.raises(ValueError, match="cannot write"):
        result.save(saved.parent / "absent/r.h5")


FILLING_UP = """
import os, resource
import numpy as np
import rim_dolfinx as rim

result = rim.nearest(rim.LinearEigenproblem(np.diag(np.arange(1.0, 200))), 12)
result.save("a.h5")
size = os.path.getsize("a.h5")
os.remove("a.h5")
for room in [*range(0, size, size // 60), size - 1]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, -1))
    try:
        result.save("a.h5")
    except OSError as error:
        assert "a.h5" in str(error), error
    assert not os.listdir(), room
resource.setrlimit(resource.RLIMIT_FSIZE, (size, -1))
result.save("a.h5")
"""


def test_a_disk_that_fills_at_any_byte_leaves_no_file_and_no_crash(tmp_path):
    run = run_python("-c", FILLING_UP, cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert rim.load(tmp_path / "a.h5").eigenvalues == pytest.approx(np.arange(1, 13))
