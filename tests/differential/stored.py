"""Cases kept as files, so that a regression stays pinned when the generators change.

To keep a case that the stress run has found: `save("a_name", generate(family, seed), seed)`.
"""

import cmath
import json
from pathlib import Path

import numpy as np

from tests.differential import equations
from tests.differential.case import Case
from tests.differential.outlines import Outline
from tests.differential.spectra import Spectrum

FOLDER = Path(__file__).parent / "cases"
ARRAYS = "matrices", "values", "orders", "gains"


def _functions(equation, *parameters):
    if equation == "sine":
        (omega,) = parameters
        return [equations.one, lambda z: cmath.sin(omega * z)]
    if equation == "pole":
        (pole,) = parameters
        return [
            equations.one,
            equations.identity,
            lambda z: 1 / (z - pole) if z != pole else cmath.inf,
        ]
    origin, tau = parameters
    return [equations.one, equations.identity, lambda z: cmath.exp(tau * (origin - z))]


def save(name, case, seed, equation=None):
    """With the seed of the probes, and a nonlinear case's equation, such as ["sine", 2]."""
    spectrum, outline = case.spectrum, case.outline
    assert case.unscaled is None and bool(equation) == bool(spectrum.functions)
    facts = {
        "seed": seed,
        "equation": equation,
        "outline": [outline.kind, float(outline.radius)],
        "spectrum": [bool(spectrum.exact), float(spectrum.evaluation), bool(spectrum.standard)],
        "count": int(case.count),
        "flags": [bool(flag) for flag in (case.holomorphic, case.definite, case.skip_zero)],
    }
    np.savez_compressed(
        FOLDER / name,
        facts=json.dumps(facts),
        points=np.array([case.target, outline.center, *outline.vertices], complex),
        **{key: np.array(getattr(spectrum, key)) for key in ARRAYS},
    )


def load(name):
    """The case, and the seed of the probes with which it went wrong."""
    with np.load(FOLDER / f"{name}.npz") as file:
        facts = json.loads(file["facts"].item())
        target, center, *vertices = file["points"].tolist()
        matrices, *truth = (file[key] for key in ARRAYS)
    functions = facts["equation"] and _functions(*facts["equation"])
    spectrum = Spectrum(list(matrices), *truth, functions, *facts["spectrum"])
    kind, radius = facts["outline"]
    outline = Outline(kind, center, radius, tuple(vertices))
    return Case(spectrum, outline, facts["count"], target, None, *facts["flags"]), facts["seed"]
