"""Imports run one way: from the layers that talk to people down to geometry."""

import ast
from importlib.util import resolve_name

import pytest

from tests.support.launch import ROOT

PACKAGE = ROOT / "rim_dolfinx"
TOP_DOWN = [
    "__main__",
    "_cli",
    "_files",
    "_studies",
    "_problems",
    "_versions",
    "_search",
    "_plots",
    "_methods",
    "_eigenpairs",
    "_shifted",
    "_backends",
    "_parallel",
    "_kernel",
    "_regions",
]


def imports_of(path):
    """The dotted names that a module imports anywhere, inside functions too."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of_layer(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    return {name for path in paths for name in imports_of(path)}


def test_every_part_of_the_package_is_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == {"__init__", *TOP_DOWN}


@pytest.mark.parametrize("layer", TOP_DOWN)
def test_a_layer_imports_nothing_from_above(layer):
    # The public names belong to _studies and below, so the layers above it may use them.
    above = TOP_DOWN[: TOP_DOWN.index(layer)]
    may_use_public_names = "_studies" not in above
    upward = []
    for name in imports_of_layer(layer):
        package, part, *_ = [*name.split("."), ""]
        if package == "rim_dolfinx":
            is_public = part not in TOP_DOWN
            if part in above or (is_public and not may_use_public_names):
                upward.append(name)
    assert upward == []


@pytest.mark.parametrize("layer", TOP_DOWN[TOP_DOWN.index("_search") :])
def test_the_solver_knows_nothing_of_finite_elements_or_slepc(layer):
    libraries = {name.split(".")[0] for name in imports_of_layer(layer)}
    assert not libraries & {"basix", "dolfinx", "slepc4py", "ufl"}
