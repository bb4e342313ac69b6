"""Regions and results in hertz."""

import json
import math

from mpi4py import MPI

import h5py
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim
from rim_dolfinx._regions import Box, Convention
from tests.cli.commands import record, refusal, run
from tests.engineering.bodies import held, oscillators, string

KINDS = ["omega^2", "omega", "i omega"]
# The heavier damping is on the lower modes, so that the order of decay is another.
HERTZ, RATIOS = np.array([3.0, 10, 11, 25, 40, 90]), np.array([0.3, 0.2, 0.7, 5e-7, 0.01, 0.02])


def eigenvalues_of(kind, omegas, speed):
    return {
        "omega^2": (omegas / speed) ** 2,
        "omega": omegas / speed,
        "i omega": 1j * omegas / speed,
    }[kind]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("low", "high", "damping"), [(2, 5, 0.5), (0, 3, 0.9), (4, 4.1, 0.05), (1, 6, 0), (3, 3, 0.8)]
)
def test_the_geometry_agrees_with_a_cloud_of_points(kind, low, high, damping):
    band = rim.Band(low, high, damping=damping)._on(Convention(kind, 7.0))
    along, across = np.meshgrid(np.linspace(low, high, 121), np.linspace(-1, 1, 241))
    omegas = 2 * np.pi * along * (1 + 1j * across * math.tan(math.asin(damping)))
    cloud = eigenvalues_of(kind, omegas, 7.0).ravel()
    size, random = np.abs(cloud).max(), np.random.default_rng(1)
    assert band._distance(cloud).max() < 1e-14 * size
    assert band._bounds.distance(cloud).max() < 1e-14 * size
    points = size * random.uniform(-1.2, 1.2, (150, 2)) @ [1, 1j]
    sampled = np.array([np.abs(cloud - z).min() for z in points])
    excess = sampled - band._distance(points)
    assert excess.min() > -1e-14 * size and excess.max() < 0.015 * size
    for z, reach in zip(points, size * random.uniform(0, 0.5, len(points)), strict=True):
        gap = Box.about(z, reach).distance(cloud).min()
        assert band._touches(Box.about(z, reach)) == (gap == 0) or 0 < gap < 0.015 * size


@pytest.mark.parallel
@pytest.mark.parametrize("kind", KINDS)
def test_a_band_holds_its_modes_once_in_order_of_frequency(kind):
    omegas = 2 * np.pi * HERTZ * (1 + 1j * RATIOS / np.sqrt(1 - RATIOS**2))
    values = eigenvalues_of(
        kind, np.append(omegas, -omegas.conj() * (kind != "omega^2") - 0.1), 340
    )
    problem = rim.LinearEigenproblem(np.diag(values), eigenvalue=kind, speed=340)
    result = rim.solve(problem, rim.Band(3, 50))
    kept = [0, 1, 3, 4]
    np.testing.assert_allclose(result.frequencies, HERTZ[kept], rtol=1e-10)
    np.testing.assert_allclose(result.damping_ratios, RATIOS[kept], rtol=1e-6)
    qualities = np.sqrt(1 - RATIOS**2) / (2 * RATIOS)
    np.testing.assert_allclose(result.quality_factors, qualities[kept], rtol=1e-6)
    assert [int(np.abs(x).argmax()) for x in result.eigenvectors] == kept
    heavier = rim.solve(problem, rim.Band(5, 30, damping=0.8))
    np.testing.assert_allclose(heavier.frequencies, [10, 11, 25])


@pytest.mark.parametrize("kind", ["i omega", "omega"])
def test_the_first_modes_above_a_frequency(kind):
    problem = oscillators([3, 10, 10.5, 11, 25], [0.01, 0.4, 0.01, 0.7, 0.02], kind)
    above = rim.Band(5, math.inf)
    np.testing.assert_allclose(rim.nearest(problem, 3, within=above).frequencies, [10, 10.5, 25])
    np.testing.assert_allclose(rim.extreme(problem, 1, "largest", within=above).frequencies, [25])


