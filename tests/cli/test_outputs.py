"""What the command writes, and what it leaves alone when it fails."""

import csv
import hashlib
import importlib.util
import itertools
import json
import os
import re
import resource
import shlex
import signal
import warnings

from mpi4py import MPI

import h5py
import matplotlib.image
import meshio
import numpy as np
import pytest
import scipy.io
from petsc4py import PETSc
from scipy.special import j0

import rim_dolfinx as rim
from rim_dolfinx._files.meshes import distribute, read_cells
from rim_dolfinx._parallel.atomic import write_all
from tests.cli.commands import record, refusal, run
from tests.cli.samples import write_coated_square
from tests.support.launch import ROOT, launcher_forwards_interrupts, run_python, started

DISC = "transmission --shape disc --radius 0.5 --index 16"


@pytest.mark.parallel
def test_pictures_and_eigenfunctions(shared_tmp_path):
    spectrum, modes, fields = (shared_tmp_path / name for name in ("é s.svg", "m.png", "f.vtu"))
    outputs = f"--plot '{spectrum}' --plot-modes '{modes}' --export '{fields}'"
    # At lower degrees, w and v ripple along the boundary: see docs/limits.md.
    found = record(f"{DISC} --lowest 1 --degree 4 {outputs}")
    assert "1 eigenvalue" in spectrum.read_text(encoding="utf-8")
    red, _, blue, _ = matplotlib.image.imread(modes).T
    assert (red > blue + 0.3).any() and (blue > red + 0.3).any()

    grid = meshio.read(fields)
    assert sum(len(block.data) for block in grid.cells) == found["discretisation"]["cells"]
    k, r = found["k"][0][0], np.linalg.norm(grid.points, axis=1)
    w, v = (grid.point_data[f"{name}_1_real"] for name in "wv")
    scale = v[r.argmin()] * j0(k / 2)
    assert v / scale == pytest.approx(j0(k * r) / j0(k / 2), abs=5e-3)
    assert w / scale == pytest.approx(j0(4 * k * r) / j0(2 * k), abs=5e-3)
    # VTK's quartic triangle lists its vertices, then the nodes along each edge in turn.
    nodes = grid.points[grid.cells[0].data]
    assert nodes[:, 3] + nodes[:, 5] == pytest.approx(nodes[:, 0] + nodes[:, 1], abs=0.02)


def test_an_empty_result_still_writes_every_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = "--output r.csv --plot s.pdf --plot-modes m.png --export f.vtu"
    assert run(f"{DISC} --re 1 2 {files}").status == 0
    assert sorted(os.listdir()) == ["f.vtu", "m.png", "r.csv", "s.pdf"]


@pytest.mark.parallel
def test_all_of_a_result_in_hdf5(shared_tmp_path):
    path, matrix = shared_tmp_path / "r.h5", np.array([[2.0, 1], [1, 2]])
    if MPI.COMM_WORLD.rank == 0:
        np.save(shared_tmp_path / "a.npy", matrix)
        write_coated_square(shared_tmp_path / "a.msh")
    MPI.COMM_WORLD.Barrier()
    found = record("matrix --lowest 1", shared_tmp_path / "a.npy", "--output", path)
    assert rim.load(path).eigenvectors[0] == pytest.approx(np.array([-1, 1]) / np.sqrt(2))
    assert rim.load(path).evidence == found["evidence"]

    found = record(
        "transmission --index 16 --lowest 1", shared_tmp_path / "a.msh", "--output", path
    )
    mesh = distribute(lambda: read_cells(shared_tmp_path / "a.msh"), MPI.COMM_SELF).mesh
    with warnings.catch_warnings(action="error", category=UserWarning):
        result = rim.load(path, rim.TransmissionEigenproblem(mesh, n=16))
    assert result.eigenvalues == found["eigenvalues"]
    assert [function.name for function in result.eigenvectors[0]] == ["w", "v"]
    with h5py.File(path) as file:
        assert json.loads(file["report"][()].tobytes())["command"] == found["command"]
    sweep = "transmission --shape disc --index n --sweep n 4 8 2 --lowest 1 --output"
    assert "holds one search" in refusal(sweep, path)


def test_json_and_csv_hold_the_same_and_reproduce_the_run(tmp_path):
    mesh = write_coated_square(tmp_path / "a b.msh")
    command = "transmission --index 16+2i --lowest 2 --estimate"
    for name in ("r.json", "r.CSV"):
        assert run(command, mesh, "--output", tmp_path / name).status == 0
    stored = json.loads((tmp_path / "r.json").read_text())
    assert stored["inputs"]["mesh"]["sha256"] == hashlib.sha256(mesh.read_bytes()).hexdigest()
    assert stored["versions"]["petsc_scalar"] == np.dtype(PETSc.ScalarType).name
    again = record(stored["command"].removeprefix("rim-dolfinx"))
    assert [[x.real, x.imag] for x in again["eigenvalues"]] == stored["eigenvalues"]

    lines = (tmp_path / "r.CSV").read_text().splitlines()
    assert lines[0] == "# format: 1"
    assert f"# inputs: {json.dumps(stored['inputs'])}" in lines
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert len(rows) >= 2
    assert [[float(row["k_re"]), float(row["k_im"])] for row in rows] == stored["k"]
    assert [float(row["discretisation_error"]) for row in rows] == stored["discretisation_errors"]


