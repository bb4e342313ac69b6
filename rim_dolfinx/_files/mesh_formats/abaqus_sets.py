"""The element sets of an Abaqus file. Each belongs to a part or to the assembly."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rim_dolfinx._files.cells import Regions
from rim_dolfinx._files.labellings import Labelling
from rim_dolfinx._files.limits import MOST_CELLS, check_count
from rim_dolfinx._files.numbers import as_integers, parse_numbers
from rim_dolfinx._files.source import listed


@dataclass(eq=False)
class _Set:
    """The labels that a set lists, and the other sets, each with whether it names an instance."""

    name: str
    labels: list[np.ndarray] = field(default_factory=list)
    others: list[tuple[str, bool]] = field(default_factory=list)


class Sets(dict[str, _Set]):
    """Those of one part or of the assembly, by name in capitals, since Abaqus ignores case."""

    def add(self, name: str, labels: np.ndarray) -> _Set:
        """Add to the set of that name, which may be new."""
        found = self.setdefault(name.upper(), _Set(name))
        found.labels.append(labels)
        return found

    def read(self, options: Mapping[str, str], lines: list[str], own: bool) -> None:
        """Add an *ELSET, whose bare labels are those of the mesh's elements if they are `own`."""
        found, labels = self.add(options.get("ELSET", ""), np.zeros(0, dtype=np.int64)), []
        for line in lines:
            if "GENERATE" in options:
                found.labels += [_generated(line)] * own
                continue
            for word in filter(None, (each.strip().strip('"') for each in line.split(","))):
                # In an assembly, a label or a set may come after its instance's name and a dot.
                instance, _, label = word.rpartition(".")
                if not (label.isdecimal() and len(label) < 16):
                    found.others.append((word, "INSTANCE" in options))
                elif own or instance:
                    labels.append(int(label))
        found.labels.append(np.array(labels, dtype=np.int64))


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

    def cells_of(sets: Sets) -> dict[str, np.ndarray]:
        members = (np.isin(labels, _labels(each, sets, part)) for each in sets.values())
        return {key: np.flatnonzero(m) for key, m in zip(sets, members, strict=True) if m.any()}

    inner, outer = cells_of(part), cells_of(assembly)
    regions: Regions = {part[key].name: cells for key, cells in inner.items()}
    renamed = []
    for key, cells in outer.items():
        name = assembly[key].name
        if key in inner and not np.array_equal(inner[key], cells):
            renamed.append(name := f"Assembly.{name}")
        regions[name] = cells
    doubt = UserWarning(
        "the part and the assembly have different sets of one name, which is taken for the "
        f"part's; the assembly's go by {listed(renamed)}"
    )
    return Labelling("elsets", regions, meant=True, doubt=doubt if renamed else None)


def _labels(first: _Set, home: Sets, part: Sets) -> np.ndarray:
    """Those of a set and of all that it names, which may be defined later in the file."""
    reached, pending = {first}, [(first, home)]
    while pending:
        current, scope = pending.pop()
        for word, in_instance in current.others:
            name = word.upper()
            places = [(scope, name)] * (not in_instance) + [
                (part, name),
                (part, name.rpartition(".")[2]),
                (scope, name),
            ]
            sets, key = next(((s, key) for s, key in places if key in s), (None, ""))
            if sets is None:
                raise ValueError(f"a set lists {word[:40]!r}, which is not defined; mend that")
            if sets[key] not in reached:
                reached.add(sets[key])
                pending.append((sets[key], sets))
    return np.concatenate([labels for each in reached for labels in each.labels])
