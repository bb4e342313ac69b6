"""From the words of a command to options that agree with each other. It imports nothing heavy."""

import argparse
import math
import re
from collections.abc import Sequence
from typing import Any

from rim_dolfinx._cli.arguments import (
    DIMENSIONS,
    ENDS,
    MOST_POINTS,
    SHAPES,
    between,
    flag,
    parser_of_commands,
    real,
)


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The options, checked as far as is possible without opening a file."""
    parser = parser_of_commands()
    options = parser.parse_args(_shield_negatives(arguments))
    if options.version:
        return options
    if options.command is None:
        parser.error("name a command: transmission or matrix")
    if options.command == "transmission":
        _check_variation(options)
    else:
        _check_frequencies(options)
    _check_search(options)
    if options.command == "transmission":
        _check_geometry(options)
    return options


def _shield_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse takes -3e5 or -x+9 for an option, but not once a space stands before it."""
    shielded, values_due = [], 0
    for argument in arguments:
        is_value = values_due > 0 or re.match(r"-[\d.]", argument)
        negative = argument.startswith("-") and not argument.startswith("--")
        shielded.append(f" {argument}" if is_value and negative else argument)
        counts = {"--re": 2, "--im": 2, "--index": 1, "--absorption": 1, "--sweep": 4, "--fit": 3}
        values_due = counts.get(argument, values_due - 1)
    return shielded


def _check_search(options: argparse.Namespace) -> None:
    counts = [name for name in ("lowest", *ENDS) if getattr(options, name)]
    if len(counts) > 1:
        raise ValueError(f"{flag(counts[0])} and {flag(counts[1])} exclude each other; drop one")
    if options.lowest and (options.re or options.im):
        raise ValueError("--lowest and a region exclude each other; drop one")
    if not (counts or options.re or any(getattr(options, name, None) for name in ("fit", "band"))):
        raise ValueError(
            "say what to find: --re LOW HIGH [--im LOW HIGH], --lowest N, --largest N "
            "or --rightmost N"
        )
    if options.im and not options.re:
        raise ValueError("--im needs --re LOW HIGH, to make a region")
    if options.command == "transmission" and set(counts) & set(ENDS) and not options.re:
        raise ValueError(
            f"transmission eigenvalues go on without end, so {flag(counts[0])} needs a region; "
            "add --re LOW HIGH [--im LOW HIGH]"
        )
    if options.max_seconds is not None and options.max_seconds <= 0:
        raise ValueError(f"--max-seconds must be positive, not {options.max_seconds:g}")
    for name in ("re", "im"):
        low, high = getattr(options, name) or (0, 0)
        if low > high:
            raise ValueError(f"--{name} {low:g} {high:g} is reversed; put the lower bound first")
    if options.method != "paper":
        if options.eps is not None:
            raise ValueError("--eps belongs to --method paper; add that, or drop --eps")
        return
    if options.backend != "auto":
        raise ValueError("--method paper always factors with PETSc; drop it or --backend")
    others = "max_seconds", "estimate", "accuracy", "plot_modes", "export", "sweep", "fit"
    for name in (*counts, *others):
        if getattr(options, name, None):
            raise ValueError(
                f"--method paper only locates eigenvalues in a region; drop it or {flag(name)}"
            )


def _check_frequencies(options: argparse.Namespace) -> None:
    for name in ("speed", "band"):
        if getattr(options, name) is not None and not options.eigenvalue:
            raise ValueError(
                f"{flag(name)} needs to know what λ is; add --eigenvalue with omega^2, omega or "
                "'i omega'"
            )
    if options.speed is not None and options.speed <= 0:
        raise ValueError(f"--speed must be positive, not {options.speed:g}")
    if not options.band:
        return
    low, high = options.band
    if options.re or options.im:
        raise ValueError("--band and --re or --im exclude each other; drop one")
    if not 0 <= low <= high or low == math.inf:
        raise ValueError(f"--band {low:g} {high:g} is no range; give 0 ≤ LOW ≤ HIGH")
    if high == math.inf and not any(getattr(options, name) for name in ("lowest", *ENDS)):
        raise ValueError("--band with no upper end needs a count; add --lowest N")


def _check_variation(options: argparse.Namespace) -> None:
    """Turn the words of --sweep and --fit into names and numbers."""
    if bool(options.fit) != bool(options.measured):
        raise ValueError("--fit NAME LOW HIGH and --measured FILE go together; give both")
    for name in ("noise", "measured_lowest"):
        if getattr(options, name) and not options.fit:
            raise ValueError(f"{flag(name)} belongs to --fit and --measured; add them, or drop it")
    excluded = {"sweep": ["fit", "estimate"], "fit": ["re", "im", "lowest"]}
    for task, others in excluded.items():
        for other in (*others, *ENDS, "accuracy", "plot_modes", "export"):
            if getattr(options, task) and getattr(options, other) not in (None, False):
                raise ValueError(f"{flag(task)} and {flag(other)} exclude each other; drop one")
    if options.sweep:
        if len(options.sweep) > 1:
            raise ValueError("--sweep is given twice; sweep one variable at a time")
        options.sweep = _variable("--sweep", options.sweep[0])
    if options.fit:
        options.fit = [_variable("--fit", words) for words in options.fit]
        names = [name.lower() for name, _, _ in options.fit]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"--fit is given twice for {twice[0]}; give it once")


def _variable(option: str, words: list[str]) -> tuple[Any, ...]:
    from rim_dolfinx._cli.formula import parse_name

    try:
        name, low, high = parse_name(words[0]), real(words[1]), real(words[2])
        points = list(map(between(2, MOST_POINTS, whole=True), words[3:]))
    except (ValueError, argparse.ArgumentTypeError) as error:
        raise ValueError(f"{option}: {error}") from None
    # A sweep may run downwards.
    if low == high or (low > high and not points):
        raise ValueError(f"{option} {name} {low:g} {high:g} is no range; put a lower bound first")
    return name, low, high, *points


def _check_geometry(options: argparse.Namespace) -> None:
    if (options.mesh is None) == (options.shape is None):
        raise ValueError("give either a mesh file or --shape, such as --shape disc")
    defaults = SHAPES.get(options.shape, {})
    for name in DIMENSIONS:
        if getattr(options, name) is None:
            setattr(options, name, defaults.get(name))
        elif name not in defaults:
            remedy = f"use {' and '.join(map(flag, defaults))}" if defaults else "drop it"
            raise ValueError(
                f"{flag(name)} does not apply to the {options.shape or 'file'}; {remedy}"
            )
    if options.shape and options.obstacle:
        raise ValueError("--obstacle names a region of a mesh file, and a built-in shape has none")
    if options.mesh and options.mesh_size:
        raise ValueError("a file's mesh is fixed, so --mesh-size does not apply; raise --degree")
