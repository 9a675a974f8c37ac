import pandas as pd
import pytest

from tests.small_study import squares


def reasons(run):
    gages = run.tables["gages"]
    return dict(gages.loc[gages["status"] == "excluded", ["site_id", "reason"]].to_numpy())


def set_years(small, site, years):
    flows = [10.0 + (7 * year) % 13 for year in years]
    record = pd.DataFrame({"site_no": site, "year": years, "flow": flows, "peak_cd": ""})
    small.peaks = pd.concat(
        [small.peaks[small.peaks["site_no"] != site], record], ignore_index=True
    )


def nest(small, inner, outer, share):
    centre, area = small.basins.centroid[outer], small.gages["drain"][outer] * share
    small.basins.loc[inner, "geometry"] = squares(centre.x, centre.y, area)
    small.gages.loc[inner, "drain"] = area


def test_regulated_peaks_count_toward_neither_length_nor_overlap(small):
    short = small.ids[1]
    set_years(small, short, range(2008, 2020))
    small.peaks.loc[small.peaks.index[-3:], "peak_cd"] = "6"
    nest(small, 1, 0, 0.8)
    small.write_data()
    run = small.run(until="screen")
    assert reasons(run) == {short: "9 usable years, fewer than 10"}
    assert run.tables["excluded_peaks"]["year"].tolist() == [2017, 2018, 2019]
    run = small.run(until="screen", records=small.document["records"] | {"min_years": 9})
    assert run.tables["nesting"]["concurrent_years"].tolist() == [9]


@pytest.mark.parametrize(
    ("share", "inner_years", "dropped"),
    [
        (0.8, range(2000, 2020), True),
        (0.4, range(2000, 2020), False),
        (0.8, range(1940, 1981), False),
    ],
)
def test_the_shorter_of_two_alike_and_concurrent_nested_records_goes(
    small, share, inner_years, dropped
):
    set_years(small, small.ids[0], range(1980, 2020))
    set_years(small, small.ids[1], inner_years)
    nest(small, 1, 0, share)
    small.write_data()
    run = small.run(until="screen")
    (pair,) = run.tables["nesting"].itertuples()
    assert (pair.inner_id, pair.outer_id, pair.redundant) == (small.ids[1], small.ids[0], dropped)
    assert list(reasons(run)) == [small.ids[1]] * dropped


def test_an_excluded_gage_does_not_make_its_neighbour_redundant(small):
    set_years(small, small.ids[0], range(1980, 2020))
    set_years(small, small.ids[1], range(2000, 2020))
    nest(small, 1, 0, 0.8)
    small.write_data()
    run = small.run(until="screen", screening={"exclude": {small.ids[0]: "Lake regulation"}})
    assert reasons(run) == {small.ids[0]: "Lake regulation"}


def test_every_gage_that_came_in_is_accounted_for(small):
    small.peaks = small.peaks[small.peaks["site_no"] != small.ids[2]]
    set_years(small, "05BB001", range(1990, 2020))
    small.peaks = pd.concat([small.peaks, small.peaks.iloc[[0]].assign(flow=1.0)])
    small.basins = small.basins.drop(index=5)
    small.write_data()
    run = small.run(until="screen")
    found = reasons(run)
    assert len(run.tables["gages"]) == 37
    assert "more than one peak" in found.pop(small.ids[0])
    assert found == {
        small.ids[2]: "no flows",
        small.ids[5]: "area_km2 is missing (no basin polygon)",
        "05BB001": "has flows, but is not among the study's gages",
    }
