"""Every snippet in the manual runs, and every link in it leads somewhere."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.support.launch import ROOT, run_python

pytestmark = pytest.mark.slow
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
PYTHON_BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
SHELL_BLOCK = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)
# `.ci/run` runs the first two, and `tests/benchmarks` a small version of the third.
RUN_ELSEWHERE = ("make test", "pip install", "make bench")
NEVER_RUN = ("conda", "docker")


def program_of(page):
    """The page's Python blocks, in order, on the lines that they have in the page."""
    text = page.read_text(encoding="utf-8")
    program = ""
    for block in PYTHON_BLOCK.finditer(text):
        program += "\n" * (text.count("\n", 0, block.start(2)) - program.count("\n"))
        program += re.sub(f"(?m)^{block[1]}", "", block[2])
    return program


@pytest.mark.parametrize("page", list(filter(program_of, PAGES)), ids=lambda page: page.name)
def test_the_python_blocks_run(page, tmp_path):
    script = tmp_path / f"page_{page.stem}.py"
    script.write_text(program_of(page), encoding="utf-8")
    run = run_python(script, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "IncompleteWarning" not in run.stderr


def shell_commands():
    """Those of the command line's page need input files, and run in `tests/cli`."""
    pages = [page.read_text(encoding="utf-8") for page in PAGES if page.name != "command-line.md"]
    lines = "".join(SHELL_BLOCK.findall("".join(pages))).replace("\\\n", "").splitlines()
    commands = {
        line.split("#")[0].strip().removeprefix("scripts/in-environment ") for line in lines
    }
    return sorted(one for one in commands if not one.startswith(RUN_ELSEWHERE + NEVER_RUN))


@pytest.mark.parametrize("command", shell_commands())
def test_the_shell_commands_run(command, tmp_path):
    for name in "Makefile", "demos":
        (tmp_path / name).symlink_to(ROOT / name)
    # Stay in this environment, where make would set one up.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = {"PATH": path, "MAKEFLAGS": "RUN=", "ARGS": ""}
    shell = "import os, sys; os.execvp('sh', ['sh', '-c', sys.argv[1]])"
    run = run_python("-c", shell, command, cwd=tmp_path, env=env)
    assert run.returncode == 0, run.stdout + run.stderr
    assert re.search(r"complete|rim-dolfinx \d", run.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_local_links_lead_to_files(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", prose)
    targets += re.findall(r'<img src="([^"]+)"', prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_gallery_shows_every_demo():
    shown = re.findall(r"\(\.\./demos/(\w+\.py)\)", (ROOT / "docs/gallery.md").read_text("utf-8"))
    assert sorted(shown) == sorted(demo.name for demo in ROOT.glob("demos/*.py"))
