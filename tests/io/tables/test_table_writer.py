import codecs

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from regionalize.io.tables.table_reader import parse_table, read_table
from regionalize.io.tables.table_writer import csv_text, write_csv


def test_formulas_stay_text_and_numbers_stay_numbers():
    frame = pd.DataFrame(
        {"=name": ["=1+1", "@a", "-x", "-1.5", None], "skew": -0.25}, index=[7] * 5
    )
    lines = ["'=name,skew", "'=1+1,-0.25", "'@a,-0.25", "'-x,-0.25", "-1.5,-0.25", ",-0.25"]
    assert csv_text(frame).splitlines() == lines


def test_excel_gets_a_mark_only_where_it_needs_one(tmp_path):
    for name, is_marked in [("Rio", False), ("Río", True)]:
        write_csv(pd.DataFrame({"name": [name]}), tmp_path / "a.csv")
        assert (tmp_path / "a.csv").read_bytes().startswith(codecs.BOM_UTF8) == is_marked
        assert read_table(tmp_path / "a.csv").text("name").tolist() == [name]


@given(
    st.lists(
        st.tuples(st.text("ab1 ,;\t|\n\"'=+-@#é").map(str.strip), st.floats(allow_infinity=False)),
        max_size=5,
    )
)
def test_our_own_files_read_back_exactly(rows):
    frame = pd.DataFrame(rows, columns=["name", "flow"]).assign(site="01")
    table = parse_table(csv_text(frame), "t")
    assert table.text("name").tolist() == frame["name"].tolist()
    assert_array_equal(table.numbers("flow"), np.asarray(frame["flow"], float))
