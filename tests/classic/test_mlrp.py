from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from regionalize.classic.mlrp import fit_mlrp
from regionalize.errors import FitError, InputError
from regionalize.io.mlrp_deck import read_mlrp_deck

PUBLISHED = Path(__file__).parents[1] / "published"
FORM_A = pd.read_csv(PUBLISHED / "form_a.csv", index_col="year")
BEARD = {
    "statistics average": ".2960 .4005 .9421 .9196",
    "statistics variance": ".0050 .0028 .0572 .0181",
    "statistics standard_deviation": ".0704 .0531 .2392 .1346",
    "correlations LOG SNO": "1.0000 .0000 -.0459 .6308",
    "correlations LOG GW": ".0000 1.0000 .1275 .4170",
    "correlations LOG PRCP": "-.0459 .1275 1.0000 .2011",
}
# The manual's listings, by analysis, table and column. A dash is a figure it does not print.
LISTINGS = [
    BEARD
    | {
        "coefficients estimate": "-.223704 1.621805 1.012931 .273387 .103475 1.647213 .348730 "
        ".538865 1.286212",
        "coefficients partial_determination": "- .9106 .6814 .7451 - .7467 .5963 - .3979",
        "equations r_square": ".9437 .8011 .4526",
        "equations r_bar_square": ".9226 .7570 .3979",
        "equations standard_error": ".0374 .0663 .1044",
        "equations mean_error": "- .0000 .0000",
        "equations mean_squared_error": "- .0033 .0091",
        "residuals calculated": "1.008 .890 1.020 .711 .760 1.051 .979 .933 1.022 1.013 .742 .906 "
        "1.052 .980 1.013 .855 .772 .921 .923 .994 .918 .952 .755 .899",
        "residuals residual": "-.069 .055 .032 .033 -.094 .030 .081 -.041 -.001 -.093 .013 .054 "
        "-.113 -.035 .039 -.111 -.106 .160 .137 -.102 .103 -.032 .000 .061",
        "residuals deviate": "-.515 .412 .236 .243 -.697 .221 .605 -.306 -.006 -.689 .095 .400 "
        "-.840 -.260 .286 -.827 -.785 1.190 1.015 -.759 .763 -.236 .000 .453",
        "residuals ratio": "-.074 .059 .030 .044 -.141 .027 .077 -.046 -.001 -.101 .017 .056 "
        "-.120 -.037 .037 -.150 -.159 .148 .129 -.115 .101 -.034 .000 .064",
    },
    {
        "statistics average": ".9421 .4005",
        "correlations LOG GW": ".1275 1.0000",
        "coefficients estimate": ".332546 .072132",
        "coefficients partial_determination": "- .0163",
        "equations r_square": ".1057",
        "equations r_bar_square": ".0163",
        "equations standard_error": ".0526",
        "residuals residual": "",
    },
    {
        "data L/S**.5": "34.429 2.776 2.252 3.018 21.211 85.570",
        "statistics average": "1.8162 - 2.7750",
        "statistics variance": ".5168 .4526 .2936",
        "statistics standard_deviation": ".7189 - .5418",
        "correlations log10(AREA)": "1.0000 .9658 .9936",
        "correlations LOG Q": ".9936 .9566 1.0000",
        "coefficients estimate": "1.391251 .780995 -.034300 1.413246 .749774",
        "coefficients partial_determination": "- .8004 .0000 - .9872",
        "equations r_square": ".9898 .9897",
        "equations r_bar_square": ".9830 .9872",
        "equations standard_error": ".0705 .0614",
    },
    BEARD
    | {
        "equations r_bar_square": ".9190",
        "equations standard_error": ".0383",
        "equations mean_error": "-.0171",
        "equations mean_squared_error": ".0013",
        "residuals calculated": ".956 .904 1.044 .776 .694 1.110 1.098 .937 1.019 .997 .773 .932",
        "residuals residual": "-.017 .041 .008 -.032 -.028 -.029 -.038 -.045 .002 -.077 -.018 .028",
        "residuals deviate": "-.129 .305 .058 -.237 -.206 -.213 -.286 -.338 .015 -.571 -.135 .210",
        "residuals ratio": "-.019 .043 .007 -.043 -.042 -.027 -.036 -.051 .002 -.084 -.024 .029",
    },
]


@pytest.mark.parametrize("number", range(4))
def test_every_figure_of_the_manuals_listings_to_its_last_digit(number):
    fit = read_mlrp_deck(PUBLISHED / "mlrp_tests.dat")[number].fit()
    for place, figures in LISTINGS[number].items():
        table, column = place.split(maxsplit=1)
        for value, printed in zip(getattr(fit, table)[column], figures.split(), strict=True):
            if printed != "-":
                half_a_digit = 0.5 / 10 ** len(printed.partition(".")[2])
                assert abs(value - float(printed)) <= half_a_digit + 1e-12, place


def test_deletion_follows_equation_8_computed_by_statsmodels():
    terms = ["x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9"]
    fit = fit_mlrp(FORM_A, "x1", terms)

    def unexplained(names):
        design = np.column_stack([np.ones(len(FORM_A)), FORM_A[names]])
        return 1 - sm.OLS(FORM_A["x1"], design).fit().rsquared_adj

    for _, equation in fit.coefficients.dropna().groupby("variables", sort=False):
        assert equation["term"].tolist() == terms
        partial = [
            1 - unexplained(terms) / unexplained([t for t in terms if t != d]) for d in terms
        ]
        assert equation["partial_determination"].tolist() == pytest.approx(np.maximum(partial, 0))
        terms.pop(int(np.argmin(partial)))
    assert terms == []


def test_the_order_of_rows_and_terms_does_not_change_the_deletions():
    terms = ["x5", "x6", "x7", "x8", "x2"]
    first, second = fit_mlrp(FORM_A, "x1", terms), fit_mlrp(FORM_A[::-1], "x1", terms[::-1])
    pd.testing.assert_frame_equal(first.equations, second.equations)


def test_a_variable_with_no_variance_and_a_row_with_a_gap_are_reported():
    table = FORM_A.assign(flat=7.0, x2=FORM_A["x2"].drop(1940))
    fit = fit_mlrp(table, "x1", ["flat", "x2"])
    assert fit.coefficients["term"].tolist() == ["intercept", "x2"]
    assert "1 row left out (1940) for want of x2" in repr(fit)
    assert "flat is deleted" in repr(fit)


def test_a_logarithmic_response_has_the_ratio_of_the_flows():
    residuals = fit_mlrp(FORM_A, "log10(x1)", ["x2"], coefficients=[1, 0]).residuals
    assert residuals["observed_over_calculated"].tolist() == pytest.approx(list(FORM_A["x1"] / 10))


@pytest.mark.parametrize(
    ("terms", "options", "error", "message"),
    [
        (["x2", "x3", "x2 + x3"], {}, FitError, "exact combinations"),
        (["x2", "x1"], {}, InputError, "x1 is in the equation twice"),
        (["log10(x6 - 0.01)"], {}, InputError, "at 1939, 1940"),
        (["x22"], {}, InputError, "Did you mean x2"),
        (["x2"], {"coefficients": [1.0]}, InputError, "needs 2 finite coefficients"),
        ([f"x2^{power / 9}" for power in range(1, 20)], {}, FitError, "cannot support 20"),
    ],
)
def test_refusals(terms, options, error, message):
    with pytest.raises(error, match=message):
        fit_mlrp(FORM_A, "x1", terms, **options)
