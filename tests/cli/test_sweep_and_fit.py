"""`--sweep` and `--fit`, against the disc's Bessel roots."""

import csv
import json

import numpy as np
import pytest

from tests.cli.commands import refusal, run
from tests.cli.samples import write_coated_disc
from tests.families.models import WORLD, two_layers
from tests.support import media
from tests.support.bessel import disc_eigenvalues

DISC = "transmission --shape disc --radius 0.5"
K = np.sqrt([3.952124612139, 6.827402996261, 10.411256979624, 18.453983011894, 19.495677501383])


def measured(folder, values):
    if WORLD.rank == 0:
        (folder / "k.csv").write_text("k\n" + "\n".join(map(str, values)))
    WORLD.Barrier()
    return folder / "k.csv"


@pytest.mark.parallel
def test_a_sweep_in_every_form(shared_tmp_path):
    table, picture = shared_tmp_path / "r.csv", shared_tmp_path / "c.svg"
    command = f"{DISC} --index 2*N --sweep N 8 6 3 --re 1 8.5 --json --output"
    done = run(command, table, "--plot", picture)
    assert (done.status, done.err) == (0, "")
    found = json.loads(done.out)
    assert (found["format"], found["parameters"], found["complete"]) == (1, [8, 7, 6], True)
    for n, row in zip((16, 14, 12), found["branches"], strict=True):
        exact = [[pytest.approx(z.real, rel=2e-4), 0] for z in disc_eigenvalues((1, 8.5), n=n)]
        assert row == exact + [None] * (3 - len(exact))
    assert found["branches"][2][1] is None
    rows = list(csv.DictReader(line for line in table.read_text().splitlines() if line[0] != "#"))
    assert len(rows) == 7
    for row in rows:
        step = found["parameters"].index(float(row["parameter"]))
        assert found["branches"][step][int(row["curve"]) - 1][0] == float(row["lambda_re"])
    assert "3 curves" in picture.read_text(encoding="utf-8")


def test_a_failed_step_is_named_and_the_others_are_printed():
    done = run(f"{DISC} --index n --sweep n 1 16 2 --re 1 5 --mesh-size 0.2")
    assert done.status == 3
    assert "at 1, the step failed" in done.err
    assert done.out.splitlines()[1].split()[:2] == ["1", "16"]
    assert "1 curve at 2 values of n from 1 to 16: INCOMPLETE." in done.out


@pytest.mark.slow
def test_a_fit_prints_each_measured_value_beside_its_match(tmp_path):
    noisy = K[:3] * [1.004, 0.997, 1.001]
    done = run(f"{DISC} --index n --fit n 12 20 --measured", measured(tmp_path, noisy))
    assert (done.status, done.err) == (0, "")
    lines = done.out.splitlines()
    table = np.array([line.split() for line in lines[1:4]], dtype=float)
    assert table[:, 0] == pytest.approx(noisy, rel=1e-6)
    assert table[:, 1] == pytest.approx(K[:3], rel=2e-3)
    name, _, value, _, error = lines[5].split()
    assert name == "n"
    assert abs(float(value) - 16) < float(error) < 0.1


@pytest.mark.parallel
def test_a_fit_warns_where_the_mesh_accounts_for_the_misfit(shared_tmp_path):
    path, table = measured(shared_tmp_path, ["1,987995", "2,612930"]), shared_tmp_path / "r.csv"
    command = f"{DISC} --mesh-size 0.25 --index n --fit n 14 18 --json --measured"
    done = run(command, path, "--output", table, "--plot", shared_tmp_path / "f.png")
    assert done.status == 0
    assert "the mesh's own error" in done.err
    found = json.loads(done.out)
    assert found["fitted"] == {"n": pytest.approx(16, rel=5e-3)}
    assert 0 < found["standard_errors"]["n"] < 0.1
    assert found["measured"] == [[1.987995, 0], [2.61293, 0]]
    assert f"# fitted: {json.dumps(found['fitted'])}" in table.read_text()


@pytest.mark.parallel
@pytest.mark.slow
def test_a_fit_gives_ranks_and_marks_a_false_peak(shared_tmp_path):
    path = measured(shared_tmp_path, [*K[:4] * [1.001, 0.999, 1, 1.001], 2.9])
    command = f"{DISC} --mesh-size 0.17 --index n --fit n 14 18 --noise 0.001 --measured {path}"
    table, record = shared_tmp_path / "r.csv", json.loads(run(f"{command} --json").out)
    assert (record["match_ranks"], record["outliers"]) == ([1, 2, 3, 6, None], [False] * 4 + [True])
    assert record["k"][4] is None
    # With dλ/dn about −1.05 λ/n, four values of 0.2% give this.
    assert record["standard_errors"]["n"] == pytest.approx(16 * 0.002 / 1.05 / 2, rel=0.05)
    done = run(f"{command} --output", table, "--plot", shared_tmp_path / "fit.svg")
    assert done.status == 0
    assert "false peaks" in done.err
    assert "outlier" in (shared_tmp_path / "fit.svg").read_text()
    assert [line.split()[-1] for line in done.out.splitlines()[1:6]] == [*"1236", "outlier"]
    rows = list(csv.DictReader(line for line in table.read_text().splitlines() if line[0] != "#"))
    assert [(row["rank"], row["outlier"]) for row in rows[3:]] == [("6", "False"), ("nan", "True")]


