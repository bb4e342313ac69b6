"""MUMPS's controls and error codes: how much memory to ask for, and what to do if it is short.

ICNTL(23) is the only way to have a factor refused before it is allocated, but it is no mere
ceiling: MUMPS reserves its estimate and half of whatever the cap leaves above that. PETSc runs the
analysis and the first factorization in one call, so the first cap must be a guess.
"""

from typing import Any

from mpi4py import MPI

from rim_dolfinx._backends.advice import Advice
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._parallel.addresses import free_addresses, require_addresses

# Orderings in ICNTL(7).
MINIMUM_FILL, METIS = 2, 5
# In ICNTL(35): block low-rank updates, of a factor that is stored at full rank.
BLOCKS_STORED_WHOLE = 3
# Errors in INFOG(1).
SINGULAR = {-6, -10}
MAIN_ARRAY_FULL = {-9, -11, -12}
OTHER_ARRAY_FULL = {-8, -14, -15, -17, -20}
CAP_TOO_LOW = -19
ALLOCATION_FAILED = {-5, -7, -13}
DISK_FAILED = -90
# Where INFOG has the megabytes that a rank needs, by (on disk, compressed).
ESTIMATES = {(False, False): 16, (True, False): 26, (False, True): 36, (True, True): 38}

# Pivoting in indefinite matrices often needs more than MUMPS's 20% of spare workspace.
SPARE_WORKSPACE_PERCENT = 40
# A cap of this many estimates doubles the workspace, which delayed pivots seldom outgrow.
HEADROOM = 3
# Each retry has this many times the room; after the last, the matrix is as good as dense.
GROWTH, MOST_RETRIES = 4, 12
# On a solid's mesh of n unknowns, MUMPS needs 0.5 to 5 times n^⅓ numbers per entry of the matrix.
# A guess too high costs only addresses; one too low costs a second analysis.
FILL = 10
# Enough for MUMPS's buffers and tables beside a small factor.
LEAST_MEGABYTES = 32
# PETSc's copy of a matrix and MUMPS's analysis take about two thirds of these bytes.
BYTES_PER_ROW, BYTES_PER_ENTRY = 300, 60
# For each row: the least basis, of 16 blocks of 8 complex vectors, and half as much to work in.
VECTOR_BYTES = 3 * 2**10


