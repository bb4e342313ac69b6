"""PETSc options that belong to one search and leave the global database as they found it."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rim_dolfinx._backends.petsc.build import PETSc, require_petsc

DEFAULT_PREFIX = "rim_dolfinx_"


class SolverOptions:
    """The user's `petsc_options`, above any already set under the prefix, above our defaults."""

    def __init__(self, options: Mapping[str, Any] | None, prefix: str | None) -> None:
        if options is not None and not (
            isinstance(options, Mapping) and all(isinstance(name, str) for name in options)
        ):
            raise TypeError(
                f"petsc_options must be a dict such as {{'pc_type': 'lu'}}, not {options!r}"
            )
        if prefix is not None and not (isinstance(prefix, str) and prefix[:1].isalpha()):
            raise TypeError(
                f"petsc_options_prefix must be a string that starts with a letter, not {prefix!r}"
            )
        self.prefix = prefix or DEFAULT_PREFIX
        self.given = {name.lstrip("-"): value for name, value in (options or {}).items()}
        if self.given:
            require_petsc("petsc_options")

    @property
    def any_set(self) -> bool:
        """Whether the user has said anything about the KSP, here or under the prefix."""
        return bool(self.given or (PETSc and PETSc.Options(self.prefix).getAll()))

    @property
    def choose_preconditioner(self) -> bool:
        """Whether any of that is about a PC, other than its factorization."""
        names = [*self.given, *PETSc.Options(self.prefix).getAll()] if PETSc else []
        return any(name.startswith(("pc_", "mg_")) and "pc_factor" not in name for name in names)

    def get(self, name: str, default: Any) -> str:
        """The user's choice for an option, or the default."""
        if name in self.given:
            return str(self.given[name])
        return str(PETSc.Options(self.prefix).getString(name, str(default)))

    def number(self, name: str, default: float) -> float:
        """The user's choice for an option that takes a number, or the default."""
        text = self.get(name, default)
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise ValueError(f"petsc_options: {name} takes a number, not {text!r}")

    def integer(self, name: str, default: int) -> int:
        """The same for a whole number."""
        return int(self.number(name, default))

    @contextmanager
    def applied(self, defaults: Mapping[str, Any], forced: Mapping[str, Any]) -> Iterator[None]:
        """Put the options in PETSc's database for a while."""
        database: Any = PETSc.Options(self.prefix)
        ours = {name: value for name, value in defaults.items() if name not in database}
        ours |= self.given | dict(forced)
        before = {name: database.getString(name) for name in ours if name in database}
        try:
            for name, value in ours.items():
                database[name] = value
            yield
        finally:
            for name in ours:
                if name in before:
                    database[name] = before[name] or None
                else:
                    del database[name]
