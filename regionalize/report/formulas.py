"""Equations as engineers write them: a product of powers, with enough figures to work by hand."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regionalize.arrays import FloatArray
from regionalize.formatting import significant
from regionalize.regression.terms import parse_term
from regionalize.regression.transform import LOG_BASES, POWERS, Transform

ROUNDING_TOLERANCE = 0.005
"""The most that rounding may change a printed equation's flow at any gage, as a share."""
MINUS = "\N{MINUS SIGN}"
TIMES = " \N{MULTIPLICATION SIGN} "

_DIGITS = range(3, 13)
_LOGARITHM = re.compile(r"(?:log10|ln)\s*\((.*)\)", re.DOTALL)


@dataclass(frozen=True)
class Factor:
    base: str
    exponent: str = ""


Formula = tuple[Factor, ...]
"""The product of its factors. In a power form the first is the constant."""


def formula(
    terms: Sequence[str], coefficients: FloatArray, transform: Transform, digits: int
) -> Formula:
    """The flow that an equation gives, from coefficients with the intercept first.

    >>> factors = formula(["log10(area)", "forest"], np.array([1, 0.75, -0.2]), "log10", 3)
    >>> [(factor.base, factor.exponent.replace(MINUS, "-")[:6]) for factor in factors]
    [('10.0', ''), ('area', '0.750'), ('10', '-0.200')]
    """
    if transform in POWERS:
        line = linear_sum(terms, coefficients, digits)
        power = round(1 / POWERS[transform])
        return (Factor(line) if power == 1 else Factor(f"({line})", str(power)),)
    constant, *exponents = coefficients * _scales(terms, transform)
    factors, others = [Factor(_number(LOG_BASES[transform] ** constant, digits))], []
    for term, exponent in zip(terms, exponents, strict=True):
        if argument := _argument_of_logarithm(term):
            factors.append(Factor(_bracketed(argument), _number(exponent, digits)))
        else:
            others.append(_product(exponent, term, digits))
    base = "10" if transform == "log10" else "e"
    return (*factors, *(Factor(base, other) for other in others))


def linear_sum(terms: Sequence[str], coefficients: FloatArray, digits: int) -> str:
    text = _number(coefficients[0], digits)
    for term, slope in zip(terms, coefficients[1:], strict=True):
        text += f" {MINUS if slope < 0 else '+'} {_product(abs(slope), term, digits)}"
    return text


def digits_needed(
    terms: Sequence[str], coefficients: FloatArray, transform: Transform, design: FloatArray
) -> int:
    """The fewest figures, from three, that keep the formula within `ROUNDING_TOLERANCE`.

    Three are often too few: an exponent of 1.234 written as 1.23 takes 3% off a flow where the
    precipitation is 1,500 mm. An equation that is not a power form is judged by its median flow.
    """
    for digits in _DIGITS:
        if transform in LOG_BASES:
            base, scales = LOG_BASES[transform], _scales(terms, transform)
            printed = _rounded(coefficients * scales, digits) / scales
            printed[0] = np.log(_rounded(base ** coefficients[:1], digits)[0]) / np.log(base)
            error = np.expm1(np.log(base) * design @ (printed - coefficients))
        else:
            shift = design @ (_rounded(coefficients, digits) - coefficients)
            typical = np.median(np.abs(design @ coefficients)) or 1.0
            error = shift / typical / POWERS[transform]
        if np.abs(error).max() <= ROUNDING_TOLERANCE:
            break
    return digits


def _scales(terms: Sequence[str], transform: Transform) -> FloatArray:
    """What turns each coefficient into an exponent, where a term's logarithm has another base."""
    own = np.log(LOG_BASES[transform])
    functions = (_argument_of_logarithm(t) and parse_term(t).steps[-1][1] for t in terms)
    return np.array([1.0, *(own / np.log(LOG_BASES[name]) if name else 1.0 for name in functions)])


def _argument_of_logarithm(term: str) -> str:
    match = _LOGARITHM.fullmatch(term.strip())
    outermost = parse_term(term).steps[-1] in (("apply", name) for name in LOG_BASES)
    return match[1].strip() if match and outermost else ""


def _product(coefficient: float, term: str, digits: int) -> str:
    kind, last = parse_term(term).steps[-1]
    loose = kind == "apply" and last in ("+", "-", "negate")
    return f"{_number(coefficient, digits)}{TIMES}{f'({term})' if loose else term}"


def _bracketed(expression: str) -> str:
    return expression if len(parse_term(expression).steps) == 1 else f"({expression})"


def _rounded(values: FloatArray, digits: int) -> FloatArray:
    return np.array([float(f"{value:.{digits}g}") for value in values])


def _number(value: float, digits: int) -> str:
    return significant(value, digits).replace("-", MINUS)
