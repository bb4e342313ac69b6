"""Whatever a parser is fed, only a value or a clear error comes out."""

import io
import os
import re

import meshio
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from rim_dolfinx._cli.formula import Formula
from rim_dolfinx._cli.parsing import parse
from rim_dolfinx._files.matrices import read_matrix
from rim_dolfinx._files.meshes import read_cells
from tests.cli.samples import write_coated_square
from tests.cli.test_abaqus_files import assembly
from tests.cli.test_matrix_files import COMPLEX, REAL, petsc_file
from tests.cli.test_other_mesh_formats import WRITERS, converted
from tests.cli.test_vtk_files import GRID, NEEDLESS, appended_vtu, legacy

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(not joined|not truncated|scalar type)")
fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "100")))

WORDS = [
    b"",
    b"0",
    b"-1",
    b"2",
    b"7",
    b"0.5",
    b"99999",
    b"4e9",
    b"1e300",
    b"nan",
    b"x",
    b"\xff" * 4,
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "bytes", "cut"]),
        st.integers(0, 10**6),
        st.sampled_from(WORDS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=3,
)


def damaged(content, edits):
    for kind, place, new in edits:
        start = place * 7919 % (len(content) + 1)
        end = {"bytes": start + len(new), "cut": start + 40}.get(kind)
        if kind == "word" and (words := list(re.finditer(rb"[\w.+-]+", content))):
            start, end = words[place * 7919 % len(words)].span()
        content = content[:start] + new + content[end:]
    return content


def assert_clear(attempt):
    """A refusal is a plain ValueError of ours: a cause, then a remedy."""
    try:
        attempt()
    except ValueError as error:
        assert type(error) is ValueError
        assert re.search("; |--help|: --re", str(error)), error


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module", params=["2.2 text", "2.2 binary", "4.1 text", "4.1 binary", "xdmf"])
def mesh_content(request, folder):
    path = write_coated_square(
        folder / "sample.msh",
        groups=("core", "shell", "edge"),
        size=1,
        MeshSizeMin=1,
        MshFileVersion=2.2 if "2.2" in request.param else 4.1,
        Binary="binary" in request.param,
    )
    if request.param == "xdmf":
        mesh, path = meshio.read(path), folder / "sample.xdmf"
        meshio.Mesh(mesh.points, mesh.cells, cell_data=mesh.cell_data).write(
            path, data_format="XML"
        )
    return path.read_bytes()


@fuzz
@given(edits=EDITS)
def test_damaged_meshes(folder, mesh_content, edits):
    (folder / "mesh").write_bytes(damaged(mesh_content, edits))
    assert_clear(lambda: read_cells(folder / "mesh"))


WRITTEN = {
    "a.inp": assembly("1, 0, 0\n", sets="*Elset, elset=odd, instance=P-1\nglass\n").encode(),
    "raw.vtu": appended_vtu(True, False, 64, "<"),
    "full.vtk": legacy(True, "UNSTRUCTURED_GRID", *GRID, *NEEDLESS),
    "image.vtk": legacy(
        False, "STRUCTURED_POINTS\nDIMENSIONS 2 2 3\nORIGIN 1 1 1\nSPACING 2 9 1\n"
    ),
}


@pytest.fixture(scope="module", params=[*WRITERS, *WRITTEN])
def other_content(request, folder):
    if request.param in WRITTEN:
        return WRITTEN[request.param]
    square = meshio.read(write_coated_square(folder / "square.msh", size=1, MeshSizeMin=1), "gmsh")
    return converted(square, folder, request.param).read_bytes()


@settings(fuzz, max_examples=fuzz.max_examples // 4)
@given(edits=EDITS)
def test_damaged_meshes_in_other_formats(folder, other_content, edits):
    (folder / "mesh").write_bytes(damaged(other_content, edits))
    assert_clear(lambda: read_cells(folder / "mesh"))


def saved(write, matrix, **options):
    stream = io.BytesIO()
    write(stream, matrix, **options)
    return stream.getvalue()


MATRICES = {
    "coordinate": saved(scipy.io.mmwrite, sparse.coo_array(COMPLEX + COMPLEX.conj().T)),
    "array": saved(scipy.io.mmwrite, REAL - REAL.T),
    "petsc": petsc_file(REAL),
    "mat": saved(scipy.io.savemat, {"K": sparse.csc_array(COMPLEX), "S": {"n": 1.0}}),
    "mat packed": saved(scipy.io.savemat, {"K": COMPLEX}, do_compression=True),
    "mat 4": saved(scipy.io.savemat, {"K": sparse.csc_array(COMPLEX)}, format="4"),
    "npy": saved(np.save, REAL),
    "npz": saved(sparse.save_npz, sparse.csr_array(REAL), compressed=False),
}


@pytest.mark.parametrize("kind", MATRICES)
@fuzz
@given(edits=EDITS)
def test_damaged_matrices(folder, kind, edits):
    (folder / "matrix.mat").write_bytes(damaged(MATRICES[kind], edits))
    assert_clear(lambda: read_matrix(folder / "matrix.mat"))


TOKENS = st.sampled_from([*"xyzrie()+-*/^., 019", "**", "sqrt(", "1e9", "2j", "pi", "٣"])


@fuzz
@given(st.lists(TOKENS, max_size=12).map("".join) | st.text(max_size=8))
def test_any_formula(text):
    assert_clear(lambda: Formula(text)(**dict.fromkeys("xyzr", np.arange(3.0))))


@fuzz
@given(
    st.recursive(
        st.sampled_from(["x", "2.0", "3j", "0.5"]),
        lambda inner: (
            st.builds("{}{}{}".format, inner, st.sampled_from("+-*"), inner)
            | st.builds("-{}".format, inner)
            | st.builds("({})**2/2.0".format, inner)
        ),
        max_leaves=6,
    )
)
def test_precedence_is_that_of_python(text):
    assert Formula(text)(x=1.25) == pytest.approx(eval(text, {"x": 1.25}))


@fuzz
@given(
    st.sampled_from(["matrix a", "transmission --index 4", "transmission --index 4 --shape disc"]),
    st.lists(
        st.sampled_from(
            ["--re", "--im", "--lowest", "--eps", "--method", "--side", "--output", "paper"]
        )
        | st.sampled_from(["1", "-3e5", "2.5", "inf", "", "-", "--", "a.json"]),
        max_size=7,
    ),
)
def test_any_arguments(start, rest):
    assert_clear(lambda: parse([*start.split(), *rest]))