@pytest.mark.parametrize(
    "name",
    ["a,=1+1,b.mtx", "a;@SUM(1);b", 'a,"=1+1",b', "a, -2+3,", "=1+1", "a\t+1,\n=1", "a, b é"],
)
def test_a_file_s_name_stays_text_in_the_csv(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("%%MatrixMarket matrix array real general\n1 1\n2\n")
    assert run("matrix --re 1 3 --output r.csv", name).status == 0
    lines = (tmp_path / "r.csv").read_text().splitlines()
    for separator, trim in itertools.product(",;\t", (False, True)):
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=trim))
        assert len(rows) == len(lines)
        cells = [cell.lstrip() for row in rows for cell in row]
        assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == []
    *comments, heading, row = lines
    keys = {
        k: json.loads(v) for k, _, v in (c.removeprefix("# ").partition(": ") for c in comments)
    }
    assert keys["inputs"]["a"]["path"] == shlex.split(keys["command"])[-1] == name
    assert heading.startswith("lambda_re,lambda_im,multiplicity,backward_error")
    assert float(row.split(",")[0]) == pytest.approx(2)


@pytest.mark.parallel
def test_an_unwritable_path_is_found_before_anything_is_read(shared_tmp_path):
    command = "matrix absent.mtx --re 0 1 --output"
    (shared_tmp_path / "folder.json").mkdir(exist_ok=True)
    assert "cannot write" in refusal(command, shared_tmp_path / "nowhere" / "r.json")
    assert "not a file" in refusal(command, shared_tmp_path / "folder.json")
    assert "use .json, .csv" in refusal(command, "r.xlsx")
    assert "named twice" in refusal(f"{DISC} --lowest 1 --plot a.png --plot-modes ./a.png")


def test_a_failed_write_changes_no_file(tmp_path):
    small, large = tmp_path / "small", tmp_path / "large"
    write_all({small: b"old", large: b"old"})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write_all({small: b"new", large: b"new" * 100})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old", b"old"]


def test_a_replaced_file_keeps_its_links_and_permissions(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.touch(mode=0o600)
    link.symlink_to(file)
    write_all({link: b"new"})
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.slow
def test_ctrl_c_ends_cleanly_and_spares_the_old_file(tmp_path, ranks):
    (tmp_path / "r.json").write_text("old")
    slow = f"{DISC} --degree 2 --mesh-size 0.1 --re 1 300 --method paper --eps 1e-9 --output r.json"
    with started("-m", "rim_dolfinx", *slow.split(), ranks=ranks, cwd=tmp_path) as process:
        assert "too coarse" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        _, messages = process.communicate(timeout=60)
    assert process.returncode != 0
    if not ranks or launcher_forwards_interrupts():
        assert messages.splitlines()[0] == "rim-dolfinx: interrupted"
    assert "Traceback" not in messages
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.json", "old")]


def test_ctrl_c_inside_a_finaliser_is_not_lost():
    script = f"""
import signal, sys
from rim_dolfinx._cli import main

class Vector:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

main._show_warning = lambda *_: Vector() and None
sys.exit(main.main("{DISC} --degree 2 --mesh-size 0.1 --re 1 300 --method paper".split()))
"""
    done = run_python("-c", script, timeout=120)
    assert (done.returncode, done.stderr) == (1, "rim-dolfinx: interrupted\n")


def test_the_help_loads_nothing_heavy_and_comes_once():
    done = run_python("-X", "importtime", "-m", "rim_dolfinx", "transmission", "--help", ranks=2)
    assert (done.returncode, done.stdout.count("usage:")) == (0, 1)
    assert "rim_dolfinx._cli.arguments" in done.stderr
    assert not re.search("numpy|mpi4py|petsc|matplotlib", done.stderr)


def test_the_version_names_the_build():
    line = run("--version").out
    versions, kernel = line.split("), ")
    assert re.fullmatch(r"rim-dolfinx \S+ \(DOLFINx 0\.\d+\S*, PETSc 3\.\d+\.\d+, .*", versions)
    compiled = importlib.util.find_spec("rim_dolfinx._kernel._native")
    assert kernel == ("compiled kernel\n" if compiled else "no compiled kernel, so MUMPS factors\n")
    assert np.dtype(PETSc.ScalarType).name in line


@pytest.mark.slow
def test_every_command_in_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_coated_square("part.msh", size=0.07)
    np.save("A.npy", np.diag([-2.5e5, 1]))
    (tmp_path / "B.mtx").write_text("%%MatrixMarket matrix array real symmetric\n2 2\n1\n0\n1\n")
    scipy.io.savemat("data.mat", {"K": np.diag(np.arange(1.0, 9)), "M": np.eye(8)})
    (tmp_path / "k.csv").write_text("k\n1.991\n2.607\n3.231\n")
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = re.findall(r"(?m)^rim-dolfinx (.*)", page)
    assert len(commands) > 5
    for command in commands:
        done = run(command)
        assert (done.status, done.err) == (0, ""), command
