from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regionalize.errors import InputError
from regionalize.io.mlrp_deck import parse_mlrp_deck, read_mlrp_deck

TESTS = (Path(__file__).parents[1] / "published" / "mlrp_tests.dat").read_text("ascii")
SYNTHETIC = np.random.default_rng(0).uniform(1, 9, (16, 12)).round(3)


def card(code, first, *fields):
    return f"{code}{first:>6}" + "".join(f"{field:>8}" for field in fields)


def request(dependent, codes, rows="", residuals=""):
    return (
        f"TR{dependent:>6}"
        + "".join(f"{c:>2}" for c in codes).ljust(40)
        + f"{rows:>8}{residuals:>8}"
    )


def wide_deck(*cards, delta="", combined=""):
    """Twelve variables, so that names and data need continuation cards."""
    names = [f"V{number}" for number in range(1, 13)]
    lines = ["T1", "T2", "T3", card("J1", 12, combined, 0, 0, 1)]
    lines += [card("NM", delta, *names[:9]), card("NM", "", *names[9:]), *cards]
    for number, row in enumerate(SYNTHETIC):
        lines += [card("DT", number, *row[:9]), card("DT", number, *row[9:])]
    (analysis,) = parse_mlrp_deck("\n".join([*lines, "ED", "ED"]), "wide")
    return analysis


def estimates(analyses):
    return [analysis.fit().coefficients["estimate"].tolist() for analysis in analyses]


def test_transformations_with_delta_on_the_first_rows_of_continued_data():
    fit = wide_deck(request(12, [1, 2, *[0] * 8, 4, 3], rows=10), delta=0.5).fit()
    v = SYNTHETIC[:10].T
    design = np.column_stack([np.ones(10), v[0], np.sqrt(v[1] + 0.5), 1 / (v[10] + 0.5)])
    expected = np.linalg.lstsq(design, np.log10(v[11] + 0.5))[0]
    assert fit.coefficients["estimate"].tolist() == pytest.approx(expected)
    assert fit.coefficients["term"][3] == "1 / (V11 + 0.5)"


@pytest.mark.parametrize("lead", [(), ("",)])
def test_supplied_coefficients_continue_in_the_first_field_or_the_second(lead):
    cards = card("RP", *range(1, 11)), card("RP", *lead, 11, 12)
    analysis = wide_deck(request(1, [1] * 12, residuals=-1), *cards)
    assert analysis.coefficients == tuple(range(1, 13))


def test_combinations_use_every_operation_and_one_another():
    analysis = wide_deck(
        card("CJ", 13, 2, "FIRST"),
        card("CO", -1, 1, -2, 2, 8, 3, 6, -3, 1, 8),
        card("CO", 5, 7, 1),
        card("CC", 3, 2),
        card("CJ", 4, 0, "SECOND"),
        card("CO", -13, 1, -4, 4),
        request(1, [1, *[0] * 12, 1]),
        combined=2,
    )
    v = SYNTHETIC.T
    expected = (3 * (v[0] - v[1]) + v[2] ** 2) / v[3]
    assert analysis.table["SECOND"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\n\n")]
)
def test_a_resaved_deck_with_sequence_numbers_gives_the_same(tmp_path, encoding, newline):
    lines = TESTS.replace("BEARD", "BÉARD").lower().splitlines()
    numbered = [f"{line:<80}{n:04}" if line[:2] == "dt" else line for n, line in enumerate(lines)]
    (tmp_path / "deck").write_bytes(newline.join(numbered).encode(encoding))
    assert estimates(read_mlrp_deck(tmp_path / "deck")) == estimates(parse_mlrp_deck(TESTS, ""))


def test_a_blank_value_is_zero_and_is_noted():
    first = parse_mlrp_deck(TESTS.replace("    .399", " " * 8, 1), "deck")[0]
    assert first.table["LOG SNO"].iloc[0] == 0
    assert "line 7 column 17" in first.fit().notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    .343", "    .3x3", r'line 8, column 21: ".3x3" is not a number'),
        ("    .343", "\t.343", "line 8, column 17: A tab"),
        ("    .634", "     .634", "line 8, column 41: The entry runs past"),
        ("     230", "    230 ", "line 34, column 13: .* as zeros"),
        ("     230", "       0", r"line 34, column 9: AREA is 0, so log10\(AREA\) .* DELTA"),
        ("   15.42", "       0", r"line 36, column 3: The operations that make L/S"),
        ("J1     4\n", "J1    40\n", "line 4, column 3: NVAL is 40"),
        ("J1     4\n", "", "line 4, column 1: Expected card J1"),
        ("TR     3 0 0 1 1", "TR     3 0 0 1 7", "line 22, column 15: .* of LOG PRCP is 7"),
        ("TR     3 0 0 1 1", "TR     2 0 0 1 1", "line 22, column 12: LOG SNO is the dependent"),
        ("TR     3 0 0 1 1", request(3, [0, 0, 1, 1], 13), "line 22, column 49: NOBR is 13"),
        ("TR     3 0 0 1 1", request(3, [1, 1, 1, 1], 4), "line 22, column 1: 4 observations"),
        ("3F8.0/", "3Z8.0/", "line 29, column 10: .* not a format descriptor"),
        ("(A2,A6,", "(A8,", "line 29, column 3: The format must read"),
        ("CO    -3", "CO    -5", "line 31, column 3: The operation code is -5"),
        ("CJ     9       1", "CJ     9       0", "line 31, column 17: Operation 8"),
        ("DT 2DP R   3.557\n", "", "line 44, column 1: .* 1 of its 2 cards"),
        ("ED\nNJ     1", "NJ     1", "line 19, column 1: Expected card DT or ED"),
        ("T1 TEST", "year,flow", "line 1, column 1: .* --response"),
    ],
)
def test_a_bad_card_gets_its_line_and_column(old, new, message):
    with pytest.raises(InputError, match=message):
        estimates(parse_mlrp_deck(TESTS.replace(old, new, 1), "deck"))


EDITS = st.tuples(
    st.integers(0, len(TESTS)),
    st.integers(0, 9),
    st.text("0123456789 .-E\n()/,`", max_size=9) | st.text(max_size=3),
)


@pytest.mark.filterwarnings("error")
@given(st.lists(EDITS, min_size=1, max_size=3), st.booleans())
def test_any_damaged_deck_gives_results_or_an_error_with_a_place(edits, overstrike):
    text = TESTS
    for start, length, new in edits:
        text = text[:start] + new + text[start + (len(new) if overstrike else length) :]
    try:
        found = estimates(parse_mlrp_deck(text, "deck"))
    except InputError as error:
        assert str(error).startswith("deck, line ")
    else:
        assert np.isfinite(np.concatenate(found)).all()


@given(st.sampled_from(["", "T1\n", "T1\nJ1"]), st.text())
def test_any_text_gives_our_error(start, text):
    with pytest.raises(InputError, match=r"deck, line \d+, column \d+"):
        parse_mlrp_deck(start + text, "deck")