class Workspace:
    """The memory controls of one factor, and what its attempts have taught about them."""

    def __init__(
        self, options: SolverOptions, megabytes: int, advice: Advice, comm: MPI.Intracomm
    ) -> None:
        self._megabytes, self._advice, self._comm = megabytes, advice, comm
        self._users_cap = options.integer("mat_mumps_icntl_23", -1)
        self._ceiling = self._users_cap if self._users_cap >= 0 else megabytes
        self._spare = options.integer("mat_mumps_icntl_14", SPARE_WORKSPACE_PERCENT)
        self._on_disk = options.integer("mat_mumps_icntl_22", 0) == 1
        self._compressed = options.integer("mat_mumps_icntl_35", 0) in (1, 2)
        self._cap = self._estimate = self._estimate_on_disk = self._proven_need = 0
        self._capped = self._ceiling > 0

    def plan(self, size: int, entries: int, entry_bytes: int) -> None:
        """Guess the cap for a matrix of `size` rows, with so many entries on this rank."""
        numbers = min(HEADROOM * size**2, FILL * size ** (1 / 3) * self._comm.allreduce(entries))
        guess = LEAST_MEGABYTES + int(numbers * entry_bytes / 1e6 / self._comm.size)
        # Where addresses are scarce, a second analysis is better than hoarding them.
        scarce = self._comm.allreduce(free_addresses() is not None, op=MPI.LOR)
        if scarce and self._comm.size > 1 and self._users_cap < 0:
            # A rank that ran short of vectors between two solves would leave the others waiting.
            vectors = int(VECTOR_BYTES * size / self._comm.size / 1e6)
            self._ceiling = max(1, self._megabytes - vectors)
        self._set_cap(min(guess, self._ceiling // GROWTH) if scarce else guess)

    def controls(self) -> dict[str, int]:
        """The options for the next analysis."""
        return {"mat_mumps_icntl_14": self._spare, "mat_mumps_icntl_23": self._cap}

    def learn(self, factor: Any) -> int:
        """Read MUMPS's outcome from PETSc's factor matrix, and return its error code or 0."""
        code = int(min(factor.getMumpsInfog(1), 0))
        self._estimate = factor.getMumpsInfog(ESTIMATES[self._on_disk, self._compressed])
        self._estimate_on_disk = factor.getMumpsInfog(ESTIMATES[True, self._compressed])
        if code == 0:
            # Later shifts need no guess. INFOG(21) is what a rank has really used.
            need = HEADROOM * max(self._estimate, factor.getMumpsInfog(21))
            self._set_cap(LEAST_MEGABYTES + need)
            factor.setMumpsIcntl(23, self._cap)
        return code

    def enlarge(self, code: int) -> bool:
        """Change the control that answers this error; False if none can."""
        below_ceiling = self._capped and self._cap < self._ceiling
        if code in ALLOCATION_FAILED:
            # The system grants less than it seemed to have. Without a cap, MUMPS asks for least.
            retry = self._capped and 0 < self._estimate < self._cap
            self._capped, self._cap = False, 0
            return retry
        if below_ceiling and (code == CAP_TOO_LOW or code in MAIN_ARRAY_FULL):
            guessed_low = self._estimate > self._cap
            self._proven_need = HEADROOM * self._estimate if guessed_low else GROWTH * self._cap
            self._set_cap(self._proven_need)
            return True
        if code in OTHER_ARRAY_FULL or (code in MAIN_ARRAY_FULL and not self._capped):
            self._spare = GROWTH * max(self._spare, SPARE_WORKSPACE_PERCENT)
            return True
        if code in MAIN_ARRAY_FULL and GROWTH * (self._ceiling - self._estimate) > self._ceiling:
            # An estimate as high as the ceiling claims the half that MUMPS would hold back.
            self._spare = (100 + self._spare) * self._ceiling // max(self._estimate, 1) - 100
            return True
        return False

    def _set_cap(self, megabytes: int) -> None:
        if self._capped:
            self._cap = min(max(megabytes, self._proven_need, 1), self._ceiling)

    def failure(self, code: int) -> Exception:
        """What to raise for an error that `enlarge` cannot cure."""
        if code == DISK_FAILED:
            return OSError(
                f"MUMPS cannot write or read its factor on disk (INFOG(1) = {code}); name a folder "
                "with room for it in petsc_options {'mat_mumps_ooc_tmpdir': folder}"
            )
        if code not in {CAP_TOO_LOW, *ALLOCATION_FAILED, *MAIN_ARRAY_FULL, *OTHER_ARRAY_FULL}:
            return RuntimeError(f"MUMPS failed with INFOG(1) = {code}; see its manual")
        need = f"MUMPS estimates {self._estimate} MB on a rank" if self._estimate > 0 else ""
        need += " with the factor on disk" * bool(need and self._on_disk)
        refused = code in ALLOCATION_FAILED or not self._capped
        outgrown = not refused and (code != CAP_TOO_LOW or self._estimate < self._ceiling)
        if refused:
            supply = "the system has no more to give"
        else:
            source = "mat_mumps_icntl_23 allows" if self._users_cap > 0 else "it may have"
            supply = f"{source} {self._ceiling} MB" + ", which pivoting outgrew" * outgrown
        # The estimate knows nothing of pivoting, and the user's cap nothing of the system.
        room = self._megabytes if refused else self._ceiling
        return self._advice.shortage(
            f"{need or 'MUMPS cannot analyse the matrix'}, and {supply} (INFOG(1) = {code})",
            fits_on_disk=not (self._on_disk or outgrown) and 0 < self._estimate_on_disk < room,
            capped=self._users_cap > 0 and not refused,
        )


def require_room_to_analyse(rows: int, entries: int, comm: MPI.Intracomm) -> None:
    """The cap does not cover the analysis, which can crash if an allocation fails. Collective."""
    own = BYTES_PER_ROW * rows + BYTES_PER_ENTRY * entries
    whole = comm.allreduce(own)  # the first rank orders the whole graph
    require_addresses(own if comm.rank else whole, "MUMPS's analysis", comm)


def defaults(dissect: bool, options: SolverOptions) -> dict[str, Any]:
    """The options that the user may override."""
    # LDLᵀ updates a front with gemmt, which OpenBLAS does by gemv, slowly once a panel outgrows the
    # cache. Block low-rank updates use gemm, and at the default tolerance of zero lose nothing.
    by_blocks = dissect and options.integer("mat_mumps_icntl_22", 0) == 1
    return {
        "mat_mumps_icntl_35": BLOCKS_STORED_WHOLE if by_blocks else 0,
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": METIS if dissect else MINIMUM_FILL,
        # Keep the analysis to the pattern: the values change with the shift.
        "mat_mumps_icntl_6": 0,
        "mat_mumps_icntl_12": 1,
    }


def proves_singularity(options: SolverOptions) -> bool:
    """Whether a zero pivot is the matrix's fault: only with pivoting, in double precision."""
    return (
        options.number("mat_mumps_cntl_1", 1) != 0
        and options.get("pc_precision", "double").lower() == "double"
    )
