"""The element sets of an Abaqus file. Each belongs to a part or to the assembly."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rim_dolfinx._files.cells import Doubt, Regions
from rim_dolfinx._files.labellings import Labelling
from rim_dolfinx._files.limits import MOST_CELLS, check_count
from rim_dolfinx._files.numbers import as_integers, parse_numbers
from rim_dolfinx._files.source import listed


@dataclass
class _Addition:
    """What one card adds to a set.

    Attributes:
        position: The card's number in the file.
        others: The names of other sets, each with whether the card names an instance.
        elements: Whether the card is an *ELEMENT.
    """

    position: int
    labels: np.ndarray
    others: list[tuple[str, bool]] = field(default_factory=list)
    elements: bool = False


@dataclass(eq=False)
class _Set:
    name: str
    additions: list[_Addition] = field(default_factory=list)


class Sets(dict[str, _Set]):
    """Those of one part or of the assembly, by name in capitals, since Abaqus ignores case."""

    def add_elements(self, name: str, labels: np.ndarray, position: int) -> None:
        """Add those of an *ELEMENT to the set of that name, which may be new."""
        self._add(name, _Addition(position, labels, elements=True))

    def read(self, options: Mapping[str, str], lines: list[str], position: int, own: bool) -> None:
        """Add an *ELSET, whose bare labels are those of the mesh's elements if they are `own`."""
        ranges, labels, others = [], [], []
        for line in lines:
            if "GENERATE" in options:
                ranges += [_generated(line)] * own
                continue
            for word in filter(None, (each.strip().strip('"') for each in line.split(","))):
                # In an assembly, a label or a set may come after its instance's name and a dot.
                instance, _, label = word.rpartition(".")
                if not (label.isdecimal() and len(label) < 16):
                    others.append((word, "INSTANCE" in options))
                elif own or instance:
                    labels.append(int(label))
        numbers = np.concatenate([np.array(labels, dtype=np.int64), *ranges])
        self._add(options.get("ELSET", ""), _Addition(position, numbers, others))

    def _add(self, name: str, addition: _Addition) -> None:
        self.setdefault(name.upper(), _Set(name)).additions.append(addition)


def _generated(line: str) -> np.ndarray:
    numbers = as_integers(parse_numbers(line.replace(",", " ").encode())).tolist()
    first, last, step = [*numbers, 1, 1, 1][:3]
    if len(numbers) not in (2, 3) or step < 1 or last < first:
        raise ValueError(f"the range {line[:40]!r} of a set is faulty; mend it")
    check_count((last - first) // step, MOST_CELLS, "cells")
    return np.arange(first, last + 1, step)


def labelling_of(labels: np.ndarray, part: Sets, assembly: Sets) -> Labelling:
    """The sets that hold any of the cells with these labels.

    Where the part and the assembly have different sets of one name, the part's keeps it, as the
    sections with the materials refer to that.
    """
    unclear = []

    def cells_of(sets: Sets) -> dict[str, np.ndarray]:
        found = {}
        for key, each in sets.items():
            members = np.isin(labels, _labels(each, sets, part, elements_first=False))
            # CalculiX reads every *ELEMENT before any *ELSET, wherever they stand.
            if (members != np.isin(labels, _labels(each, sets, part, elements_first=True))).any():
                unclear.append(each.name)
            if members.any():
                found[key] = np.flatnonzero(members)
        return found

    inner, outer = cells_of(part), cells_of(assembly)
    regions: Regions = {part[key].name: cells for key, cells in inner.items()}
    renamed = []
    for key, cells in outer.items():
        name = assembly[key].name
        if key in inner and not np.array_equal(inner[key], cells):
            renamed.append(name := f"Assembly.{name}")
        regions[name] = cells
    doubt: Doubt = None
    if unclear:
        doubt = ValueError(
            f"the cells of the set {listed(unclear)} depend on the order in which the file is "
            "read, since it lists a set that a later *ELEMENT adds to; put every *ELEMENT before "
            "the first *ELSET"
        )
    elif renamed:
        doubt = UserWarning(
            "the part and the assembly have different sets of one name, which is taken for the "
            f"part's; the assembly's go by {listed(renamed)}"
        )
    return Labelling("elsets", regions, meant=True, doubt=doubt)


def _labels(first: _Set, home: Sets, part: Sets, elements_first: bool) -> np.ndarray:
    """Those of a set, with what each set that it names held at that card.

    A set that is named before it is defined is taken whole.
    """

    def before(whole: _Set, end: float) -> list[_Addition]:
        return [a for a in whole.additions if a.position < end or (elements_first and a.elements)]

    pending = [(addition, home) for addition in first.additions]
    reached = {addition.position: addition.labels for addition in first.additions}
    while pending:
        current, scope = pending.pop()
        for word, in_instance in current.others:
            other, sets = _named(word, in_instance, scope, part)
            defined = other.additions[0].position < current.position
            for addition in before(other, current.position if defined else math.inf):
                if addition.position not in reached:
                    reached[addition.position] = addition.labels
                    pending.append((addition, sets))
    return np.concatenate(list(reached.values()))


def _named(word: str, in_instance: bool, scope: Sets, part: Sets) -> tuple[_Set, Sets]:
    name = word.upper()
    places = [(part, name), (part, name.rpartition(".")[2]), (scope, name)]
    for sets, key in [(scope, name)] * (not in_instance) + places:
        if key in sets:
            return sets[key], sets
    raise ValueError(f"a set lists {word[:40]!r}, which is not defined; mend that")
