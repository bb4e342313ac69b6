"""Reading forms of every kind as blocks on one list of spaces."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives, extract_type, strip_variables
from ufl.algorithms.formsplitter import FormSplitter

from rim_dolfinx._problems.communicators import common_communicator
from rim_dolfinx._problems.forms.spaces import python_space
from rim_dolfinx._problems.meeting import entering
from rim_dolfinx._search.arguments import agreeing


@dataclass(frozen=True, eq=False)
class Block:
    """A UFL or compiled form on one test and one trial space, its place, and its name in errors."""

    row: int
    column: int
    form: Any
    name: str


@dataclass(frozen=True, eq=False)
class System:
    """A problem's forms.

    Attributes:
        spaces: That of each row of blocks, and of the same column.
        operators: By name, the blocks that are not zero.
        blocked: Whether the user gave blocks, and so gets tuples of Functions.
    """

    spaces: list[Any]
    operators: dict[str, list[Block]]
    blocked: bool


def read_system(operators: Mapping[str, Any], comm: Any = None) -> System:
    """The blocks and spaces of these operators, or an error that says what is amiss."""
    blocks: dict[str, list[Block]] = {}
    sizes: dict[str, int] = {}
    for name, operator in operators.items():
        if isinstance(operator, list | tuple):
            blocks[name] = _from_rows(operator, name)
            # `ufl.extract_blocks` leaves out the last spaces if the form does not use them.
            if not blocks[name] or not all(map(_knows_its_place, blocks[name])):
                sizes[name] = len(operator)
        elif _is_zero(operator):
            blocks[name] = []
        elif _has_parts(operator):
            blocks[name] = _from_parts(operator, name)
        else:
            blocks[name], sizes[name] = [Block(0, 0, _bilinear(operator, name), name)], 1
    if not any(blocks.values()):
        raise ValueError("every form is zero, so every number is an eigenvalue; check the forms")
    spaces = _spaces([b for each in blocks.values() for b in each], _size(blocks, sizes))
    comm = common_communicator(
        {f"the mesh of block {j}" if j else "the mesh": s.mesh.comm for j, s in enumerate(spaces)},
        comm,
    )
    entering(comm)
    with agreeing(comm, list(operators), len(spaces)):
        for space in spaces:
            require_double_precision(space.mesh)
    blocked = any(isinstance(o, list | tuple) or _has_parts(o) for o in operators.values())
    return System(spaces, blocks, blocked)


def require_double_precision(mesh: Any) -> None:
    """Refuse a mesh whose rounding errors would dwarf the solvers' tolerance."""
    if mesh.geometry.x.dtype != np.float64:
        raise TypeError("the mesh is in single precision; create it with dtype=np.float64")


def l2_blocks(spaces: Sequence[Any]) -> list[Block]:
    """The mass form (u, v) of each space, on the diagonal."""
    forms = (ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * ufl.dx(V.mesh) for V in spaces)
    return [Block(j, j, form, "the L² product") for j, form in enumerate(forms)]


def _is_zero(form: Any) -> bool:
    """UFL simplifies a form such as 0 * u * v * dx until it has no arguments."""
    if isinstance(form, ufl.Form):
        return all(isinstance(part.integrand(), ufl.classes.Zero) for part in form.integrals())
    return isinstance(form, ufl.ZeroBaseForm)


def _has_parts(form: Any) -> bool:
    """Whether this is a form on a `ufl.MixedFunctionSpace`."""
    return isinstance(form, ufl.Form) and any(a.part() is not None for a in form.arguments())


def _knows_its_place(block: Block) -> bool:
    """Whether it may come from `ufl.extract_blocks`; a compiled form no longer tells."""
    if isinstance(block.form, fem.Form):
        return True
    parts = [a.part() for a in block.form.arguments()] if _has_parts(block.form) else []
    return parts == [block.row, block.column]


def _from_rows(rows: Sequence[Any], name: str) -> list[Block]:
    lengths = [len(row) if isinstance(row, list | tuple) else None for row in rows]
    if set(lengths) != {len(rows)}:
        shape = "is a flat list" if None in lengths else f"has rows of lengths {lengths}"
        raise ValueError(
            f"the blocks have the wrong shape: {name} {shape}, but must be square, such as "
            "[[a00, a01], [a10, None]], with a row and a column for each space"
        )
    return [
        Block(i, j, _bilinear(form, f"{name}[{i}][{j}]"), f"{name}[{i}][{j}]")
        for i, row in enumerate(rows)
        for j, form in enumerate(row)
        if form is not None and not _is_zero(form)
    ]