@pytest.mark.parametrize("low", [0, 0.6])
def test_a_band_without_end_passes_over_the_kernel_of_a_curl(low):
    V = fem.functionspace(mesh.create_unit_square(MPI.COMM_WORLD, 8, 8), ("N1curl", 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx
    problem = rim.LinearEigenproblem(a, skip_zero=not low, eigenvalue="omega^2")
    result = rim.nearest(problem, 3, within=rim.Band(low, math.inf))
    np.testing.assert_allclose(result.frequencies, np.sqrt([2, 5, 5]) / 2, rtol=1e-4)


def test_a_band_from_almost_zero_holds_no_kernel():
    V = fem.functionspace(mesh.create_unit_square(MPI.COMM_WORLD, 8, 8), ("N1curl", 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, b = ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx, (1 + 1e-6j) * ufl.inner(u, v) * ufl.dx
    result = rim.solve(rim.LinearEigenproblem(a, b, eigenvalue="omega^2"), rim.Band(1e-9, 1.2))
    np.testing.assert_allclose(result.frequencies, np.sqrt([2, 5, 5]) / 2, rtol=1e-4)
    np.testing.assert_allclose(result.quality_factors, 1e6, rtol=1e-3)


def test_rounding_is_shown_as_neither_damping_nor_growth():
    result = rim.solve(oscillators(HERTZ, 0), rim.Band(1, 100))
    assert all(row.split()[2] == "0" for row in str(result).splitlines()[1:-1])
    (axes,) = result.plot().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["∞"]
    assert "growing" not in axes.get_legend_handles_labels()[1]


def test_a_growing_mode_has_a_negative_damping_ratio():
    result = rim.solve(oscillators([2, 5], [-0.1, 0.1]), rim.Band(0, 10))
    np.testing.assert_allclose(result.damping_ratios, [-0.1, 0.1])
    assert (result.quality_factors > 0).all()
    assert "growing" in result.plot().axes[0].get_legend_handles_labels()[1]


@pytest.mark.parallel
def test_a_string_in_hertz_computes_only_the_modes_of_the_band():
    _, stiffness, mass, ends = string()
    problem = rim.LinearEigenproblem(stiffness, mass, bcs=ends, eigenvalue="omega^2", speed=220)
    result = rim.solve(
        problem, rim.Band(2100, 2350, damping=0.9), method="lanczos", max_eigenvalues=2
    )
    np.testing.assert_allclose(result.frequencies, [2200, 2310], rtol=1e-6)
    assert not result.damping_ratios.any() and np.isinf(result.quality_factors).all()
    for method in "auto", "krylov":
        above = rim.nearest(problem, 3, within=rim.Band(500, np.inf), method=method)
        np.testing.assert_allclose(above.frequencies, [550, 660, 770], rtol=1e-8)


def test_a_callable_and_the_papers_method_take_a_band():
    problem = rim.NonlinearEigenproblem.from_callable(
        lambda z: np.array([[np.sin(z + 0.01j)]]), eigenvalue="omega"
    )
    np.testing.assert_allclose(rim.solve(problem, rim.Band(0.2, 1.2)).frequencies, [0.5, 1])
    problem, band = oscillators([2, 5], 0.05), rim.Band(1, 3, damping=0.2)
    np.testing.assert_allclose(rim.locate(problem, band, eps=0.01).frequencies, [2], atol=0.01)
    assert rim.indicator(problem, band) > 1 > rim.indicator(problem, rim.Band(3, 4, damping=0.2))


def test_the_table_and_the_plot_show_a_q_of_a_million():
    result = rim.solve(oscillators(HERTZ, RATIOS), rim.Rectangle(re=(-30, 1), im=(0, 300)))
    headings, *rows = (line.split() for line in str(result).splitlines()[:-1])
    assert headings[:6] == ["mode", "frequency", "(Hz)", "damping", "ratio", "Q"]
    np.testing.assert_allclose([float(row[1]) for row in rows], [3, 10, 25, 40])
    np.testing.assert_allclose(result.frequencies[[int(row[0]) for row in rows]], [3, 10, 25, 40])
    assert float(rows[2][3]) == pytest.approx(1e6, rel=1e-5)
    assert f"<td>{rows[2][3]}</td>" in result._repr_html_()
    (axes,) = result.plot().axes
    assert axes.get_yscale() == "log" and axes.get_ylim()[1] > 1e6
    assert axes.lines[0].get_ydata().max() == pytest.approx(1e6, rel=1e-5)


def test_an_unresolved_box_is_drawn_over_its_frequencies():
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(oscillators(HERTZ, 0.01), rim.Band(1, 50), max_eigenvalues=2)
    (axes,) = result.plot().axes
    assert "unresolved" in axes.get_legend_handles_labels()[1] and "incomplete" in axes.get_title()


@pytest.mark.parallel
def test_files_and_pictures_keep_the_frequencies(shared_tmp_path):
    _, stiffness, mass, ends = string()
    terms = [stiffness, 0.02 * mass, mass]
    problem = rim.PolynomialEigenproblem(terms, bcs=ends, eigenvalue="i omega", speed=2000)
    result = rim.solve(problem, rim.Band(500, 2500, damping=0.1))
    result.save(path := shared_tmp_path / "string.h5")
    again = rim.load(path, problem)
    assert str(again) == str(result) and again._region == result._region
    with h5py.File(path) as file:
        np.testing.assert_allclose(file["quality_factors"], [50 * np.pi, 100 * np.pi], rtol=1e-5)
    result.export(shared_tmp_path / "string.vtu")
    figure = again.plot_modes(0)
    if MPI.COMM_WORLD.rank == 0:
        assert figure.axes[0].get_title().startswith("0:  999.995 Hz, Q = 157.1")
        assert 'Name="quality_factors"' in (shared_tmp_path / "string.vtu").read_text()


def test_a_sweep_follows_modes_out_of_a_band_whose_speed_changes():
    def family(speed):
        if speed == 1.25:
            raise RuntimeError("no problem here")
        values = (2 * np.pi * np.array([1, 2 + 0.01j, 3])) ** 2
        return rim.LinearEigenproblem(np.diag(values), eigenvalue="omega^2", speed=speed)

    with pytest.warns(rim.IncompleteWarning, match="no problem here"):
        curves = rim.sweep(family, [1, 1.1, 1.25, 1.3], rim.Band(0.5, 3.5))
    assert np.isnan(curves.branches).sum(axis=1).tolist() == [0, 0, 3, 1]
    np.testing.assert_allclose(curves.results[-1].frequencies, [1.3, 2.6])
    frequencies, qualities = curves.plot().axes
    np.testing.assert_allclose(frequencies.lines[1].get_ydata(), [2, 2.2, np.nan, 2.6])
    assert qualities.get_yscale() == "log" and curves.results[2].plot().axes


@pytest.mark.slow
@pytest.mark.parametrize("damping", [0, 0.3])
def test_the_mesh_error_in_a_band(damping):
    def drum(square):
        V = fem.functionspace(square, ("Lagrange", 2))
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        a, b = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx
        edge = held(V, lambda x: np.isclose(abs(x[:2] - 0.5).max(axis=0), 0.5))
        if damping:
            return rim.PolynomialEigenproblem([a, damping * b, b], bcs=edge, eigenvalue="i omega")
        return rim.LinearEigenproblem(a, b, bcs=edge, eigenvalue="omega^2")

    exact = np.pi**2 * np.array([2, 5, 5])
    exact = -damping / 2 + 1j * np.sqrt(exact - damping**2 / 4) if damping else exact
    square, band = mesh.create_unit_square(MPI.COMM_WORLD, 6, 6), rim.Band(0.5, 1.125)
    problem = drum(square)
    for result in rim.solve(problem, band), rim.nearest(problem, 3, within=rim.Band(0.5, np.inf)):
        ratios = rim.estimate_errors(problem, result) / abs(result.eigenvalues - exact)
        assert ratios.min() > 1 and ratios.max() < 3
    for given, keywords in (problem, {}), (drum, {"mesh": square}):
        result, _ = rim.solve_to_accuracy(given, band, 1e-4, **keywords)
        np.testing.assert_allclose(result.eigenvalues, exact, rtol=1e-4)
        assert (np.diff(result.frequencies) >= 0).all()


def test_the_command_line(tmp_path):
    np.save(path := tmp_path / "a.npy", np.diag((np.array([3, 1 + 0.005j, 2, 9]) * 2 * np.pi) ** 2))
    command = f"matrix {path} --eigenvalue omega^2 --speed 100"
    found = record(f"{command} --band 50 350")
    np.testing.assert_allclose(found["frequencies"], [100, 200, 300])
    assert found["quality_factors"][0] == pytest.approx(100)
    found = record(f"{command} --band 150 inf --lowest 2")
    np.testing.assert_allclose(found["frequencies"], [200, 300])
    done = run(f"{command} --band 50 150 --output {tmp_path}/a.csv --plot {tmp_path}/a.png")
    assert done.out.startswith("frequency (Hz)") and "from 50 to 150 Hz: complete" in done.out
    *comments, headings, row = (tmp_path / "a.csv").read_text().splitlines()
    assert headings.endswith("error_bounds,frequency,damping_ratio,quality_factor")
    assert float(row.split(",")[-3]) == pytest.approx(100)
    assert json.loads(comments[0].partition(":")[2]) == 1
    assert "--eigenvalue" in refusal(f"matrix {path} --band 1 2")
    assert "--lowest" in refusal(f"{command} --band 1 inf")
    assert "no range" in refusal(f"{command} --band 2 1")
    assert "exclude" in refusal(f"{command} --band 1 2 --re 0 1")


@pytest.mark.parallel
def test_bad_input_is_named():
    plain, named = (rim.LinearEigenproblem(np.eye(2), eigenvalue=kind) for kind in (None, "omega"))
    faults = {
        "reversed": lambda: rim.Band(2, 1),
        "zero or more": lambda: rim.Band(-1, 1),
        "below 1": lambda: rim.Band(1, 2, damping=1),
        "NaN": lambda: rim.Band(1, math.nan),
        "must be one of": lambda: rim.LinearEigenproblem(np.eye(2), eigenvalue="k"),
        "speed must be positive": lambda: rim.LinearEigenproblem(np.eye(2), speed=0),
        "speed has no meaning": lambda: rim.LinearEigenproblem(np.eye(2), speed=340),
        "a Band needs to know": lambda: rim.solve(plain, rim.Band(1, 2)),
        "a frequency needs to know": lambda: rim.nearest(plain, 1).frequencies,
        "no upper end": lambda: rim.solve(named, rim.Band(1, math.inf)),
        "check its units": lambda: rim.solve(named, rim.Band(1, 1e150)),
    }
    for message, call in faults.items():
        with pytest.raises(ValueError, match=message):
            call()
    if MPI.COMM_WORLD.size > 1:
        with pytest.raises(ValueError, match="different arguments"):
            rim.LinearEigenproblem(np.eye(2), eigenvalue="omega", speed=1 + MPI.COMM_WORLD.rank)
