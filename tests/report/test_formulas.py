import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regionalize.regression.design import design_matrix
from regionalize.regression.terms import parse_term
from regionalize.regression.transform import LOG_BASES
from regionalize.report.equations import ELSEWHERE, printed_equations
from regionalize.report.formulas import MINUS, ROUNDING_TOLERANCE, TIMES, Notation, symbols_for


def read_back(factors, sites, symbols, constant=""):
    """A printed formula as a reader would work it."""
    texts = [(constant if f.base == "C" else f.base, f.exponent or "1") for f in factors]
    text = "*".join(f"({base})^({exponent})" for base, exponent in texts)
    text = text.replace(MINUS, "-").replace(TIMES, "*").replace("(e)", "(exp(1))")
    text = pd.Series([text]).str.replace(r"(?<=\d),(?=\d{3})", "", regex=True)
    text = text.str.replace(r"10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)", r"10^(\1)", regex=True).str.normalize("NFKC")
    text = text.str.replace(MINUS, "-").str.replace(r"(?<=[\d)]) (?=[A-Za-z])", "*", regex=True)
    return parse_term(text[0]).evaluate(sites[list(symbols)].rename(columns=symbols))


def test_printed_equations_give_the_models_flows(floods):
    contents, checked = floods.contents, 0
    for model in (model for model in contents.models if model.by_hand):
        powers = model.spec.response in LOG_BASES
        if model.spec.bias_correction and not powers:
            continue
        gages = next(iter(model.samples.values())).gages
        symbols = {name: contents.symbols[name] for name in model.model.variables}
        for statistic, printed in printed_equations(model, contents.symbols).items():
            cases = [(region, factors, "") for region, factors in printed.by_region]
            cases += [(region, printed.formula, value) for region, value in printed.constants]
            for region, factors, constant in cases or [(ELSEWHERE, printed.formula, "")]:
                flows = model.model.evaluate(gages.assign(region=region))[statistic].estimate
                found = read_back(factors, gages, symbols, constant)[flows > 0]
                slack = 0 if powers else 4 * ROUNDING_TOLERANCE * np.median(flows)
                assert found == pytest.approx(flows[flows > 0], rel=ROUNDING_TOLERANCE, abs=slack)
                checked += 1
    assert checked == 3 * (5 + 3 * 3)


def test_a_tiny_constant_is_a_power_of_ten():
    factors = Notation({"rain": "R"}, 3).formula(["log10(rain)"], np.array([-26.3, 6.5]), "log10")
    assert factors[0].base == f"5.01 {TIMES} 10⁻²⁷"


terms = st.recursive(
    st.sampled_from(["area", "slope", "2", "0.5"]),
    lambda parts: st.one_of(
        st.builds("({}){}({})".format, parts, st.sampled_from("+-*/^"), parts),
        st.builds("{}({})".format, st.sampled_from(["-", "log10", "ln", "sqrt"]), parts),
        st.builds("max({}, {})".format, parts, parts),
    ),
    max_leaves=6,
)


@given(terms, st.sampled_from(["log10", "ln"]))
def test_any_term_means_the_same_in_symbols(term, transform):
    sites = pd.DataFrame({"area": [1.3, 2.1], "slope": [0.7, 1.6]})
    symbols, coefficients = symbols_for(sites), np.array([0.3, -0.02])
    response = design_matrix(sites, [term]) @ coefficients
    usable = np.abs(response) < 50
    factors = Notation(symbols, 12).formula([term], coefficients, transform)
    expected = LOG_BASES[transform] ** response[usable]
    assert read_back(factors, sites, symbols)[usable] == pytest.approx(expected, rel=1e-7)


@given(st.lists(st.text("abqQcC_1é", min_size=1, max_size=4), unique=True, max_size=40))
def test_symbols_differ_from_one_another_and_from_the_flow(names):
    symbols = symbols_for(names)
    assert len({*symbols.values(), "Q", "C"}) == len(names) + 2
