"""Numbers and formulas as people type them. Nothing here is run as Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number ["i" | "j"] | name | function "(" sum ")" | "(" sum ")"
"""

import re
from collections.abc import Callable, Collection
from typing import Any, NoReturn

import numpy as np

VARIABLES = ("x", "y", "z", "r")

# Far more than anyone types, and few enough levels for Python's stack.
_LONGEST_FORMULA = 10_000
_DEEPEST_NESTING = 100

_CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j, "j": 1j}
_FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?:\s*[ij]\b)?|[a-z_]\w*|\*\*|\S", re.ASCII)
_AS_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi", "²": "^2", "³": "^3", "\xa0": " "}
)


class Formula:
    """A complex function of `VARIABLES`, and of any further names.

    Attributes:
        text: The formula as typed.
        variables: Those that it uses.

    Raises:
        ValueError: If the text is not in the grammar.
    """

    def __init__(self, text: str, names: Collection[str] = ()) -> None:
        self.text, self._names = text.strip(), (*VARIABLES, *names)
        self.variables: set[str] = set()
        self._postfix: list[complex | str | np.ufunc] = []
        if len(text) > _LONGEST_FORMULA:
            raise ValueError(
                f"the formula is too long; keep it under {_LONGEST_FORMULA} characters"
            )
        self._tokens = ["", *_TOKEN.findall(text.translate(_AS_TYPESET).lower())[::-1]]
        self._depth = 0
        self._sum()
        self._expect("")

    def __call__(self, /, **variables: np.ndarray | float) -> np.ndarray:
        """The values, complex; NaN or infinite where the formula is not defined."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._postfix:
                if isinstance(step, np.ufunc):
                    value = step(*[stack.pop() for _ in range(step.nin)][::-1])
                else:
                    value = variables[step] if isinstance(step, str) else step
                # Adding zero clears the sign of −0i, which would put sqrt(-4) at −2i.
                stack.append(np.asarray(value, dtype=complex) + 0j)
        return np.asarray(stack.pop())

    def _sum(self) -> None:
        self._chain(self._product, "+", "-")

    def _product(self) -> None:
        self._chain(self._signed, "*", "/")

    def _chain(self, operand: Callable[[], None], *operators: str) -> None:
        operand()
        while operator := self._accept(*operators):
            operand()
            self._postfix.append(_OPERATORS[operator])

    def _signed(self) -> None:
        self._depth += 1
        if self._depth > _DEEPEST_NESTING:
            self._fail(f"it is nested more than {_DEEPEST_NESTING} deep; simplify it")
        if sign := self._accept("+", "-"):
            self._signed()
            self._postfix.append(np.negative if sign == "-" else np.positive)
        else:
            self._atom()
            if self._accept("^", "**"):
                self._signed()
                self._postfix.append(np.power)
        self._depth -= 1

    def _atom(self) -> None:
        token = self._tokens.pop()
        if token in _FUNCTIONS:
            self._expect("(")
            self._sum()
            self._expect(")")
            self._postfix.append(_FUNCTIONS[token])
        elif token == "(":
            self._sum()
            self._expect(")")
        elif token in self._names:
            self.variables.add(token)
            self._postfix.append(token)
        elif token in _CONSTANTS:
            self._postfix.append(_CONSTANTS[token])
        elif re.match(r"\.?[0-9]", token):
            imaginary = token[-1] in "ij"
            self._postfix.append(complex(0, float(token[:-1])) if imaginary else float(token))
        elif token:
            known = ", ".join([*self._names, *_CONSTANTS, *_FUNCTIONS])
            self._fail(f"{token[:20]!r} is not expected; use numbers, + - * / ^ ( ) and {known}")
        else:
            self._fail("it ends where a number or a name belongs; complete it")

    def _accept(self, *tokens: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in tokens else ""

    def _expect(self, wanted: str) -> None:
        token = self._tokens.pop()
        if token == wanted:
            return
        if token == ",":
            self._fail("it has a comma; write decimals with a point, as in 1.5")
        if wanted == "(" or not token or token == ")":
            self._fail("its parentheses do not pair up; write them as in 2*sqrt(1 + x)")
        self._fail(f"an operator is missing before {token[:20]!r}; write products as in 4*r")

    def _fail(self, reason: str) -> NoReturn:
        raise ValueError(f"cannot read {self.text[:60]!r}: {reason}")


def parse_name(text: str) -> str:
    """A name for a variable of the user's own. Formulas read it in any case."""
    name = text.strip()
    if not re.fullmatch(r"[a-zA-Z_]\w*", name, re.ASCII):
        raise ValueError(f"{name[:60]!r} is no name for a variable; use one such as n or a1")
    if name.lower() in (*VARIABLES, *_CONSTANTS, *_FUNCTIONS):
        raise ValueError(f"{name} has a meaning in formulas already; use a name such as n or a1")
    return name


def parse_real(text: str) -> float:
    """A finite real number, such as `-3e5` or `2*pi^2`."""
    formula = Formula(text)
    value = complex("nan") if formula.variables else complex(formula())
    if value.imag or not np.isfinite(value):
        raise ValueError(f"{formula.text[:60]!r} is not a finite real number; give one, as in -3e5")
    return value.real
