import json
from pathlib import Path

import pytest

PUBLISHED = Path(__file__).parents[1] / "published"


def test_a_deck_lists_each_analysis(command):
    outcome = command("mlrp", PUBLISHED / "mlrp_tests.dat")
    assert outcome.code == 0
    assert "1.621805" in outcome.out
    assert outcome.out.count("\nData\n") == 3
    assert "Analysis 4: The supplied equation has a mean error of -0.0171" in outcome.err


def test_a_table_gives_what_the_manuals_second_deck_gives(command, tmp_path):
    (tmp_path / "basins.csv").write_text(
        "Site;Area;Length;Slope;Log Q\nA;230;38,8;1,27;3,082\nB;19,4;10,9;15,42;2,377\n"
        "C;7,52;7,0;9,66;2,062\nD;32,5;10,9;13,04;2,568\nE;114;36,8;3,01;3,004\n"
        "F;635;88,1;1,06;3,557\n",
        "utf-16",
    )
    terms = "log10(area), log10(length / sqrt(slope))"
    outcome = command(
        "mlrp", tmp_path / "basins.csv", "--response", "log_q", "--terms", terms, "--format", "json"
    )
    assert [row["estimate"] for row in json.loads(outcome.out)] == pytest.approx(
        [1.391251, 0.780995, -0.0343, 1.413246, 0.749774], abs=5e-7
    )


@pytest.mark.parametrize(
    ("row", "message"), [("Mean,2.5,2.25", "summary"), ("e,-999,3", "code for no value")]
)
def test_a_row_that_is_no_observation_is_refused(command, tmp_path, row, message):
    (tmp_path / "t.csv").write_text(f"site,x,y\na,1,2\nb,2,1\nc,3,4\nd,4,2\n{row}\n", "utf-8")
    outcome = command("mlrp", tmp_path / "t.csv", "--response", "y", "--terms", "x")
    assert outcome.code == 2
    assert "line 6" in outcome.err
    assert message in outcome.err


def test_table_options_are_not_ignored_for_a_deck(command):
    assert command("mlrp", PUBLISHED / "mlrp_tests.dat", "--keep-all").code == 2
