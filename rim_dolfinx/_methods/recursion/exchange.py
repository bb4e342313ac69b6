"""Telling all ranks what each group has found."""

from dataclasses import replace

from rim_dolfinx._methods.recursion.verdict import Verdict
from rim_dolfinx._parallel.groups import Groups


def exchanged(groups: Groups, own: list[Verdict]) -> list[Verdict]:
    """Every group's verdicts, with the eigenvectors' rows shared out among all ranks."""
    if groups.count == 1:
        return own
    verdicts = groups.collect([replace(v, found=[one.bare() for one in v.found]) for v in own])
    places = [[(v.found, i) for v in some for i in range(len(v.found))] for some in verdicts]
    for side in "vectors", "left":
        blocks = [getattr(one, side) for verdict in own for one in verdict.found]
        if not any(groups.collect(any(block is not None for block in blocks))):
            continue
        for turn in range(max(map(len, places))):
            shared = groups.gather(blocks[turn] if turn < len(blocks) else None)
            for slots, block in zip(places, shared, strict=True):
                if block is not None:
                    found, index = slots[turn]
                    found[index] = replace(found[index], **{side: block})  # type: ignore[arg-type]
    return [verdict for some in verdicts for verdict in some]
