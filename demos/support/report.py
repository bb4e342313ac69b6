"""How a demo ends: computed values beside exact ones, and a picture."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy.optimize import linear_sum_assignment


def paired(computed, exact):
    """The exact values, reordered so that each stands beside the computed one it belongs to."""
    if len(computed) != len(exact):
        raise RuntimeError(f"computed {len(computed)} eigenvalues, but there are {len(exact)}")
    _, order = linear_sum_assignment(abs(np.subtract.outer(computed, exact)) ** 2)
    return np.asarray(exact)[order]


def report(name, title, result, exact):
    """Print the table and save output/<name>.png, from rank 0.

    Returns:
        The computed eigenvalues and the exact ones, in the same order.
    """
    computed = result.eigenvalues
    exact = paired(computed, exact)
    if MPI.COMM_WORLD.rank == 0:
        print(f"{title}\n\n{'':>3}{'computed':>13}{'':14}{'exact':>13}{'':14}relative error")
        for j, (value, truth) in enumerate(zip(computed, exact, strict=True), start=1):
            print(f"{j:3}{_number(value)}{_number(truth)}{abs(value / truth - 1):14.1e}")
        print(
            f"\n{len(computed)} eigenvalues, {'complete' if result.complete else 'INCOMPLETE'}; "
            f"factorizations: {result.stats.factorizations}; {result.stats.seconds:.1f} s"
        )
        path = Path("output", f"{name}.png")
        path.parent.mkdir(exist_ok=True)
        result.plot().savefig(path, dpi=150)
        print(f"Saved the spectrum to {path}")
    return computed, exact


def _number(z):
    imaginary = f" {'-' if z.imag < 0 else '+'} {abs(z.imag):.7f}i" if z.imag else ""
    return f"{z.real:13.7f}{imaginary:14}"
