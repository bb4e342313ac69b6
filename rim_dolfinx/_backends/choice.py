"""Which back end factors, and what all the factors of one call share."""

from dataclasses import dataclass, field

import numpy as np

from rim_dolfinx._backends.advice import Advice
from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._backends.factor import Factor, Tally, Terms
from rim_dolfinx._backends.native import NativeFactor
from rim_dolfinx._backends.petsc.build import PETSc, require_petsc
from rim_dolfinx._backends.petsc.factor import PetscFactor
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._backends.superlu import SuperLuFactor
from rim_dolfinx._kernel import native, report_if_missing

BACKENDS = ("auto", "native", "petsc", "two-level")
# The kernel on one rank is about as fast as MUMPS is on this many.
RANKS_OF_MUMPS = 8


@dataclass(frozen=True)
class Backends:
    """Makes factors.

    Attributes:
        wanted: One of `BACKENDS`.
        petsc: The options of any KSP.
        counts: Whether the inertia is needed. MUMPS then does not stand behind the kernel, since
            it has none in a complex PETSc.
    """

    wanted: str
    petsc: SolverOptions
    cache: AnalysisCache = field(default_factory=AnalysisCache)
    tally: Tally = field(default_factory=Tally)
    counts: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.wanted, str) or self.wanted not in BACKENDS:
            raise ValueError(f"backend must be one of {BACKENDS}, not {self.wanted!r}")
        if self.wanted == "petsc":
            require_petsc("backend 'petsc'")
        if self.wanted in ("native", "two-level") and not native:
            raise ValueError(
                f"backend {self.wanted!r} needs the compiled kernel, and this installation has "
                "none; install a C++20 compiler and then rim-dolfinx again, or use backend 'auto'"
            )
        if self.wanted == "native" and self.petsc.given:
            raise ValueError(
                "petsc_options are for the KSP, which backend 'native' does not use; "
                "leave out one or the other"
            )

    def prefers_native(self, entries: int, quadrature: bool) -> bool:
        """For terms of up to so many entries. A `quadrature` goes to any PETSc by default."""
        fits = entries < np.iinfo(np.int32).max // 2
        if self.wanted == "native" and not fits:
            raise ValueError("the matrices are too large for backend 'native'; use 'petsc'")
        if self.wanted != "auto":
            return self.wanted == "native"
        suits = fits and not (quadrature and PETSc) and not self.petsc.any_set
        if suits:
            report_if_missing(entries)
        return bool(native) and suits

    def all_prefer_native(self, terms: Terms, quadrature: bool = False) -> bool:
        """The same for terms whose rows the ranks share. Collective."""
        comm = terms.rows.comm
        entries = comm.allreduce(sum(matrix.nnz for matrix in terms.matrices))
        return all(comm.allgather(self.prefers_native(entries, quadrature)))

    def factors(
        self,
        terms: Terms,
        megabytes: int,
        use_native: bool,
        dissect: bool,
        keep: bool = False,
        spreads: bool = True,
    ) -> list[Factor]:
        """The back ends to try in turn: the one behind the kernel pivots more widely.

        Args:
            terms: What to factor.
            megabytes: The memory that this rank may spend on the factor.
            use_native: Whether to start with the kernel.
            dissect: Whether MUMPS is to order by nested dissection.
            keep: Whether a KSP may outlive its search, in the cache.
            spreads: Whether more ranks could share the factor.
        """
        advice = Advice(spreads, self.wanted == "native", self.petsc.prefix)
        cache = self.cache if keep and self.cache.keeps_ksp else None
        behind: Factor = (
            PetscFactor(
                terms, self.petsc, self.tally, megabytes, advice, dissect, cache, self.counts
            )
            if PETSc
            else SuperLuFactor(terms, self.tally, advice)
        )
        if not use_native:
            return [behind]
        kernel = NativeFactor(terms, self.tally, megabytes, advice, self.cache)
        return [kernel] if self.counts else [kernel, behind]
