"""The grammar of numbers and formulas."""

import numpy as np
import pytest

from rim_dolfinx._cli.formula import Formula, parse_real


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-3e5", -3e5),
        ("−3E+5", -3e5),
        ("16+2i", 16 + 2j),
        ("16 + 2 J", 16 + 2j),
        ("16-.5*i", 16 - 0.5j),
        ("(16+2j)", 16 + 2j),
        ("x^2", 9),
        ("x**2 + y²", 25),
        ("-x^2", -9),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("8 - x - y", 9),
        ("12/x/2", 2),
        ("8 + 4*r", 28),
        ("sqrt(-4)", 2j),
        ("abs(y) * exp(z) * cos(π)", -4),
        ("log(e) + 1e1", 11),
    ],
)
def test_formulas_mean_what_they_do_on_paper(text, value):
    assert Formula(text)(x=3.0, y=-4.0, z=0.0, r=5.0) == pytest.approx(value, abs=1e-14)


def test_a_real_formula_has_no_imaginary_rounding():
    assert not Formula("(x - 5)^2 + (x - 5)^3")(x=np.linspace(0, 1, 7)).imag.any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it ends where"),
        ("1 +", "it ends where"),
        ("4r", "operator is missing"),
        ("1 000", "operator is missing"),
        ("1,5", "decimals with a point"),
        ("(1", "parentheses"),
        ("1)", "parentheses"),
        ("sin x", "parentheses"),
        ("w", "'w' is not expected"),
        ("nan", "'nan' is not expected"),
        ("x.real", "operator is missing"),
        ("__import__('os')", "'__import__' is not expected"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("1+" * 6000 + "1", "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_outside_the_grammar_is_explained(text, cause):
    with pytest.raises(ValueError, match=cause):
        Formula(text)


@pytest.mark.parametrize("text", ["x", "2i", "1/0", "1e999", "9^9^9^9"])
def test_a_bound_must_be_finite_and_real(text):
    with pytest.raises(ValueError, match="not a finite real number"):
        parse_real(text)
