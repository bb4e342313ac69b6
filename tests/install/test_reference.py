"""Each public name has a page, its arguments and an example, and the examples run."""

import doctest
import inspect
import re

import numpy as np
import pytest

import rim_dolfinx as rim
from tests.support.launch import ROOT

# Users read these, and never make them.
RETURNED = {"Result", "Sweep", "Fit", "Response", "IncompleteWarning"}


def keywords(call):
    parameters = inspect.signature(call).parameters.values()
    return {one.name: one.default for one in parameters if one.kind is one.KEYWORD_ONLY}


@pytest.mark.parametrize("name", rim.__all__)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "\nExample:\n" in inspect.getdoc(getattr(rim, name))
    runner, report = doctest.DocTestRunner(verbose=False), []
    for examples in doctest.DocTestFinder().find(getattr(rim, name), globs={"rim": rim, "np": np}):
        runner.run(examples, out=report.append)
    assert runner.tries and not runner.failures, "".join(report)


@pytest.mark.parametrize("name", sorted(set(rim.__all__) - RETURNED))
def test_every_argument_is_described(name):
    call = getattr(rim, name)
    section = inspect.getdoc(call).partition("\nArgs:\n")[2].partition("\n\n")[0]
    described = re.findall(r"(?m)^    \**(\w+):", section)
    assert sorted(described) == sorted(inspect.signature(call).parameters)


def test_the_site_has_a_page_for_each_name():
    pages = re.findall(r"reference/\w+/(\w+)\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert sorted(pages) == rim.__all__


@pytest.mark.parametrize(
    "name", ["nearest", "extreme", "estimate_errors", "solve_to_accuracy", "sweep", "fit"]
)
def test_the_signature_shows_each_option_of_solve_with_its_default(name):
    call = getattr(rim, name)
    expected = keywords(rim.solve) | {"vectors": name != "sweep"}
    assert expected.items() <= keywords(call).items()
    assert inspect.getfullargspec(call).varkw is None


@pytest.mark.parametrize(("name", "rest"), [("nearest", ()), ("extreme", ("largest",))])
def test_options_reach_the_search_and_unknown_ones_are_refused(name, rest):
    call, problem = getattr(rim, name), rim.LinearEigenproblem(np.diag([1.0, 2, 3]))
    result = call(problem, 1, *rest, left=True)
    assert len(result.left_eigenvectors) == 1
    with pytest.raises(TypeError, match="tolerance"):
        call(problem, 1, *rest, tolerance=1e-8)
