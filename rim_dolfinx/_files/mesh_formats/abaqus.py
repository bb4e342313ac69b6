"""Abaqus input files: the nodes, elements and element sets of one part.

meshio's reader is not used because it misreads common files without a word: it ends a table at a
comment, keeps only the last *NODE block and the last block of a set, gives a set to the wrong
block of elements, and ignores where an instance is placed.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from rim_dolfinx._files.cells import node_numbers
from rim_dolfinx._files.labellings import Reading
from rim_dolfinx._files.limits import MOST_BYTES, check_count
from rim_dolfinx._files.mesh_formats.abaqus_sets import Sets, labelling_of
from rim_dolfinx._files.mesh_formats.blocks import REMESH, Block, from_blocks
from rim_dolfinx._files.numbers import as_integers, parse_numbers
from rim_dolfinx._files.source import TRUNCATED, decoded, naming, read_bytes

MESH_KEYWORD = re.compile(rb"(?mi)^[ \t]*\*[ \t]*(?:NODE|ELEMENT|INCLUDE)[ \t]*(?:,|\r?$)")

# By dimension, element types with their number of nodes: stress, heat, acoustic, shell and so on.
_ELEMENTS = {
    3: re.compile(r"[A-Z]*C3D(\d\d?)[A-Z]*"),
    2: re.compile(r"(?:[A-Z]*C2D|CP[SE]G?|D?S|STRI|(?:SF)?M3D|R3D)(\d)[A-Z]*5?"),
}
_NO_AREA = re.compile(
    r"(?:T[23]D|B[23]|R2D|RB|[A-Z]*C1D|PIPE|CONN|SPRING|DASHPOT|MASS|ROTARYI|DCOUP).*"
)
_SHAPES = {
    2: {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"},
    3: {4: "tetrahedron", 10: "tetrahedron", 8: "hexahedron", 20: "hexahedron"},
}
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPERFECTION"}
_FLATTEN = "write the file from Abaqus/CAE, or export the mesh in another format"
_MOST_INCLUDES = 1000


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    lines: list[str]


@dataclass
class _Part:
    nodes: list[np.ndarray] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    labels: list[np.ndarray] = field(default_factory=list)
    sets: Sets = field(default_factory=Sets)


def parse_abaqus(content: bytes, path: Path) -> Reading:
    """The cells of the file's one instance, or of a file without parts, with its element sets."""
    cards = list(_cards(_lines(content, path)))
    part, assembly, placement = _assembled(cards)
    table = np.concatenate([np.empty((0, 4)), *part.nodes])
    tags, points = as_integers(table[:, 0]), _placed(table[:, 1:], placement)
    blocks = [b._replace(nodes=node_numbers(tags, points, b.nodes)) for b in part.blocks]
    cells, kept = from_blocks(points, blocks)
    # The format has no end mark.
    if cards[-1].keyword == "ELEMENT" and (spare := len(tags) - len(np.unique(cells.nodes))):
        warnings.warn(
            f"{spare} nodes are in no cell, and the file ends among its elements; "
            "check that it is not truncated",
            stacklevel=2,
        )
    labels = np.concatenate([part.labels[index] for index in kept])
    return cells, [labelling_of(labels, part.sets, assembly)]


def _lines(content: bytes, path: Path) -> Iterator[str]:
    """The lines that are neither blank nor comments, with included files in their places."""
    pending = re.split(r"[\r\n]+", decoded(content))[::-1]
    size, includes = len(content), 0
    while pending:
        line = pending.pop().strip()
        if not line or line.startswith("**"):
            continue
        if not line.startswith("*"):
            yield line
            continue
        while line.endswith(",") and pending and re.match(r"\s*[A-Za-z][\w ]*(=|,|$)", pending[-1]):
            line += pending.pop().strip()
        keyword, options, _ = _card(line)
        if keyword != "INCLUDE":
            yield line
        if "INPUT" in options and keyword in ("INCLUDE", "NODE", "ELEMENT"):
            with naming(other := path.parent / options["INPUT"].replace("\\", "/")):
                included = read_bytes(other)
            size, includes = size + len(included), includes + 1
            check_count(size, MOST_BYTES, "bytes")
            if includes > _MOST_INCLUDES:
                raise ValueError(f"{other.name} is included without end; mend that")
            pending += re.split(r"[\r\n]+", decoded(included))[::-1]


def _card(line: str) -> _Card:
    keyword, *words = re.findall(r'(?:"[^"]*"|[^,])+', line[1:]) or [""]
    pairs = (word.partition("=") for word in words)
    options = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
    return _Card("".join(keyword.split()).upper(), options, [])


def _cards(lines: Iterator[str]) -> Iterator[_Card]:
    card = _card("*")
    for line in lines:
        if line.startswith("*"):
            yield card
            card = _card(line)
        else:
            card.lines.append(line)
    yield card


