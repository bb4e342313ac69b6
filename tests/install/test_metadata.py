"""The files that describe an installation agree, and the set-up says what it lacks."""

import os
import re
import shutil
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.support.launch import ROOT, run_python

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_lock_meets_every_requirement():
    pins = dict(line.split("==") for line in (ROOT / "requirements.lock").read_text().split())
    for group in PROJECT["dependencies"], *PROJECT["optional-dependencies"].values():
        for requirement in map(Requirement, group):
            assert pins[requirement.name] in requirement.specifier


def test_conda_supplies_every_dependency():
    listed = re.findall(r"- ([\w-]+)", (ROOT / "environment.yml").read_text())
    needed = {Requirement(line).name for line in PROJECT["dependencies"]}
    assert needed <= {name.removesuffix("-base") for name in listed}


def test_every_dependency_has_a_lowest_version_that_conda_keeps_to():
    conda = dict(re.findall(r"- (\w+)(?:-base)?>=(\S+)", (ROOT / "environment.yml").read_text()))
    for requirement in map(Requirement, PROJECT["dependencies"]):
        (lowest,) = requirement.specifier
        assert (lowest.operator, lowest.version) == (">=", conda[requirement.name])


def test_the_citation_has_the_current_version():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text()


def test_importing_without_mpi_names_the_ways_to_get_it():
    run = run_python("-S", "-E", "-c", "import rim_dolfinx")
    assert all(way in run.stderr for way in ("[matrices]", "[complex]", "conda", "Docker"))


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="the wheels are for x86-64")
@pytest.mark.parametrize(
    ("scalar", "advice"), [("", "no Python 3.12 or later"), ("double", "complex or real")]
)
def test_set_up_on_a_bare_machine_says_what_is_wrong(scalar, advice, tmp_path):
    for tool in "bash", "cat", "cksum", "dirname", "getconf", "sort", "uname":
        (tmp_path / tool).symlink_to(shutil.which(tool))
    (tmp_path / "scripts").mkdir()
    for name in "scripts/in-environment", "pyproject.toml", "requirements.lock":
        shutil.copy(ROOT / name, tmp_path / name)
    run = subprocess.run(
        [tmp_path / "scripts/in-environment", "true"],
        env={"PATH": str(tmp_path), "HOME": str(tmp_path), "SCALAR": scalar},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    assert advice in run.stderr


def test_an_installation_without_the_kernel_says_so_at_its_first_large_solve():
    program = """
import sys, warnings
import numpy as np
from scipy import sparse
import importlib.util as util

find = util.find_spec
util.find_spec = lambda name, *rest: None if name.endswith("._native") else find(name, *rest)
import rim_dolfinx as rim

warnings.simplefilter("always", UserWarning)
block = np.ones((100, 100)) + np.diag(np.arange(100.0))
for count in 1, 51, 51:
    print(count, file=sys.stderr)
    matrix = sparse.kron(sparse.diags_array(np.arange(1.0, count + 1)), block, format="csr")
    assert rim.nearest(rim.LinearEigenproblem(matrix), 1, vectors=False).complete
"""
    run = run_python("-c", program, env={"PETSC_OPTIONS": ""})
    assert run.returncode == 0, run.stderr
    assert re.fullmatch(r"1\n51\n<string>:.*without its compiled kernel.*\n51\n", run.stderr)
