"""`rim-dolfinx matrix`, and the outside data that may lie beside the repository."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.io
import scipy.linalg

from tests.cli.commands import record, refusal, run
from tests.support.launch import ROOT

DATA = ROOT.parent / "shared" / "data"
outside_data = pytest.mark.skipif(not DATA.is_dir(), reason="the outside data are not here")


@pytest.mark.parallel
def test_a_complex_pencil_from_two_kinds_of_file(shared_tmp_path):
    random = np.random.default_rng(0)
    a, b = random.normal(size=(12, 12, 2)) @ (1e5, 1e5j), random.normal(size=(12, 12))
    paths = shared_tmp_path / "a.npy", shared_tmp_path / "b.mtx"
    if MPI.COMM_WORLD.rank == 0:
        np.save(paths[0], a)
        scipy.io.mmwrite(paths[1], b)
    MPI.COMM_WORLD.Barrier()
    exact = np.sort(scipy.linalg.eigvals(a, b))
    found = record("matrix --re -3e7 -1e-1 --im -1e8 1e8", *paths)
    assert found["eigenvalues"] == pytest.approx(exact[exact.real < 0])
    assert record("matrix --lowest 3", *paths)["eigenvalues"] == pytest.approx(
        sorted(exact, key=abs)[:3]
    )


def test_skip_zero_leaves_out_a_kernel(tmp_path):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 9)))[0]
    np.save(path := tmp_path / "a.npy", basis @ np.diag([0, 0, 0, 0, 1, 2, 3, 4, 5]) @ basis.T)
    assert record("matrix --lowest 2", path)["eigenvalues"] == pytest.approx([0] * 4)
    for wanted in "--lowest 2", "--re -1 2.5":
        assert record(f"matrix {wanted} --skip-zero", path)["eigenvalues"] == pytest.approx([1, 2])


def chain_files(folder, change):
    """K and M of a chain of 12 nodes, and the exact eigenvalues of its inner ten."""
    bonds = np.eye(12, k=1) + np.eye(12, k=-1)
    stiffness, mass = 2 * np.eye(12) - bonds, 4 * np.eye(12) + bonds
    exact = scipy.linalg.eigvalsh(stiffness[1:-1, 1:-1], mass[1:-1, 1:-1])
    paths = folder / "K.mtx", folder / "M.npy"
    stiffness, mass = change(stiffness, mass)
    scipy.io.mmwrite(paths[0], stiffness)
    np.save(paths[1], mass)
    return paths, exact


@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_half_of_a_matrix_is_refused_until_its_symmetry_is_stated(tmp_path, half):
    paths, exact = chain_files(tmp_path, lambda *both: [half(a[1:-1, 1:-1]) for a in both])
    assert "add ':symmetric'" in refusal("matrix --lowest 2", *paths)
    found = record("matrix --lowest 2", *(f"{path}:symmetric" for path in paths))
    assert found["eigenvalues"] == pytest.approx(exact[:2])
    found = record("matrix --re 0 1", *(f"{path}:general" for path in paths))
    assert found["eigenvalues"] == pytest.approx([0.5] * 10)


def test_held_and_unused_nodes(tmp_path):
    ends = np.diag(np.r_[1.0, np.zeros(10), 1])
    inner = np.eye(12) - ends
    for change in (
        lambda k, m: (k + 1e36 * ends, m),
        lambda k, m: (inner @ k @ inner, inner @ m @ inner),
    ):
        paths, exact = chain_files(tmp_path, change)
        assert record("matrix --re 0 9", *paths)["eigenvalues"] == pytest.approx(exact)


def test_a_lossy_pencil_needs_im(tmp_path):
    paths, _ = chain_files(tmp_path, lambda k, m: (k, (1 - 1e-4j) * m))
    assert "--im -0.1 0.1" in refusal("matrix --re 0 1", *paths)


def test_the_error_bounds_hold_and_come_last(tmp_path):
    path, table = tmp_path / "a.npy", tmp_path / "r.csv"
    np.save(path, [[4, -1, 0], [2, 1, 0], [1, 1, 7]])
    found = record("matrix --re 0 5", path, "--output", table)
    bounds = np.array(found["error_bounds"])
    assert np.all(np.abs(found["eigenvalues"] - [2, 3]) <= bounds)
    assert bounds.max() < 1e-9
    *_, heading, _, row = table.read_text().splitlines()
    assert heading == "lambda_re,lambda_im,multiplicity,backward_error,error_bounds"
    assert float(row.split(",")[-1]) == bounds[1]
    heading, _, row = run("matrix --re 0 5", path).out.splitlines()[:3]
    assert heading.endswith("error bound")
    assert bounds[1] <= float(row.split()[-1]) <= 1.1 * bounds[1]
    assert record("matrix --re 0 5 --method paper", path)["error_bounds"] == []


def test_matrices_of_different_sizes(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(2))
    np.save(tmp_path / "b.npy", np.eye(3))
    assert "one size" in refusal("matrix --re 0 1", tmp_path / "a.npy", tmp_path / "b.npy")


def test_an_incomplete_result_has_status_three(tmp_path):
    paths = tmp_path / "a.npy", tmp_path / "b.npy"
    np.save(paths[0], np.eye(3))
    np.save(paths[1], np.diag([2, 0, 0]))
    found = record("matrix --lowest 2", *paths, status=3)
    assert found["eigenvalues"] == pytest.approx([0.5])
    assert not found["complete"]
    assert found["unresolved"][0]["reason"] in run("matrix --lowest 2", *paths).err


@outside_data
@pytest.mark.parametrize(
    ("names", "region", "expected"),
    [
        (
            "bfw62a.petsc bfw62b.petsc",
            "--re -3e5 -1.97e5 --im -1e4 1e4",
            [-243874.9787 - 6999.66927j, -243874.9787 + 6999.66927j, -212991.49277, -199807.74659],
        ),
        ("nist_ex1.mtx", "--re -300 300", [-280, 0.015, 1, 10.5, 12]),
        (
            "windows_lineendings_nist_ex1_more_freeformat.mtx",
            "--re -300 300",
            [-280, 0.015, 1, 10.5, 12],
        ),
        ("coordinate_hermitian_row.mtx", "--re -50 50", [-12.018512, 0, 42.018512]),
        ("array_skew-symmetric.mtx", "--lowest 3", [0, -59.236813j, 59.236813j]),
    ],
)
def test_outside_matrices(names, region, expected):
    found = record(f"matrix {region}", *(DATA / "matrices" / name for name in names.split()))
    ordered = np.sort(found["eigenvalues"].round(9))
    assert ordered == pytest.approx(np.sort(np.array(expected, complex)), rel=1e-7, abs=1e-9)


@outside_data
@pytest.mark.parametrize(
    ("name", "index", "lowest", "tolerance"),
    [
        ("square.msh", "16", 1.879591**2, 2e-3),
        ("quadratic_tri.msh", "16", 3.952125, 2e-3),
        ("oriented_squares.msh", "poly_box=16 --index background=16", 1.879591**2, 2e-3),
        ("box.msh", "all=16", 4.27345, 5e-2),
    ],
)
def test_outside_meshes(name, index, lowest, tolerance):
    found = record(f"transmission --index {index} --lowest 1", DATA / "meshes" / name)
    assert found["eigenvalues"] == pytest.approx([lowest], rel=tolerance)


@outside_data
def test_outside_files_that_are_easily_misread():
    def eigenvalues(command, name):
        return record(command, DATA / "misread" / name)["eigenvalues"]

    matrix, line = "matrix --re -1e5 1e5", 2 - 2 * np.cos(np.pi / 5 * np.arange(1, 5))
    for name, choice, factor in ("upper_triangle", "symmetric", 1), ("complex64", "complex64", 3):
        assert f"':{choice}'" in refusal(matrix, DATA / f"misread/{name}.petsc")
        assert eigenvalues(matrix, f"{name}.petsc:{choice}") == pytest.approx(factor * line)
    assert eigenvalues(matrix, "unsigned.mtx") == pytest.approx([1, 2, 3])
    regions = "transmission --index 1=16 --index 2=4 --lowest 1"
    assert "SaveAll" in refusal(regions, DATA / "misread/save_all.msh")
    assert eigenvalues(regions, "parametric.msh") == pytest.approx([2.578], abs=1e-3)
    assert record(regions, DATA / "misread/dg0.xdmf")["complete"]
    found = record("transmission --index 16 --lowest 1", DATA / "misread/two.xdmf")
    assert found["eigenvalues"] == pytest.approx([4.27345], rel=0.5)


@outside_data
def test_outside_files_without_a_known_answer():
    command = "transmission --index 16 --lowest 1"
    assert record(command, DATA / "meshes/cylinder_stokes.msh")["discretisation"]["cells"] == 293
    assert "mixed cell types" in refusal(command, DATA / "meshes/mixedtriquad.msh")
    assert "not square" in refusal("matrix --re 0 1", DATA / "matrices/row_3by4.mtx")
