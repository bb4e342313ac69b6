"""DOLFINx's version is checked before anything can fail on it."""

import warnings

import pytest

from rim_dolfinx._versions import supported_release
from tests.support.launch import run_python

LOADED = "from mpi4py import MPI; import dolfinx; dolfinx.__version__ = {!r}"
ENTRIES = {
    "import": "{}; import rim_dolfinx",
    "forms": "import rim_dolfinx as rim; {}; rim.TransmissionEigenproblem(None, 16)",
    "command": "from rim_dolfinx._cli.main import main; {}; raise SystemExit(main(['--version']))",
}


@pytest.mark.parametrize(
    ("version", "release"),
    [("0.10.0", (0, 10)), ("0.10.0.post5", (0, 10)), ("0.11.0.dev0", (0, 11)), ("0.11", (0, 11))],
)
def test_supported_releases_pass_in_silence(version, release):
    with warnings.catch_warnings(action="error"):
        assert supported_release(version) == release


@pytest.mark.parametrize("version", ["0.12.0.dev0", "1.0.0"])
def test_a_newer_release_gets_a_warning(version):
    with pytest.warns(UserWarning, match=f"DOLFINx {version} is newer.*0.10 to 0.11"):
        supported_release(version)


@pytest.mark.parametrize("entry", ENTRIES)
def test_an_older_release_is_refused_by_name_on_every_way_in(entry):
    run = run_python("-c", ENTRIES[entry].format(LOADED.format("0.9.0")))
    assert run.returncode == 1
    assert "DOLFINx 0.9.0 is too old" in run.stderr.splitlines()[-1]
