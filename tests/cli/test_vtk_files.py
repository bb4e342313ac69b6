"""VTK's files in each of their encodings, with data that a mesh does not need."""

import base64
import zlib

import numpy as np
import pytest

from rim_dolfinx._files.meshes import read_cells
from tests.cli.samples import write_coated_square
from tests.cli.test_mesh_files import measure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Pixels of areas 1 and 2, with a line between them in the list.
POINTS = [[x, y, 0] for y in (0, 1) for x in (0, 1, 3)]
CELLS, TYPES = [[0, 1, 3, 4], [0, 1], [1, 2, 4, 5]], [8, 3, 8]
REGIONS = {"whole": 3, 7: 1, 8: 2}


def appended_vtu(raw, packed, header, order):
    """Arrays of 12 bytes, whose offsets in base 64 are those of others in raw bytes."""
    data = bytearray()

    def array(name, kind, values, more=""):
        code = {"Int32": "i4", "UInt8": "u1", "Float64": "f8", "String": "u1"}[kind]
        body = np.array(values, order + code).tobytes()
        counts = [len(body)]
        if packed:
            blocks = [zlib.compress(body[i : i + 16]) for i in range(0, len(body), 16)]
            counts, body = [len(blocks), 16, len(body) % 16, *map(len, blocks)], b"".join(blocks)
        parts = [np.array(counts, f"{order}u{header // 8}").tobytes(), body]
        place = f'format="appended" offset="{len(data)}"'
        data.extend(b"".join(parts if raw else map(base64.b64encode, parts)))
        return f'<DataArray type="{kind}" Name="{name}" {more} {place}/>'

    fields = [array(f"other{j}", "Int32", [j, j, j]) for j in range(4)]
    fields += [array("material", "Int32", [7, 9, 8]), array("ids", "Int32", [0, 1, 2])]
    fields += [array("note", "String", list(b"<a>\0_\0\n\0"))]
    fields += [array("colour", "UInt8", range(9), 'NumberOfComponents="3"')]
    points = array("Points", "Float64", POINTS, 'NumberOfComponents="3"')
    cells = array("connectivity", "Int32", np.concatenate(CELLS))
    cells += array("offsets", "Int32", [4, 6, 10]) + array("types", "UInt8", TYPES)
    head = f"""<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt{header}"
        byte_order="{"Big" if order == ">" else "Little"}Endian"
        {'compressor="vtkZLibDataCompressor"' * packed}><UnstructuredGrid>
        <FieldData><Array type="String" Name="title" format="ascii">65 0</Array></FieldData>
        <Piece NumberOfPoints="6" NumberOfCells="3">
        <CellData GlobalIds="ids">{"".join(fields)}</CellData>
        <Points>{points}</Points><Cells>{cells}</Cells></Piece></UnstructuredGrid>
        <AppendedData encoding="{"raw" if raw else "base64"}">\n_"""
    return head.encode() + data + b"</AppendedData></VTKFile>"


@pytest.mark.parametrize(("header", "order"), [(32, "<"), (64, ">")])
@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("raw", [False, True])
def test_each_appended_array_is_its_own(tmp_path, raw, packed, header, order):
    (tmp_path / "a.vtu").write_bytes(appended_vtu(raw, packed, header, order))
    assert read_cells(tmp_path / "a.vtu").doubt is None
    assert measure(tmp_path / "a.vtu") == pytest.approx(REGIONS)
    for j in range(4):
        assert measure(tmp_path / f"a.vtu:other{j}") == pytest.approx({"whole": 3, j: 3})


def legacy(binary, kind, *sections):
    """Each section is its header, its values and their type in a binary file."""
    content = f"# vtk DataFile Version 4.2\n\n{'BINARY' if binary else 'ASCII'}\nDATASET {kind}"
    content = content.encode()
    for header, values, code in sections:
        if code == "string":
            body = b"".join(bytes([0xC0 + len(s)]) + s if binary else s + b"\n" for s in values)
        elif binary:
            body = np.array(values, f">{code}").tobytes()
        else:
            body = " ".join(map(str, np.ravel(values))).encode()
        content += f"\n{header}\n".encode() + body
    return content


