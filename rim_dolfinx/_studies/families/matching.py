"""Which eigenvalue of one step continues which of the next, and whether that is certain.

The weight of a pair is the trace of the product of their spectral projectors. It is 1 for the
same eigenpair and 0 for different ones, whatever the units or the norm, so small steps give a
permutation. Where curves pass each other, the small weights measure how strongly they repel.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from rim_dolfinx._eigenpairs.standard import GOOD
from rim_dolfinx._regions import Region
from rim_dolfinx._studies.families.products import Products
from rim_dolfinx._studies.families.step import Step

# A weight from which two eigenpairs are related, and how far a group's may be from adding up to 1.
RELATED, LEAK = 0.2, 0.35
# Curves of matrices meet if they come within this share of their modulus.
TOUCHING = 1e-8
# A mesh turns a crossing into a near miss as wide as its error. So a miss counts as a crossing if
# it is narrower than the first share of the modulus and the second of what a step changes the gap.
MESH_ERROR, UNSEEN = 1e-3, 0.1
# A doubt that halving may never settle is checked by halving a step so many times.
SURPRISE_DEPTH = 2


@dataclass(frozen=True)
class Block:
    """Eigenvalues that are one at either end, so that only a curve's past tells where it goes.

    Attributes:
        transport: The eigenvectors `before` as combinations of those `after`.
        undecided: Whether they are one at the far end.
    """

    before: np.ndarray
    after: np.ndarray
    transport: np.ndarray
    undecided: bool


@dataclass(frozen=True)
class Link:
    """The way from one step's values to another's.

    Attributes:
        partners: The place that each goes to, or −1. Within a block it is only a guess.
        size: The number of values there.
    """

    partners: np.ndarray
    size: int
    blocks: list[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Doubt:
    """Curves near `value` that may be mismatched; `extent` shrinks if they truly merge."""

    value: complex
    extent: float


def overlaps(a: Step, b: Step) -> tuple[np.ndarray, np.ndarray]:
    """The weights, a row for each value of `a`; and its eigenvectors in terms of those of `b`."""
    if not (a.values.size and b.values.size):
        shape = a.values.size, b.values.size
        return np.zeros(shape, complex), np.zeros(shape[::-1], complex)
    scale = min(step.result._region._bounds.size or np.inf for step in (a, b))
    scale = min(scale, max(np.abs(a.values).max(), np.abs(b.values).max()) or np.inf)
    scale = scale if np.isfinite(scale) else 1.0
    forward = b.products.coordinates(b.values, b.left, a.values, a.right, scale)
    backward = a.products.coordinates(a.values, a.left, b.values, b.right, scale)
    # A Jordan block has no left eigenvectors to go with its right ones.
    known = ~(a.defective[:, None] | b.defective) & np.isfinite(backward * forward.T)
    return np.where(known, backward * forward.T, 0), np.where(known.T, forward, 0)


def clusters(step: Step) -> np.ndarray:
    """A label for each value, shared by those that cannot be told apart."""
    reach = (GOOD if step.meshed else TOUCHING) * np.abs(step.values) / 2 + 2 * step.bounds
    gaps = np.abs(step.values[:, None] - step.values)
    return _components(gaps <= reach[:, None] + reach)


class Match:
    """The comparison of two steps. Collective.

    Attributes:
        link: The best guess.
        doubts: Empty if it is certain.
        too_narrow: Whether a count cuts off curves, so that more values would tell what they do.
    """

    def __init__(
        self,
        a: Step,
        b: Step,
        region: Region | None,
        depth: int,
        emerged: tuple[float, float] = (0, 0),
    ) -> None:
        """Compare them.

        Args:
            a: The first step.
            b: The second.
            region: That which is wanted; None for a count.
            depth: How many times a step of the sweep was halved to get these.
            emerged: In each step, the radius within which values are in the other's kernel.
        """
        self._a, self._b, self._depth = a, b, depth
        self._weights, self._transport = overlaps(a, b)
        self._labels = clusters(a), clusters(b)
        self.link = Link(np.full(a.values.size, -1), b.values.size)
        self.doubts: list[Doubt] = []
        # Curves of one group are not checked against each other again.
        self._group = np.arange(a.values.size)
        self._leaving = np.ones(a.values.size, dtype=bool)
        self._entering = np.ones(b.values.size, dtype=bool)

        related, self.too_narrow = self._related(), False
        for before, after in related:
            self._join(before, after)
        self._join_jordan_blocks()
        sinking = self._leaving & (np.abs(a.values) < emerged[0])
        rising = self._entering & (np.abs(b.values) < emerged[1])
        self._leaving, self._entering = self._leaving & ~sinking, self._entering & ~rising
        start, end = a.values.copy(), np.append(b.values, np.nan)[self.link.partners]
        leaving, entering = np.flatnonzero(self._leaving), np.flatnonzero(self._entering)
        origins = np.full(entering.size, np.nan, complex)
        if region is not None:
            end[leaving], origins = _predicted(a, leaving, b), _predicted(b, entering, a)
            self._check_boundary(region, leaving, end[leaving], entering, origins)
        else:
            gone, come = a.values[self._leaving & a.wanted], b.values[self._entering & b.wanted]
            # Bands that rise out of the kernel push others beyond the count.
            explained = (rising.any() and not come.size) or (sinking.any() and not gone.size)
            lost = [] if explained else [*gone, *come]
            self.doubts += [Doubt(value, np.inf) for value in lost]
            uneven = any(len(before) != len(after) for before, after in related)
            self.too_narrow = (uneven or bool(lost)) and not a.wide
        self._check_passing(np.append(start, origins), np.append(end, b.values[entering]), entering)

    def _related(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The groups of values, in each step, that weights connect."""
        ours, theirs = (np.eye(labels.max(initial=-1) + 1)[labels] for labels in self._labels)
        shares = np.abs(ours.T @ self._weights @ theirs)
        edges = shares > RELATED * np.minimum.outer(ours.sum(axis=0), theirs.sum(axis=0))
        count = len(edges)
        graph = np.zeros((sum(edges.shape),) * 2, dtype=bool)
        graph[:count, count:] = edges
        groups = _components(graph)
        before, after = groups[:count][self._labels[0]], groups[count:][self._labels[1]]
        return [
            (np.flatnonzero(before == group), np.flatnonzero(after == group))
            for group in np.intersect1d(before, after)
        ]

    def _join(self, before: np.ndarray, after: np.ndarray) -> None:
        a, b, weights = self._a, self._b, self._weights[np.ix_(before, after)]
        arrived, departed = (np.abs(weights.sum(axis=j) - 1).max() < LEAK for j in (0, 1))
        closed = len(before) == len(after) and arrived and departed
        ends = a.values[before], b.values[after]
        parts = len(set(self._labels[0][before])), len(set(self._labels[1][after]))
        narrow, broad = sorted(map(_diameter, ends))
        modulus = np.abs(ends[0]).max()
        one = closed and (min(parts) == 1 or narrow <= self._unseen(modulus, broad))
        # A count may keep only some of the curves that fan out of a multiple value.
        one |= parts[0] == 1 and len(before) > len(after) and arrived and a.wide
        one |= parts[1] == 1 and len(before) < len(after) and departed and a.wide
        if not (one or (closed and parts == (2, 2) and self._collide(before, after))):
            if not (a.wanted[before].any() or b.wanted[after].any()):
                return
            self.doubts.append(Doubt(ends[0][0], _diameter(np.concatenate(ends))))
        rows, columns = linear_sum_assignment(np.abs(weights), maximize=True)
        self._pair(before[rows], after[columns])
        self._leaving[before] = self._entering[after] = False
        if one and weights.size > 1:
            undecided = parts[1] == 1 or _diameter(ends[1]) <= _diameter(ends[0])
            transport = self._transport[np.ix_(after, before)]
            self.link.blocks.append(Block(before, after, transport, undecided))

    def _pair(self, before: np.ndarray, after: np.ndarray) -> None:
        self.link.partners[before], self._group[before] = after, before[0]
        self._leaving[before] = self._entering[after] = False

    def _collide(self, before: np.ndarray, after: np.ndarray) -> bool:
        """Whether two real values become a conjugate pair, or the reverse: they must have met."""
        kinds = set()
        for step, places in (self._a, before), (self._b, after):
            parts = step.values[places].imag
            off = np.abs(parts) > step.bounds[places]
            paired = off.all() and np.sign(parts).sum() == 0
            kinds.add(step.real and ("pair" if paired else not off.any() and "real"))
        return kinds == {"pair", "real"}

    def _join_jordan_blocks(self) -> None:
        """Each goes with the nearest free values whose eigenvectors lie along its own."""
        sides = (self._a, self._leaving), (self._b, self._entering)
        for side, ((step, free), (other, available)) in enumerate([sides, sides[::-1]]):
            for label in np.unique(self._labels[side][step.defective & free]):
                block = np.flatnonzero((self._labels[side] == label) & free)
                near = np.flatnonzero(available)
                if len(near) < len(block):
                    continue
                near = near[_alignment(step, block, other.right[:, near]) > 1 / 2]
                distances = np.abs(other.values[near] - step.values[block[0]])
                near, distances = near[np.argsort(distances)], np.append(np.sort(distances), np.inf)
                count = len(block)
                if len(near) < count:
                    continue
                self._pair(*((near[:count], block) if side else (block, near[:count])))
                if distances[count] < 3 * distances[count - 1]:
                    self.doubts.append(Doubt(step.values[block[0]], distances[count]))

    def _check_boundary(
        self,
        region: Region,
        leaving: np.ndarray,
        ends: np.ndarray,
        entering: np.ndarray,
        origins: np.ndarray,
    ) -> None:
        """A curve that seems to leave may be one that seems to enter, with another eigenvector."""

        def inside(z: np.ndarray) -> np.ndarray:
            distances = region._distance(np.nan_to_num(z))
            if self._a.real:
                distances = np.minimum(distances, region._distance(np.nan_to_num(z).conj()))
            return np.asarray((distances <= GOOD * np.abs(z)) | np.isnan(z))

        lost, found = self._a.values[leaving], self._b.values[entering]
        stays, was_there = inside(ends), inside(origins)
        moves = np.nan_to_num(np.abs(ends - lost)[:, None] + np.abs(origins - found))
        gaps = np.abs(lost[:, None] - found)
        for i, j in np.argwhere((gaps <= 2 * moves) | (stays[:, None] & was_there)):
            self.doubts.append(Doubt(lost[i], max(gaps[i, j], moves[i, j])))
        if self._depth < SURPRISE_DEPTH:
            # Without a prediction to trust, any curve that it is coupled to may have been passed.
            coupled = np.abs(self._weights) > TOUCHING
            self.doubts += [Doubt(z, 0) for z in lost[stays & coupled[leaving].any(axis=1)]]
            self.doubts += [
                Doubt(z, 0) for z in found[was_there & coupled[:, entering].any(axis=0)]
            ]

    def _check_passing(self, start: np.ndarray, end: np.ndarray, entering: np.ndarray) -> None:
        """Two curves that seem to pass each other may have turned back instead."""
        a, b, extra = self._a, self._b, np.full(entering.size, -1)
        before = np.append(np.arange(a.values.size), extra)
        after = np.append(self.link.partners, entering)
        group = np.append(self._group, a.values.size + entering)
        wanted = np.append(a.wanted, False)[before] | np.append(b.wanted, False)[after]
        passing = ((start[:, None] - start) * (end[:, None] - end).conj()).real < 0
        s, t = np.nonzero(np.triu(passing & (group[:, None] != group) & (wanted[:, None] | wanted)))
        first, last = start[s] - start[t], end[s] - end[t]

        padded = np.pad(self._weights, (0, 1))
        both = np.array([padded[before[s], after[t]], padded[before[t], after[s]]])
        weight = np.where(np.abs(both[0]) > np.abs(both[1]), both[0], both[1])
        change = np.abs(last - first)
        # The least gap between the eigenvalues of the 2 × 2 matrix that goes linearly from one
        # step to the other, and that between its diagonal entries.
        gap = 2 * np.sqrt(np.abs(weight)) * np.abs(first * last) / change
        miss = np.abs((first * last.conj()).imag) / change
        modulus = np.abs([start[s], start[t], end[s], end[t]]).max(axis=0)
        bounds = np.append(a.bounds, 0)[before] + np.append(b.bounds, 0)[after]
        noise = TOUCHING * np.maximum(modulus, change * 2**self._depth) + 2 * (
            bounds[s] + bounds[t]
        )
        noise = np.maximum(noise, GOOD * modulus * a.meshed)
        doubtful = gap > np.maximum(np.maximum(noise, self._unseen(modulus, change)), miss / 2)
        if a.real and b.real:
            # Real curves that attract each other merge, so either way on is right.
            doubtful &= (weight.real > 0) | (np.abs(first.imag) + np.abs(last.imag) > noise)
        if not self._depth:
            # Eigenvectors that turn by a right angle look as if their curves had crossed, and
            # nothing at the two ends can tell. A solve between them shows their coupling.
            apart = np.minimum(np.abs(first), np.abs(last)) > noise
            doubtful |= apart & (miss < change / 4) & (after[s] >= 0) & (after[t] >= 0)
        self.doubts += list(map(Doubt, start[s][doubtful], change[doubtful]))

    def _unseen(self, modulus: np.ndarray | float, change: np.ndarray | float) -> np.ndarray:
        """The widest near miss that counts as a crossing, given how much the gap changes here."""
        widest = np.minimum(MESH_ERROR * modulus, UNSEEN * change * 2**self._depth)
        return np.asarray(widest * self._a.meshed)


def _predicted(step: Step, places: np.ndarray, other: Step) -> np.ndarray:
    """Where these of a step's values are in the other's problem, to first order."""
    if not places.size:
        return np.zeros(0, complex)
    values = step.values[places]
    products = other.products if other.values.size else Products(other.problem, len(step.right))
    shifts = products.shifts(values, step.left[:, places], step.right[:, places])
    return np.asarray(values + np.where(step.defective[places], np.nan, shifts))


def _alignment(step: Step, places: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The squared cosine between each vector and the span of these eigenvectors."""
    rows, own = step.products.rows, step.right[:, places]
    own = own / rows.norms(own)
    gram, parts = rows.sum(own.conj().T @ own), rows.sum(own.conj().T @ vectors)
    inside = np.sum(parts.conj() * (np.linalg.pinv(gram, rcond=TOUCHING) @ parts), axis=0)
    return np.asarray(inside.real / rows.norms(vectors) ** 2)


def _components(edges: np.ndarray) -> np.ndarray:
    return np.asarray(connected_components(edges, directed=False)[1] if edges.size else [], int)


def _diameter(values: np.ndarray) -> float:
    return float(np.abs(values[:, None] - values).max())
