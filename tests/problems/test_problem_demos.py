"""The demos stand alone, find what their closed forms say, and save their pictures."""

import ast
import sys
from importlib import import_module

import numpy as np
import pytest

from demos import band_diagram, disc, modal_analysis, vibroacoustic
from tests.problems import closed_forms
from tests.problems.copies import run_alone
from tests.problems.truth import assert_finds, assert_same
from tests.support.bessel import disc_eigenvalues, maxwell_ball_eigenvalues
from tests.support.launch import ROOT

pytestmark = pytest.mark.slow
FENICS = {"basix", "dolfinx", "gmsh", "mpi4py", "ufl"}
INSTALLED = FENICS | {"matplotlib", "mpl_toolkits", "numpy", "rim_dolfinx", "scipy"}
WIDE = (1, 30), (-10, 10)
EXACT = {
    "disc": lambda demo: disc_eigenvalues(*WIDE),
    "maxwell": lambda demo: maxwell_ball_eigenvalues((0.5, 2.6), (-0.5, 0.5)),
    "elastic": lambda demo: closed_forms.elastic_disc(demo.LAME, demo.SHEAR, demo.DENSITY, *WIDE),
    "resonances": lambda demo: closed_forms.slab_resonances(demo.INDEX, (1, 8), (-0.6, 0)),
    "damped": lambda demo: closed_forms.damped_membrane(demo.DAMPING, radius=4),
    "vibroacoustic": closed_forms.lid_on_a_tank,
    "dispersive": lambda demo: closed_forms.half_filled_cavity(
        demo.permittivity, (3.5, 9), (-1, 0.5)
    ),
}


@pytest.mark.parametrize(
    ("name", "count", "rtol"),
    [
        ("disc", 18, 1e-6),
        ("maxwell", 11, 5e-3),
        ("elastic", 15, 1e-4),
        ("resonances", 9, 1e-6),
        ("damped", 16, 1e-6),
        ("dispersive", 6, 1e-5),
        ("vibroacoustic", 6, 1e-5),
    ],
)
def test_demo(name, count, rtol, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo = import_module(f"demos.{name}")
    result = demo.main()
    assert len(result.eigenvalues) == count
    assert_finds(result, EXACT[name](demo), rtol=rtol)
    assert (tmp_path / "output" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_band_diagram(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path, frequencies = band_diagram.main(steps=2)
    rods = band_diagram.RADIUS, band_diagram.PERMITTIVITY
    exact = np.array([closed_forms.rods_in_air(kappa, *rods)[:5] for kappa in path])
    np.testing.assert_allclose((2 * np.pi * frequencies) ** 2, exact, rtol=3e-3, atol=1e-9)
    assert "gap from ω/2π = 0.322" in capsys.readouterr().out
    assert (tmp_path / "output/band_diagram.png").read_bytes().startswith(b"\x89PNG")


def test_the_brackets_lowest_modes_are_those_of_its_free_leg(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frequencies, masses, response = modal_analysis.main()
    demo = modal_analysis
    # Euler and Bernoulli's cantilever, whose root is a little stiffer than the upright leg.
    leg = demo.LENGTH - demo.PLATE
    speed = demo.PLATE * np.sqrt(demo.YOUNG / demo.DENSITY / 12) / (2 * np.pi * leg**2)
    mass = demo.DENSITY * leg * demo.WIDTH * demo.PLATE
    np.testing.assert_allclose(frequencies[[0, 2]], speed * np.array([3.516, 22.03]), rtol=0.05)
    np.testing.assert_allclose(masses[[0, 2], 2], mass * np.array([0.6131, 0.1883]), rtol=0.05)
    # The same cantilever under a force at a corner of its tip, which twists it too.
    static = 4 * leg**3 / (demo.YOUNG * demo.WIDTH * demo.PLATE**3)
    static += 3 * leg * demo.WIDTH * (1 + demo.POISSON) / (2 * demo.YOUNG * demo.PLATE**3)
    assert abs(response.outputs[0, 0]) == pytest.approx(static, rel=0.1)
    peak = abs(response.outputs[:, 0]).argmax()
    assert np.sqrt(response.points[peak].real) / (2 * np.pi) == pytest.approx(frequencies[0], abs=5)
    assert (tmp_path / "output/modal_analysis.png").read_bytes().startswith(b"\x89PNG")


def test_the_exact_values_that_the_disc_demo_prints():
    exact = disc_eigenvalues(*WIDE)
    assert_same([disc.exact_beside(value * (1 + 1e-4)) for value in exact], exact, rtol=1e-10)


@pytest.mark.parametrize("path", sorted(ROOT.glob("demos/**/*.py")), ids=lambda path: path.name)
def test_a_demo_imports_only_what_is_installed(path):
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names.add("." * node.level + (node.module or ""))
    # Without sys, a demo cannot edit its search path either.
    assert {name.split(".")[0] for name in names} <= (INSTALLED | sys.stdlib_module_names) - {"sys"}


def test_a_copy_of_the_disc_demo_on_two_ranks(tmp_path):
    printed = run_alone(disc.__file__, tmp_path, ranks=2)
    assert printed.count("18 eigenvalues, complete") == 1
    assert all(0 < float(line.split()[1]) < 1e-7 for line in printed.splitlines()[3:21])
    assert (tmp_path / "output" / "disc.png").exists()


def test_a_copy_of_the_vibroacoustic_demo_on_three_ranks(tmp_path):
    printed = run_alone(vibroacoustic.__file__, tmp_path, ranks=3).splitlines()[0]
    exact = np.sqrt(np.sort(closed_forms.lid_on_a_tank(vibroacoustic))) / (2 * np.pi)
    np.testing.assert_allclose(np.float64(printed.split(":")[1].split()), exact, atol=0.02)
