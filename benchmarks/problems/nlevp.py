"""Two problems of the NLEVP collection (Betcke, Higham, Mehrmann, Schröder and Tisseur)."""

from pathlib import Path

import scipy.io

# The collection's files are not distributed with this project.
FOLDER = Path(__file__).resolve().parents[3] / "shared/data/nlevp"


def _read(name, *keys):
    data = scipy.io.loadmat(FOLDER / f"{name}.mat", spmatrix=False)
    return [data[key].tocsr() for key in keys]


def gun(_):
    """A radio-frequency cavity with two ports."""
    return _read("gun", "K", "M", "W1", "W2")


def sandwich(unknowns):
    """A beam with a viscoelastic core."""
    return _read(f"sandwich_beam_{unknowns}", "Ke", "M", "Kv")
