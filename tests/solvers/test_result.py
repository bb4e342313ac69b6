"""What a result holds and prints, and the work that stands behind it."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
from petsc4py import PETSc

import rim_dolfinx as rim
from tests.solvers.pencils import diagonal, grid_laplacian

ROTATION = np.array([[1.0, -2, 0, 0], [2, 1, 0, 0], [0, 0, 3, 0], [0, 0, 0, 3]])


def test_a_real_problem_gives_exact_pairs_in_order_and_a_table():
    result = rim.solve(rim.LinearEigenproblem(ROTATION), rim.Disc(0, 5))
    low, high, first, second = result.eigenvalues
    assert (low, first) == (high.conjugate(), second.conjugate())
    assert high == pytest.approx(1 + 2j)
    header, *rows, summary = str(result).splitlines()
    assert header.split() == ["eigenvalue", "error", "bound", "multiplicity", "backward", "error"]
    assert [row.split()[-2] for row in rows] == ["1", "1", "2"]
    assert summary == "4 eigenvalues, complete"


def test_a_notebook_shows_a_table_with_its_text_escaped():
    result = rim.solve(rim.LinearEigenproblem(ROTATION), rim.Disc(0, 5))
    box = dataclasses.replace(result.boxes[0], verdict="unresolved", reason="<script> & more")
    page = ElementTree.fromstring(
        f"<p>{dataclasses.replace(result, boxes=(box,))._repr_html_()}</p>"
    )
    rows = [[cell.text for cell in row] for row in page.iter("tr")]
    assert [row[2] for row in rows] == ["multiplicity", "1", "1", "2"]
    assert complex(rows[2][0].replace(" ", "").replace("i", "j")) == pytest.approx(1 + 2j)
    assert page[-1].text.endswith("<script> & more")


def test_a_result_cannot_be_changed():
    result = rim.solve(diagonal([1.0]), rim.Disc(0, 5))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.eigenvalues = None
    with pytest.raises(ValueError, match="read-only"):
        result.eigenvalues[0] = 2


def test_errors_are_the_backward_errors_of_the_original_matrices():
    scale = np.diag(2.0 ** np.arange(-18, 18))
    matrix = scale @ grid_laplacian(6)[0] @ scale
    problem = rim.LinearEigenproblem(matrix, scale**2)
    result = rim.solve(problem, rim.Rectangle(re=(0, 1.2)))
    assert len(result.errors) == 3
    for value, x, error in zip(result.eigenvalues, result.eigenvectors, result.errors, strict=True):
        size = np.linalg.norm(matrix, np.inf) + abs(value) * scale.max() ** 2
        recomputed = np.linalg.norm(matrix @ x - value * scale**2 @ x) / size
        assert recomputed / 10 <= error <= recomputed * 10


@pytest.mark.parametrize(("skew", "kind"), [(0.0, "Chol"), (0.1, "LU")])
def test_one_symbolic_analysis_serves_all_shifts(skew, kind):
    PETSc.Log.begin()
    matrix = np.diag(np.arange(30.0)) + skew * np.eye(30, k=1)
    events = [PETSc.Log.Event(name) for name in EVENTS[kind]]
    before = [event.getPerfInfo()["count"] for event in events]
    result = rim.solve(rim.LinearEigenproblem(matrix), rim.Disc(4, 2.5), method="contour")
    symbolic, numeric = np.subtract([event.getPerfInfo()["count"] for event in events], before)
    assert (symbolic, numeric) == (1, result.stats.factorizations)


EVENTS = {"Chol": ("MatCholFctrSym", "MatCholFctrNum"), "LU": ("MatLUFactorSym", "MatLUFactorNum")}


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False), (False, False)])
def test_the_progress_bar_stays_off_unless_on_a_terminal_or_asked_for(progress, shown, capsys):
    rim.locate(diagonal([0.7]), rim.Disc(0, 1), eps=0.1, progress=progress)
    printed = capsys.readouterr()
    assert ("searching" in printed.err, printed.out) == (shown, "")
