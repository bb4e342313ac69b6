"""A matrix that comes from no mesh, and whose factor fills in."""

from itertools import combinations

import numpy as np
from scipy import sparse


def spin_chain(sites):
    """Heisenberg's Σ Sᵢ · Sᵢ₊₁ on a ring, among the states with half of their spins up."""
    # Bit i of a state is the spin at site i.
    states = np.sort([sum(1 << i for i in up) for up in combinations(range(sites), sites // 2)])
    bonds = 1 << np.arange(sites) | 1 << (np.arange(sites) + 1) % sites
    pairs = states[:, None] & bonds
    rows, bond = np.nonzero((pairs != 0) & (pairs != bonds))
    # A bond adds ¼ if its spins are parallel. If not, it adds −¼, and exchanges them with weight ½.
    columns = np.searchsorted(states, states[rows] ^ bonds[bond])
    exchange = sparse.csr_array((np.full(len(rows), 0.5), (rows, columns)))
    return [exchange + sparse.diags_array(sites / 4 - exchange.sum(axis=1), format="csr")]
