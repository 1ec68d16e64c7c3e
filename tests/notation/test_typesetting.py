"""What is printed is what is evaluated."""

import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from support import close, refused

from sampling_designs.authoring import Formulas, Quantity, sum_over, symbols
from sampling_designs.notation.expressions import Number, Setting, cancelled, evaluated
from sampling_designs.notation.typesetting import as_ascii, as_latex, as_mathml, as_unicode

VALUES = {"a": 1.3, "b": 0.7, "c": 2.1}
LETTERS = [Quantity(name, "", None, of="cell") for name in VALUES]
AT = Setting(SimpleNamespace(N=3), SimpleNamespace(units=[0, 2]), VALUES | {"z": [1.0, 2.0, 4.0]})
a, b, c = LETTERS
z = symbols.z


def made_up(rng, depth):
    if not depth or rng.random() < 0.15:
        return [*LETTERS, Number(2), Number(-3)][rng.integers(5)]
    left, right = made_up(rng, depth - 1), made_up(rng, depth - 1)
    return [left + right, left - right, left * right, left / right, left**2, -left][rng.integers(6)]


def python_of(text):
    """The printed text, read as a person would: a space between two factors multiplies them."""
    return re.sub(r"(?<=[\w)]) (?=[\w(])", "*", text).replace("^", "**")


def python_of_latex(text):
    for old, new in [(r"\left", ""), (r"\right", ""), (r"\,", "*"), (r"\cdot", "*"), ("^", "**")]:
        text = text.replace(old, new)
    return text.replace(r"\frac", "").replace("}{", ")/(").replace("{", "(").replace("}", ")")


def test_brackets_keep_the_meaning():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(400):
        formula = made_up(rng, 4)
        ElementTree.fromstring(as_mathml(formula))
        value = evaluated(formula, AT).item()
        try:
            read = eval(python_of(as_ascii(formula)), {}, VALUES)
            typeset = eval(python_of_latex(as_latex(formula)), {}, VALUES)
        except ZeroDivisionError:
            continue
        assert (read, typeset) == pytest.approx((value, value), rel=1e-9, abs=1e-9), formula
        compared += 1
    assert compared > 350


@pytest.mark.parametrize(
    ("formula", "text", "value"),
    [
        (sum_over("cell", z) ** 2, "(sum_U z_k)^2", 49),
        (sum_over("cell", z**2), "sum_U z_k^2", 21),
        (sum_over("sample", z + 1), "sum_s (z_k + 1)", 7),
        (sum_over("sample", z) + 1, "sum_s z_k + 1", 6),
        (sum_over("sample", z) * 2, "(sum_s z_k) * 2", 10),
        (sum_over("sample", 1), "sum_s 1", 2),
        (sum_over("cell", sum_over("others", z * z.other)), "sum_U sum_l!=k z_k z_l", 28),
        (sum_over("sample", z - sum_over("cell", z)), "sum_s (z_k - sum_U z_k)", -9),
    ],
)
def test_sums(formula, text, value):
    assert (as_ascii(formula), evaluated(formula, AT).item()) == (text, value)


def test_greek_letters_hats_and_subscripts():
    pi = Quantity("pi", "", None, of="pair") * Quantity("zhat", "", None).other ** 2
    assert (as_unicode(pi), as_latex(pi)) == ("πₖₗ ẑₗ²", r"\pi_{kl} \, \hat{z}_{l}^{2}")


def test_cancelling_keeps_the_value():
    product = a / b * (b / a) ** 2 * (1 + c)
    assert as_ascii(cancelled(product)) == "b (1 + c)/a"
    assert evaluated(cancelled(product), AT) == close(evaluated(product, AT))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Formulas(weight="N/n"), "is not a formula"),
        (lambda: Quantity(r"\input", "", None), "letters alone"),
        (lambda: Quantity("p", "", None, of="row"), "of='row'"),
        (lambda: sum_over("all", z), "'all' is not one of"),
        (lambda: Formulas(weight=Quantity("n", "", lambda *_: 3, of="cell")), "called n"),
    ],
)
def test_what_could_mislead_is_refused(make, message):
    with refused(message):
        make()
