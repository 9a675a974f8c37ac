import contextlib
import copy
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regionalize.errors import InputError
from regionalize.io.nss import read_nss
from regionalize.prediction.published_table import predict_published

# Synthetic. At 100 mi2: Q = 1000, S^2 = 0.03 + 0.01 - 4 * 0.002 + 4 * 0.002 = 0.04, T = 10^0.34.
SCENARIO = {
    "regressionRegions": [
        {
            "code": "1",
            "parameters": [
                {"code": "DRNAREA", "unitType": {"abbr": "mi^2"}, "limits": {"min": 1, "max": 500}}
            ],
            "regressions": [
                {
                    "code": "PK1AEP",
                    "equation": "100*DRNAREA^0.5",
                    "unit": {"abbr": "ft^3/s"},
                    "predictionInterval": {
                        "biasCorrectionFactor": 1,
                        "student_T_Statistic": 1.7,
                        "variance": 0.03,
                        "xiRowVector": '["logN(DRNAREA,10)"]',
                        "covarianceMatrix": "[[0.01,-0.002],[-0.002,0.002]]",
                    },
                    "expected": {
                        "value": 1000,
                        "parameters": {"DRNAREA": 100},
                        "intervalBounds": {"lower": 457, "upper": 2190},
                    },
                }
            ],
        }
    ]
}
TEXT = json.dumps(SCENARIO)
SITE = pd.DataFrame({"DRNAREA": [100.0]}, index=["a"])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("nss") / "equations.json"

    def read(text, encoding="utf-8"):
        path.write_text(text, encoding)
        return read_nss(path)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (f"[{TEXT}]", "utf-16"),
        (TEXT.replace("xiRow", "XIRow").replace('"code": "1"', '"Code": 1'), "utf-8-sig"),
        (TEXT.replace('"[[', "[[").replace(']]"', "]]").replace("0.03", '"0.03"'), "utf-8"),
    ],
    ids=["plain", "list", "spelling", "types"],
)
def test_an_example_worked_by_hand(read, text, encoding):
    (row,) = predict_published(read(text, encoding), SITE).itertuples()
    found = (row.estimate, row.lower, row.upper, row.standard_error)
    assert found == pytest.approx((1000, 1000 / 10**0.34, 1000 * 10**0.34, 0.2))
    assert (row.flags, row.units) == ("", "ft^3/s")


@pytest.mark.parametrize(
    ("right", "slip", "message"),
    [
        ("^0.5", "^0.05", "gives estimate = 125.9 for its test case"),
        ('"variance": 0.03', '"variance": 0.3', "gives lower"),
        ('"variance": 0.03', '"variance": -1', r"regressions\[1\].predictionInterval.variance"),
        ("[-0.002,0.002]", "[0.002,0.002]", "symmetric"),
        ('[\\"logN', '[\\"1\\",\\"logN', "3 by 3"),
        ("1.7", "0.9", "student_T_Statistic"),
        ('"max": 500', '"max": 0', "min is above max"),
        ("100*DRNAREA^0.5", "open(DRNAREA)", "not one of the functions"),
        ('{"DRNAREA": 100}', "{}", "add DRNAREA"),
        ('"regressions"', '"equations"', "region 1 has no equations"),
        ("}]}]}", "}]}]", "not valid JSON"),
    ],
)
def test_a_typing_slip_is_named(read, right, slip, message):
    assert right in TEXT
    with pytest.raises(InputError, match=rf"equations\.json.*{message}"):
        read(TEXT.replace(right, slip))


def test_an_equation_given_twice_is_refused(read):
    with pytest.raises(InputError, match="PK1AEP twice"):
        read(f"[{TEXT}, {TEXT}]")


def places(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


@given(st.data(), st.none() | st.floats() | st.text() | st.sampled_from([[], {}, [[1]], "[1"]))
def test_any_value_anywhere_gives_a_result_or_our_error(read, data, value):
    scenario = copy.deepcopy(SCENARIO)
    slots = list(places(scenario))
    node, key = slots[data.draw(st.integers(0, len(slots) - 1))]
    node[key] = value
    with contextlib.suppress(InputError):
        assert len(predict_published(read(json.dumps(scenario)), SITE)) == 1


def test_washington_region_2_as_the_nss_service_computes_it(read, data):
    served = pd.read_csv(data / "at_site/nss/wa_region2_estimate.csv")
    # The response has no covariance, so its own standard error stands for the whole variance.
    interval = {"student_T_Statistic": 1.663, "xiRowVector": [], "covarianceMatrix": [[0]]}
    regressions = [
        {"code": code, "equation": equation, "predictionInterval": interval | {"variance": sep**2}}
        for code, equation, sep in served[["code", "equation", "sep"]].to_numpy()
    ]
    text = json.dumps({"regressionRegions": [{"code": "GC1751", "regressions": regressions}]})
    found = predict_published(read(text), served[:1])
    np.testing.assert_allclose(found["estimate"], served["value"], rtol=0.002)
    np.testing.assert_allclose(found[["lower", "upper"]], served[["lower", "upper"]], rtol=0.006)
