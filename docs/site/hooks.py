"""What MkDocs needs to make a site of pages that are written to be read in the repository too."""

import html
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# Code is matched first, so that nothing in it is taken for a link.
LINK = re.compile(r'```.*?```|`[^`]*`|(\]\(|<img src=")(?!\w+:)([^)#"]+)', re.DOTALL)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Users never make these, so their constructors are not shown.
RETURNED = {"Result", "Sweep", "Fit"}
REFERENCE = """---
title: {name}
---
::: rim_dolfinx.{name}
    options:
      merge_init_into_class: {constructor}

---
The examples assume `import numpy as np` and `import rim_dolfinx as rim`. Under MPI, a *collective*
call must be made on every rank of the problem.
"""


def on_files(files, config):
    """Add the home page, the reference, and a listing of each outside file that is linked to."""
    pages = {"index.md": ROOT / "README.md"} | {page.name: page for page in DOCS.glob("*.md")}
    linked = set()
    for name, page in pages.items():
        text = _relinked(page, linked)
        if old := files.get_file_from_path(name):
            old.content_string = text
        else:
            files.append(File.generated(config, name, content=text))
    for path in sorted(linked):
        files.append(File.generated(config, _listing_of(path), content=_listing(path)))
    for page, name in re.findall(r"(reference/\w+/(\w+)\.md)", str(config.nav)):
        content = REFERENCE.format(name=name, constructor=name not in RETURNED)
        files.append(File.generated(config, page, content=content))
    return files


def on_page_content(content, **_):
    """Turn LaTeX into MathML, which browsers draw without any script."""

    def mathml(match):
        if match[1] == "span":
            return convert(html.unescape(match[2]))
        return f'<div class="formula">{convert(html.unescape(match[2]), display="block")}</div>'

    return FORMULA.sub(mathml, content)


def _relinked(page, linked):
    """The page with its links as the site needs them. Files outside docs/ are added to `linked`."""

    def relink(match):
        if not match[1]:
            return match[0]
        target = Path(os.path.normpath(page.parent / match[2]))
        if target.is_relative_to(DOCS):
            return f"{match[1]}{target.relative_to(DOCS)}"
        if target == ROOT / "README.md":
            return f"{match[1]}index.md"
        if not target.is_file():
            return match[0]  # MkDocs reports it.
        linked.add(target)
        return f"{match[1]}{_listing_of(target)}"

    return LINK.sub(relink, page.read_text(encoding="utf-8"))


def _listing_of(path):
    return f"source/{path.relative_to(ROOT)}.md"


def _listing(path):
    language = "python" if path.suffix == ".py" else "text"
    return f"# {path.relative_to(ROOT)}\n\n````{language}\n{path.read_text('utf-8')}````\n"
