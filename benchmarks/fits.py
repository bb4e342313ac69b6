"""How often `fit` finds the kite's index from noisy data: `python -m benchmarks.fits [SEEDS]`.

The kite is swept once. Each fit then gets diagonal matrices with the interpolated curves.
"""

import sys
import warnings

from mpi4py import MPI

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.sparse import diags_array

import rim_dolfinx as rim
from rim_dolfinx._files import shapes
from rim_dolfinx._files.meshes import distribute

TRUTH, BOUNDS = 16, (2, 40)
# The five lowest peaks, from elements of degree 5. The fourth is two values 0.05% apart.
EXACT = np.array([1.267847, 1.552613, 1.670909, 1.955173, 2.164760]) ** 2
# The relative noise in λ, and whether there is a false peak beside the five or in place of one.
DATA = {
    "1% noise": (0.01, None),
    "2% noise (1% in k)": (0.02, None),
    "0.2% noise and a false peak": (0.002, "beside"),
    "0.2% noise, one of five false": (0.002, "instead"),
}


def kite_curves(steps=121):
    """The indices, and a row of eigenvalues for each."""
    cells = shapes.mesh_shape(shapes.kite(2), 0.2, 4, 1)
    kite = distribute(lambda: cells, MPI.COMM_SELF).mesh
    found = rim.sweep(
        lambda n: rim.TransmissionEigenproblem(kite, n, degree=4),
        np.geomspace(*BOUNDS, steps),
        rim.Rectangle((0.05, 9), (-4, 4)),
    )
    return found.parameters, found.branches


def interpolated(indices, branches):
    """The family with these curves. Where one has left the sweep's region, it is put far away."""
    curves = []
    for column in branches.T:
        if (seen := ~np.isnan(column)).sum() > 1:
            parts = np.column_stack([column.real, column.imag])[seen]
            curves.append(PchipInterpolator(indices[seen], parts, extrapolate=False))

    def family(n):
        values = np.array([complex(*curve(n)) for curve in curves])
        values = np.where(np.isnan(values), 1000 + np.arange(len(values)), values)
        return rim.LinearEigenproblem(diags_array(values), comm=MPI.COMM_SELF)

    return family


def measured(seed, noise, false_peak):
    rng = np.random.default_rng(seed)
    values = EXACT * (1 + noise * rng.standard_normal(EXACT.size))
    if false_peak == "instead":
        values = np.delete(values, rng.integers(values.size))
    return np.append(values, rng.uniform(EXACT[0], EXACT[-1], int(bool(false_peak))))


def tally(family, seeds, noise, false_peak, told):
    """How often the best is right; it or a rival is; there are rivals; it is silently wrong."""
    counts = np.zeros(4, int)
    for seed in seeds:
        data = measured(seed, noise, false_peak)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = rim.fit(family, data, 9, bounds=BOUNDS, noise=noise if told else None)
        right = np.abs(np.array([found.parameter, *found.rivals]) - TRUTH) <= 1
        counts += [right[0], right.any(), bool(found.rivals), not (right[0] or caught)]
    return counts


def main(seeds=100):
    family = interpolated(*kite_curves())
    print("| Data | `noise` | Best is right | Best or a rival is | Has rivals | Silently wrong |")
    for name, (noise, false_peak) in DATA.items():
        for told in True, False:
            counts = tally(family, range(int(seeds)), noise, false_peak, told)
            print("", name, "given" if told else "not given", *counts, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
