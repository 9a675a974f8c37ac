import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regionalize.errors import InputError
from regionalize.regression.terms import MAX_NESTING, parse_term, quoted_name

SITES = pd.DataFrame({"a": [4.0], "b": [0.5], "Long.1": [3.0], "L/S**.5": [7.0]})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - 2 - 3", -4),
        ("8 / 4 / 2", 1),
        ("2 ^ 3 ^ 2", 512),
        ("-a ** 2", -16),
        ("a ^ -b", 0.5),
        ("1 + a * b", 3),
        ("log10(a + 96) * 1e-1", 0.2),
        ("logN(a, 2) + ln(exp(b))", 2.5),
        ("min(a, b) + max(a, abs(-5)) + sqrt(a)", 7.5),
        ("Long.1 + `L/S**.5`", 10),
    ],
)
def test_arithmetic_follows_the_usual_rules(text, expected):
    assert parse_term(text).evaluate(SITES)[0] == pytest.approx(expected)


@pytest.mark.parametrize("text", ["1 / (a - 4)", "10 ^ log10(a - 4)", "sqrt(-a)", "sqrt(-a) ^ 0"])
def test_an_undefined_step_is_never_turned_back_into_a_number(text):
    assert math.isnan(parse_term(text).evaluate(SITES)[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(a)", "log10 or ln"),
        ("__import__('os')", "not one of the functions"),
        ("a b", "expected an operator"),
        ("log10(a", "expected '\\)'"),
        ("", "expected a name"),
        ("(" * MAX_NESTING + "a" + ")" * MAX_NESTING, "nests more than"),
        ("a+" * 2000 + "a", "characters long"),
    ],
)
def test_a_bad_term_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_term(text)


def test_a_missing_or_textual_attribute_is_named():
    with pytest.raises(InputError, match="Did you mean area"):
        parse_term("aera").evaluate(pd.DataFrame({"area": [1.0]}))
    with pytest.raises(InputError, match="'n/a' at g2"):
        parse_term("area").evaluate(pd.DataFrame({"area": ["1", "n/a"]}, ["g1", "g2"]))


expressions = st.recursive(
    st.sampled_from(["a", "b", "2.0", "0.25"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("abs({})**2".format),
    ),
    max_leaves=8,
)


@given(expressions)
def test_terms_agree_with_python(text):
    expected = eval(text, {"a": 4.0, "b": 0.5})
    assert parse_term(text).evaluate(SITES)[0] == pytest.approx(expected)


@given(st.text() | st.text("ab01.e+-*/^(), `lgnmi"))
def test_any_text_gives_a_value_or_our_own_error(text):
    try:
        values = parse_term(text).evaluate(SITES)
    except InputError:
        return
    assert values.shape == (1,) and not np.isinf(values).any()


@given(st.text(min_size=1).filter(lambda name: "`" not in name))
def test_any_name_can_be_quoted(name):
    assert parse_term(quoted_name(name)).variables == (name,)
