"""Every eigenvalue in a region of the complex plane, for FEniCSx.

Name a problem and a region, and call `solve`::

    problem = rim.TransmissionEigenproblem(mesh, n=16)
    result = rim.solve(problem, rim.Rectangle(re=(1, 30), im=(-10, 10)))
"""

import importlib as _importlib
import importlib.util as _importlib_util
import sys as _sys
import typing as _typing

if _importlib_util.find_spec("mpi4py") is None:
    raise ImportError(
        "rim-dolfinx needs mpi4py, which this Python does not have. For matrices alone, reinstall "
        "with the extra, as 'rim-dolfinx[matrices]'. For forms, get DOLFINx in one of three ways: "
        "'rim-dolfinx[complex]' (Linux x86-64), conda, or Docker"
    )
# Matrices alone never load DOLFINx, so its version is checked here only if it is loaded already.
if _sys.modules.get("dolfinx"):
    _importlib.import_module(f"{__name__}._versions")

if _typing.TYPE_CHECKING:
    from rim_dolfinx._files.results import load as load
    from rim_dolfinx._problems import LinearEigenproblem as LinearEigenproblem
    from rim_dolfinx._problems import NonlinearEigenproblem as NonlinearEigenproblem
    from rim_dolfinx._problems import Periodic as Periodic
    from rim_dolfinx._problems import PolynomialEigenproblem as PolynomialEigenproblem
    from rim_dolfinx._problems import TransmissionEigenproblem as TransmissionEigenproblem
    from rim_dolfinx._regions import Band as Band
    from rim_dolfinx._regions import Disc as Disc
    from rim_dolfinx._regions import Polygon as Polygon
    from rim_dolfinx._regions import Rectangle as Rectangle
    from rim_dolfinx._search import IncompleteWarning as IncompleteWarning
    from rim_dolfinx._search import Result as Result
    from rim_dolfinx._search import extreme as extreme
    from rim_dolfinx._search import indicator as indicator
    from rim_dolfinx._search import locate as locate
    from rim_dolfinx._search import nearest as nearest
    from rim_dolfinx._search import solve as solve
    from rim_dolfinx._studies.families.fitting import fit as fit
    from rim_dolfinx._studies.families.outcome import Fit as Fit
    from rim_dolfinx._studies.families.slopes import derivatives as derivatives
    from rim_dolfinx._studies.families.sweeping import Sweep as Sweep
    from rim_dolfinx._studies.families.sweeping import sweep as sweep
    from rim_dolfinx._studies.forcing.gains import gain as gain
    from rim_dolfinx._studies.forcing.responses import Response as Response
    from rim_dolfinx._studies.forcing.responses import response as response
    from rim_dolfinx._studies.participation import participation as participation
    from rim_dolfinx._studies.public import estimate_errors as estimate_errors
    from rim_dolfinx._studies.public import solve_to_accuracy as solve_to_accuracy

# Names load on first use, so that the command line's help starts neither MPI nor PETSc.
_MODULE_OF = {
    "Band": "_regions",
    "Disc": "_regions",
    "Polygon": "_regions",
    "Rectangle": "_regions",
    "LinearEigenproblem": "_problems",
    "NonlinearEigenproblem": "_problems",
    "Periodic": "_problems",
    "PolynomialEigenproblem": "_problems",
    "TransmissionEigenproblem": "_problems",
    "IncompleteWarning": "_search",
    "Result": "_search",
    "extreme": "_search",
    "indicator": "_search",
    "locate": "_search",
    "nearest": "_search",
    "solve": "_search",
    "load": "_files.results",
    "estimate_errors": "_studies.public",
    "solve_to_accuracy": "_studies.public",
    "participation": "_studies.participation",
    "gain": "_studies.forcing.gains",
    "Response": "_studies.forcing.responses",
    "response": "_studies.forcing.responses",
    "derivatives": "_studies.families.slopes",
    "Sweep": "_studies.families.sweeping",
    "sweep": "_studies.families.sweeping",
    "Fit": "_studies.families.outcome",
    "fit": "_studies.families.fitting",
}
_NEED_DOLFINX = (
    set() if _importlib_util.find_spec("dolfinx") else {"estimate_errors", "solve_to_accuracy"}
)
__all__ = sorted(_MODULE_OF.keys() - _NEED_DOLFINX)


def __getattr__(name: str) -> _typing.Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _NEED_DOLFINX:
        _importlib.import_module(f"{__name__}._versions")  # which says how to get it
    return getattr(_importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
