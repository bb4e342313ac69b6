"""What to do about a factor that will not fit: only the remedies that would serve."""

from dataclasses import dataclass

from rim_dolfinx._backends.petsc.build import PETSc
from rim_dolfinx._backends.petsc.options import DEFAULT_PREFIX
from rim_dolfinx._parallel.addresses import free_addresses


@dataclass(frozen=True)
class Advice:
    """For the factors of one call.

    Attributes:
        spreads: Whether ranks can share a factor. They cannot share a callable's.
        kernel_named: Whether the user chose the kernel, which refuses MUMPS's settings.
        prefix: That of the KSP's options.
    """

    spreads: bool = True
    kernel_named: bool = False
    prefix: str = DEFAULT_PREFIX

    def shortage(self, cause: str, fits_on_disk: bool = False, capped: bool = False) -> MemoryError:
        """The error, for a factor that the user's own ICNTL(23) has `capped` or not."""
        more = "more memory" if free_addresses() is None else "more memory under a higher ulimit"
        remedies = ["a coarser mesh", "a higher mat_mumps_icntl_23" if capped else more]
        switch = "backend='petsc' and " * self.kernel_named
        if self.spreads and PETSc:
            remedies.append(f"more machines with {switch}groups=1")
        message = f"the factor will not fit: {cause}. Use {', or '.join(remedies)}"
        if fits_on_disk and PETSc:
            message += (
                f". It would fit on disk, and take several times as long, with {switch}"
                f"petsc_options {{'mat_mumps_icntl_22': 1}}, or with "
                f"'-{self.prefix}mat_mumps_icntl_22 1' in the variable PETSC_OPTIONS"
            )
        return MemoryError(message)