def _from_parts(form: ufl.Form, name: str) -> list[Block]:
    arguments = form.arguments()
    if any(argument.part() is None for argument in arguments):
        raise ValueError(
            f"{name} mixes the trial or test functions of a ufl.MixedFunctionSpace with others; "
            "take them all from ufl.TrialFunctions(W) and ufl.TestFunctions(W)"
        )
    _require_two({argument.number() for argument in arguments}, name)
    # Splitting cannot see through these.
    if extract_type(form, (ufl.classes.CoefficientDerivative, ufl.classes.Variable)):
        form = strip_variables(expand_derivatives(form))
    # `ufl.extract_blocks` would drop a term that is not bilinear.
    splitter, parts = FormSplitter(), range(1 + max(argument.part() for argument in arguments))
    rows = [[splitter.split(form, i, j) for j in parts] for i in parts]
    if not all(_is_zero(block) or len(block.arguments()) == 2 for row in rows for block in row):
        raise ValueError(f"{name} is not bilinear: a term lacks the trial or the test function")
    return _from_rows(rows, name)


def _require_two(arguments: Any, name: str) -> None:
    if len(arguments) != 2:
        kind = {0: "a functional", 1: "a linear form"}.get(len(arguments), "multilinear")
        raise TypeError(
            f"{name} is {kind}, where a bilinear form belongs; write it with a "
            "ufl.TrialFunction and a ufl.TestFunction"
        )


def _bilinear(form: Any, name: str) -> Any:
    if isinstance(form, fem.Form):
        _require_two(form.function_spaces, name)
        return form
    if isinstance(form, ufl.core.expr.Expr):
        raise TypeError(f"{name} is an expression, not a bilinear form; multiply it by ufl.dx")
    if not isinstance(form, ufl.Form):
        raise TypeError(
            f"{name} must be a UFL bilinear form or a compiled one, not {type(form).__name__}; "
            "forms and matrices cannot be mixed in one problem, and an empty block is None"
        )
    if _has_parts(form) and len(form.arguments()) > 2:
        raise ValueError(f"{name} spans several blocks; pass the whole form, not in a list")
    _require_two(form.arguments(), name)
    if not all(isinstance(a.ufl_function_space(), fem.FunctionSpace) for a in form.arguments()):
        raise TypeError(
            f"{name} has no mesh behind it; make its space by fem.functionspace. A form on a "
            "mixed_element goes in whole, not split into blocks"
        )
    return form


def _size(blocks: Mapping[str, list[Block]], stated: Mapping[str, int]) -> int:
    """The number of spaces, which the operators that state one must agree on."""
    used = {n: 1 + max(max(b.row, b.column) for b in each) for n, each in blocks.items() if each}
    largest, size = max((used | dict(stated)).items(), key=lambda item: item[1])
    for name, other in stated.items():
        if other != size:
            raise ValueError(
                f"the blocks have the wrong shape: {largest} has {size} × {size}, but {name} has "
                f"{other} × {other}; give {name} as a nested list of the same shape, with None for "
                "its empty blocks, or write all forms on one ufl.MixedFunctionSpace"
            )
    return size


def _spaces(blocks: Iterable[Block], size: int) -> list[Any]:
    first: dict[int, tuple[Any, Block]] = {}
    for block in blocks:
        for place, space in zip((block.row, block.column), _spaces_of(block), strict=True):
            known, witness = first.setdefault(place, (space, block))
            if known._cpp_object is not space._cpp_object:
                raise _different_spaces(witness, block, place if size > 1 else None)
    for place in range(size):
        if place not in first:
            raise ValueError(
                f"row and column {place} of the blocks are empty in every operator, so every "
                "number is an eigenvalue; leave that space out"
            )
    return [first[place][0] for place in range(size)]


def _spaces_of(block: Block) -> list[Any]:
    if isinstance(block.form, fem.Form):
        spaces = [python_space(core) for core in block.form.function_spaces]
    else:
        spaces = [argument.ufl_function_space() for argument in block.form.arguments()]
    if any(len(space.component()) for space in spaces):
        raise ValueError(f"{block.name} is a form on a subspace; collapse() the subspace first")
    return spaces


def _different_spaces(witness: Block, block: Block, place: int | None) -> ValueError:
    if place is not None:
        names = block.name if witness is block else f"{witness.name} and {block.name}"
        return ValueError(
            f"the blocks do not fit: in {names}, different function spaces stand for space "
            f"{place}. Block [i][j] takes its test function from space i, and its trial function "
            "from space j"
        )
    if witness is block:
        return ValueError(
            f"the trial and test functions of {block.name} are on different function spaces; "
            "take both from one space"
        )
    return ValueError(
        f"{witness.name} and {block.name} are forms on different function spaces; build all forms "
        "from the trial and test functions of one space"
    )
