"""Abaqus input files, as Abaqus/CAE, meshio and people write them."""

import meshio
import numpy as np
import pytest

from rim_dolfinx._files.meshes import read_cells
from tests.cli.samples import write_coated_square
from tests.cli.test_mesh_files import measure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Triangles of areas ½, ½ and 2.
NODES = (
    "*Node\n10, 0., 0.\n20, 1., 0.\n** the top\n30, 1., 1.\n*NODE, nset=more\n40, , 1.\n50, 5.\n"
)
ELEMENTS = """*Element, type=T2D2
9, 10, 20
*element, TYPE=cpe3,
  elset=Glass
1, 10, 20, 30
** a comment among the elements
2, 10,
   30, 40
*Element, type=AC2D3, elset="thin air"
3, 20, 50, 30
"""
SETS = "*Elset, elset=odd, generate\n1, 3, 2\n*Elset, elset=all\nglass\n*Elset, elset=ALL\n3,\n"
REGIONS = {"whole": 3, "Glass": 1, "thin air": 2, "odd": 2.5, "all": 3}
FLAT = NODES + ELEMENTS + SETS


def assembly(*placements, sets=""):
    unused = (
        "*Part, name=Other\n*Node\n10, 0, 0\n20, 7, 0\n30, 0, 7\n*Element, type=S3\n1, 10, 20, 30\n"
    )
    instances = "".join(
        f"*Instance, name=P-{number}, part=P\n{placement}*End Instance\n"
        for number, placement in enumerate(placements, start=1)
    )
    return (
        f"*Heading\n** Job\n*Part, name=P\n{FLAT}*End Part\n{unused}*End Part\n"
        f"*Assembly, name=A\n{instances}*Node\n10, 9., 9., 9.\n{sets}*End Assembly\n"
    )


def written(folder, text):
    (folder / "a.inp").write_text(text)
    return folder / "a.inp"


def test_comments_several_blocks_and_sets_of_sets(tmp_path):
    assert measure(written(tmp_path, FLAT)) == pytest.approx(REGIONS)


def test_an_instance_is_read_where_it_is_placed(tmp_path):
    sets = "*Elset, elset=top, instance=P-1\n2,\n*Elset, elset=far\nP-1.3\n"
    path = written(tmp_path, assembly("1., 0., 0.\n0, 0, 0, 0, 0, 1, 90.\n", sets=sets))
    assert measure(path) == pytest.approx(REGIONS | {"top": 0.5, "far": 2})
    expected = [(0, 1), (0, 2), (-1, 2), (-1, 1), (0, 6)]
    assert read_cells(path).points == pytest.approx(np.array(expected))


def test_sets_of_one_name_in_the_part_and_the_assembly(tmp_path):
    sets = (
        "*Elset, elset=GLASS, instance=P-1\n3,\n*Elset, elset=all, instance=P-1, generate\n1, 3\n"
        "*Elset, elset=outer\nglass\n*Elset, elset=inner\nP-1.glass\n"
        "*Element, type=MASS\n1, 10\n*Elset, elset=weights\n1,\n"
    )
    path = written(tmp_path, assembly("", sets=sets))
    assert measure(path) == pytest.approx(REGIONS | {"Assembly.GLASS": 2, "outer": 2, "inner": 1})
    assert "go by Assembly.GLASS" in str(read_cells(path).doubt)


def test_sets_may_name_later_ones_and_each_other(tmp_path):
    first = "*Elset, elset=a\nb\n*Elset, elset=b\nthin air, a\n"
    path = written(tmp_path, f"{first}{FLAT}*Elset, elset=b\n1\n")
    assert measure(path) == pytest.approx(REGIONS | {"a": 2.5, "b": 2.5})


@pytest.mark.parametrize(
    ("sets", "areas"),
    [
        ("a\n1\n|b\na\n|a\n3\n", {"a": 2.5, "b": 0.5}),
        ("a\n1\n|b\na\n|c\nb\n|a\n2\n|b\na, b\n|a\n3\n", {"a": 3, "b": 1, "c": 0.5}),
        ("a\n1\n|b\n3\n|a\nb\n|b\na\n|b\n2\n", {"a": 2.5, "b": 3}),
        ("a\nglass\n|Glass, generate\n3, 3\n", {"a": 1, "Glass": 3}),
    ],
)
def test_a_set_takes_what_another_holds_at_that_line(tmp_path, sets, areas):
    path = written(tmp_path, FLAT + "".join(f"*Elset, elset={each}" for each in sets.split("|")))
    assert measure(path) == pytest.approx(REGIONS | areas)
    assert read_cells(path).doubt is None


def test_a_set_that_depends_on_when_the_elements_are_read(tmp_path):
    later = "*Node\n60, 5., 1.\n*Element, type=CPE3, elset=glass\n4, 50, 60, 30\n*Step\n"
    doubt = read_cells(written(tmp_path, FLAT + later)).doubt
    assert isinstance(doubt, ValueError) and "the set all depend on the order" in str(doubt)


@pytest.mark.parametrize("start", [">**\n", "A beam, 2 by 1\n\n", "C  written by a script\n"])
def test_what_calculix_allows(tmp_path, start):
    text = start + FLAT.replace("1, 10, 20, 30\n", "1, 10, 20, 30, 40, 0, 0,\n")
    assert measure(written(tmp_path, text)) == pytest.approx(REGIONS)


def test_included_files(tmp_path):
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh/nodes.inp").write_text(NODES)
    (tmp_path / "rows.txt").write_text("3, 20, 50, 30\n")
    elements = ELEMENTS.replace("\n3, 20, 50, 30", ", input=rows.txt")
    path = written(tmp_path, f"*Include, input=mesh\\nodes.inp\n{elements}{SETS}")
    assert measure(path) == pytest.approx(REGIONS)


def test_what_meshio_writes(tmp_path):
    mesh = meshio.read(write_coated_square(tmp_path / "a.msh", order=2), "gmsh")
    sets = {name: mesh.cell_sets[name] for name in ("core", "shell")}
    meshio.Mesh(mesh.points, mesh.cells, cell_sets=sets).write(tmp_path / "a.inp")
    assert measure(tmp_path / "a.inp") == pytest.approx({"whole": 1, "core": 0.25, "shell": 0.75})


def test_a_file_that_ends_among_its_elements(tmp_path):
    with pytest.warns(UserWarning, match="truncated"):
        read_cells(written(tmp_path, NODES + ELEMENTS.partition("*Element, type=AC")[0]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (assembly("", "9., 0., 0.\n"), "several parts or instances"),
        (assembly("").partition("*End Part")[0], "truncated"),
        (FLAT.replace("AC2D3", "CAX3"), "'CAX3' are not supported"),
        (FLAT.replace("nset=more", "system=C"), "Cartesian"),
        (FLAT.replace("20, 1., 0.", "20, 1. 0."), "commas"),
        (FLAT.replace("3, 20, 50, 30", "3, 20, 50"), "truncated"),
        (FLAT + "*Elgen\n1, 5\n", "ELGEN"),
        (FLAT + "*Elset, elset=x\nsteel\n", "'steel', which is not defined"),
        (FLAT + "*Elset, elset=x, generate\n1, 9000000000\n", "past the limit"),
        (FLAT + "*Include, input=a.inp\n", "without end"),
        (FLAT + "*Include, input=b.inp\n", "b.inp: No such file"),
    ],
    ids=range(11),
)
def test_a_faulty_file_is_named_with_its_fault(tmp_path, text, cause):
    with pytest.raises(ValueError, match=f"a.inp: .*{cause}"):
        read_cells(written(tmp_path, text))