GRID = [
    ("POINTS 6 float", POINTS, "f4"),
    ("CELLS 3 13", np.concatenate([[len(cell), *cell] for cell in CELLS]), "i4"),
    ("CELL_TYPES 3", TYPES, "i4"),
]
NOTES = "METADATA\nCOMPONENT_NAMES\n\nup\n\nINFORMATION 1\nNAME A LOCATION B\nDATA 2 1 1\n\n"
NEEDLESS = [
    ("POINT_DATA 6\nNORMALS n double", POINTS, "f8"),
    (NOTES + "TEXTURE_COORDINATES t 2 float", range(12), "f4"),
    ("CELL_DATA 3\nGLOBAL_IDS ids vtkIdType", range(3), "i4"),
    ("PEDIGREE_IDS names string", [b"CELLS", b"", b"b"], "string"),
    ("COLOR_SCALARS colour 3", [1] * 9, "u1"),
    ("TENSORS6 stress float", range(18), "f4"),
    ("SCALARS material int\nLOOKUP_TABLE own", [7, 9, 8], "i4"),
    ("LOOKUP_TABLE own 2", [1] * 8, "u1"),
    ("FIELD more 2\nnote 1 3 string", [b"a", b"b", b"c"], "string"),
    ("flow 2 3 double", range(6), "f8"),
]


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_data_that_are_not_needed(tmp_path, binary):
    (tmp_path / "a.vtk").write_bytes(legacy(binary, "UNSTRUCTURED_GRID", *GRID, *NEEDLESS))
    assert read_cells(tmp_path / "a.vtk").doubt is None
    assert measure(tmp_path / "a.vtk") == pytest.approx(REGIONS)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("active", [False, True])
@pytest.mark.parametrize("code", ["u1", "i1", "u2", "i4", "u8", "f4"])
def test_regions_as_vtk_itself_writes_them(tmp_path, code, active, binary):
    legacy_io = pytest.importorskip("vtkmodules.vtkIOLegacy")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData

    numbers = np.arange(256 if code == "u1" else 128)
    grid, array = vtkImageData(), numpy_to_vtk(numbers.astype(code), deep=True)
    grid.SetDimensions(len(numbers) + 1, 2, 1)
    array.SetName(name := 'Matériau "no" 100%20')
    (grid.GetCellData().SetScalars if active else grid.GetCellData().AddArray)(array)
    writer = legacy_io.vtkDataSetWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / "a.vtk"))
    writer.SetFileType(2 if binary else 1)
    assert writer.Write()
    regions = read_cells(tmp_path / f"a.vtk:{name}").regions
    assert {n: list(cells) for n, cells in regions.items()} == {n: [n] for n in numbers}


def test_binary_from_gmsh_which_ends_without_a_newline(tmp_path):
    path = write_coated_square(tmp_path / "a.vtk", Binary=1)
    assert measure(path) == pytest.approx({"whole": 1, 7: 0.25, 8: 0.75})


@pytest.mark.parametrize(
    ("kind", "sections", "regions"),
    [
        ("STRUCTURED_GRID\nDIMENSIONS 3 2 1", GRID[:1], REGIONS),
        (
            "RECTILINEAR_GRID\nDIMENSIONS 2 2 3",
            [
                (f"{axis}_COORDINATES {len(values)} float", values, "f4")
                for axis, values in zip("XYZ", [(0, 1), (0, 1), (0, 1, 3)], strict=True)
            ],
            REGIONS,
        ),
        (
            "STRUCTURED_POINTS\nDIMENSIONS 2 1 3\nORIGIN 1 1 1\nSPACING 2 9 1",
            [],
            {"whole": 4, 7: 2, 8: 2},
        ),
    ],
    ids=["structured", "voxels", "image"],
)
def test_structured_grids(tmp_path, kind, sections, regions):
    data = ("CELL_DATA 2\nSCALARS material int 1\nLOOKUP_TABLE default", [7, 8], "i4")
    (tmp_path / "a.vtk").write_bytes(legacy(True, kind, *sections, data))
    assert measure(tmp_path / "a.vtk") == pytest.approx(regions)


def test_only_a_damaged_file_is_called_so(tmp_path):
    content = appended_vtu(True, True, 32, "<")
    (tmp_path / "a.vtu").write_bytes(content.replace(b"ZLib", b"LZ4"))
    with pytest.raises(ValueError, match="it is compressed with LZ4; save it"):
        read_cells(tmp_path / "a.vtu")
    end = content.index(b"</AppendedData")
    (tmp_path / "a.vtu").write_bytes(content[: end - 6] + bytes(6) + content[end:])
    with pytest.raises(ValueError, match="it is damaged"):
        read_cells(tmp_path / "a.vtu")