@pytest.mark.slow
def test_the_lowest_value_and_its_uncertainty_from_the_file(tmp_path):
    path = measured(tmp_path, [f"{K[0]} ± {K[0] / 100}"])
    command = f"{DISC} --mesh-size 0.25 --index n --fit n 12 40 --measured-lowest --json --measured"
    for flags, noise in ("", 0.01), ("--noise 0.02", 0.02):
        done = run(f"{command} {path} {flags}")
        found = json.loads(done.out)
        assert (done.err, found["rivals"], found["match_ranks"]) == ("", [], [1])
        assert found["fitted"]["n"] == pytest.approx(16, rel=2e-3)
        error = 2 * noise * K[0] ** 2 / 0.2688356355
        assert found["standard_errors"]["n"] == pytest.approx(error, rel=0.01)


def test_a_sweep_of_the_absorption():
    command = "transmission --shape disc --index 16 --absorption g --sweep g 0 2 3"
    found = json.loads(run(f"{command} --re 0.5 1.3 --im -1 1 --json").out)
    for absorption, (value,) in enumerate(found["branches"]):
        exact = media.disc_eigenvalues((0.5, 1.3), (-1, 1), absorption=absorption)
        assert [complex(*value)] == pytest.approx(exact, rel=1e-4)
    assert "such as --re" in refusal(f"{command} --lowest 2")


@pytest.mark.slow
def test_a_fit_of_the_absorption_around_an_obstacle(tmp_path):
    exact = media.disc_eigenvalues((1, 32), (-3, 3), absorption=3, radius=0.5, core=0.25)
    path = measured(tmp_path, [f"{k.real}{k.imag:+}i" for k in np.sqrt(np.unique(exact))])
    command = "transmission --index shell=16 --absorption g --obstacle core --degree 3 --json"
    mesh = write_coated_disc(tmp_path / "part.msh")
    done = run(f"{command} --fit g 2 4 --measured", path, mesh)
    found = json.loads(done.out)
    assert (done.status, set(found["match_ranks"])) == (0, {None})
    assert found["fitted"] == pytest.approx({"g": 3}, rel=5e-3)


@pytest.mark.slow
def test_the_disc_s_index_to_four_digits(tmp_path):
    done = run(f"{DISC} --index n --fit n 2 40 --json --measured", measured(tmp_path, K))
    found = json.loads(done.out)
    assert (done.status, found["rivals"]) == (0, [])
    assert found["fitted"]["n"] == pytest.approx(16, abs=0.005)


@pytest.mark.slow
def test_a_core_and_a_shell(tmp_path):
    path = measured(tmp_path, np.sqrt(two_layers(20, 6, 40)[[0, 1, 2, 3, 5]]))
    command = "transmission --index core=a --index shell=b --fit a 2 40 --fit b 2 10 --degree 4"
    done = run(f"{command} --json --measured", path, write_coated_disc(tmp_path / "part.msh"))
    found = json.loads(done.out)
    assert (done.status, found["rivals"]) == (0, [])
    assert found["fitted"] == pytest.approx({"a": 20, "b": 6}, rel=1e-3)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--index 16 --sweep n 4 8 3 --lowest 1", "no --index formula uses the variable n"),
        ("--index n+m --sweep n 4 8 3 --lowest 1", "'m' is not expected"),
        ("--index x --sweep x 4 8 3 --lowest 1", "x has a meaning in formulas"),
        ("--index n --sweep n 4 8 2.5 --lowest 1", "--sweep: give a whole number"),
        ("--index n --sweep n 4 8 3", "say what to find"),
        ("--index n --sweep n 4 8 3 --lowest 1 --estimate", "exclude each other"),
        ("--index n --sweep n 4 8 3 --re 1 2 --method paper", "drop it or --sweep"),
        ("--index n --fit n 2 40", "go together"),
        ("--index 4 --lowest 1 --noise 0.01", "--noise belongs to --fit"),
        ("--index 4 --lowest 1 --measured-lowest", "--measured-lowest belongs to --fit"),
        ("--index n --fit n 2 4 --measured {} --noise 5", "--noise: give a number"),
        ("--index n --fit n 40 2 --measured {}", "no range"),
        ("--index n --fit n 2 4 --fit N 2 4 --measured {}", "twice for n"),
        ("--index n --fit n 2 4 --measured {} --lowest 3", "exclude each other"),
        ("--index n --fit n 2 4 --measured {} --output {}", "named twice"),
        ("--index n --fit n 2 4 --measured absent.csv", "cannot read absent.csv"),
        ("--index a --fit a 2 4 --fit b -1 1 --measured {}", "uses the variable b"),
        ("--index a+b*r --fit a 2 4 --fit b -1 1 --measured {}", "more parameters (2) than"),
    ],
)
def test_bad_input(shared_tmp_path, options, cause):
    path = measured(shared_tmp_path, [2.0])
    assert cause in refusal(f"{DISC} {options.replace('{}', str(path))}")