def _assembled(cards: list[_Card]) -> tuple[_Part, Sets, list[str]]:
    """The part that makes the model, the sets outside every part, and the lines that place it."""
    instances = [card for card in cards if card.keyword == "INSTANCE"]
    parts: dict[str, _Part] = defaultdict(_Part)
    instanced = instances[0].options.get("PART", "").upper() if instances else ""
    scope = ""
    for position, card in enumerate(cards):
        if card.keyword in ("PART", "INSTANCE"):
            scope = card.options.get("NAME" if card.keyword == "PART" else "PART", "").upper()
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            scope = ""
        elif card.keyword in _GENERATORS and (card.lines or card.keyword != "SYSTEM"):
            raise ValueError(f"it makes or moves its mesh with *{card.keyword}; {_FLATTEN}")
        elif card.keyword == "NODE":
            parts[scope].nodes.append(_nodes(card))
        elif card.keyword == "ELEMENT":
            _add_elements(parts[scope], card, position, last=card is cards[-1])
        elif card.keyword == "ELSET":
            # Outside a part, a bare label is the assembly's own, if there is an assembly.
            own = bool(scope or not instances or "INSTANCE" in card.options)
            parts[scope].sets.read(card.options, card.lines, position, own)
    if scope:
        raise ValueError(TRUNCATED)
    used = [
        part
        for name, part in parts.items()
        if part.blocks and (not instances or name in ("", instanced))
    ]
    if len(instances) > 1 or len(used) > 1:
        raise ValueError(
            "it has several parts or instances, whose meshes are not joined; "
            "merge them into one part (Instance > Merge/Cut in Abaqus/CAE)"
        )
    part = used[0] if used else _Part()
    assembly = Sets() if part is parts[""] else parts[""].sets
    return part, assembly, instances[0].lines if instances else []


def _fields(lines: list[str]) -> np.ndarray:
    return parse_numbers(" ".join(lines).replace(",", " ").encode())


def _nodes(card: _Card) -> np.ndarray:
    """Rows of a label and three coordinates; one that is left out is zero."""
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise ValueError(f"its nodes are not in Cartesian coordinates; {_FLATTEN}")
    rows = [[*line.split(","), "", "", ""][:4] for line in card.lines]
    numbers = _fields([word.strip() or "0" for row in rows for word in row])
    if numbers.size != 4 * len(rows):
        raise ValueError("a node's numbers are not set apart by commas; write it again")
    return numbers.reshape(-1, 4)


def _add_elements(part: _Part, card: _Card, position: int, last: bool) -> None:
    kind = card.options.get("TYPE", "").upper()
    if _NO_AREA.fullmatch(kind):
        if "ELSET" in card.options:
            part.sets.add_elements(card.options["ELSET"], np.empty(0, dtype=np.int64), position)
        return
    found = [(dim, int(m[1])) for dim, rule in _ELEMENTS.items() if (m := rule.fullmatch(kind))]
    if not found:
        raise ValueError(f"its elements of type {kind[:20]!r} are not supported; {REMESH}")
    dimension, node_count = found[0]
    table = _element_rows(card.lines, 1 + node_count, last)
    part.blocks.append(Block(_SHAPES[dimension].get(node_count, kind), dimension, table[:, 1:]))
    part.labels.append(table[:, 0])
    if "ELSET" in card.options:
        part.sets.add_elements(card.options["ELSET"], table[:, 0], position)


def _element_rows(lines: list[str], width: int, last: bool) -> np.ndarray:
    """An element goes on to a new line after a comma. CalculiX ignores nodes that are to spare."""
    rows, words = [], []
    for number, line in enumerate(lines, start=1):
        words += line.replace(",", " ").split()
        if len(words) >= width:
            rows.append(" ".join(words[:width]))
            words = []
        elif last and number == len(lines):
            raise ValueError(TRUNCATED)
        elif words and (number == len(lines) or not line.endswith(",")):
            raise ValueError(
                f"element {words[0][:20]} has {len(words) - 1} of its {width - 1} nodes; "
                "complete its line if that is truncated, or correct its type"
            )
    numbers = as_integers(_fields(rows))
    if numbers.size != width * len(rows):
        raise ValueError("an element's numbers are not set apart by commas; write it again")
    return numbers.reshape(-1, width)


def _placed(points: np.ndarray, placement: list[str]) -> np.ndarray:
    """Moved by an instance's first line, then turned about the axis on its second."""
    if not placement:
        return points
    shift, turn = _fields(placement[:1]), _fields(placement[1:])
    if shift.size > 3 or turn.size not in (0, 7) or not np.isfinite([*shift, *turn]).all():
        raise ValueError(f"the position of its instance is faulty; {_FLATTEN}")
    points = points + np.pad(shift, (0, 3 - shift.size))
    if not turn.size or not (axis := turn[3:6] - turn[:3]).any():
        return points
    rotation = Rotation.from_rotvec(axis / np.linalg.norm(axis) * turn[6], degrees=True)
    return np.asarray(rotation.apply(points - turn[:3]) + turn[:3])
