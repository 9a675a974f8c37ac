"""Tables that the report draws together from the run's own."""

from collections.abc import Iterable

import pandas as pd

from regionalize.report.contents import Contents, StudyModel
from regionalize.report.equations import range_table
from regionalize.report.labels import typeset_units
from regionalize.sites import REGION, SITE_ID

_SPREAD = {"minimum": "min", "median": "median", "maximum": "max"}


def used_gages(contents: Contents) -> pd.DataFrame:
    """Their rows of gages.csv, with the attributes that the models use."""
    gages = contents.gages.loc[contents.used]
    attributes = contents.tables["attributes"].set_index(SITE_ID)
    return gages.join(attributes[[n for n in contents.variables if n not in gages]]).reset_index()


def variable_table(contents: Contents) -> pd.DataFrame:
    gages = used_gages(contents)
    return pd.DataFrame(
        {"variable": name, "units": typeset_units(variable.units), "source": variable.source}
        | {"symbol": contents.symbols.get(name, "")}
        | {heading: gages[name].agg(function) for heading, function in _SPREAD.items()}
        for name, variable in contents.variables.items()
    )


def statistic_table(contents: Contents) -> pd.DataFrame:
    table = contents.tables["statistics"]
    values = table[table[SITE_ID].isin(contents.used)].groupby("statistic", sort=False)["value"]
    found = values.agg(n="count", **_SPREAD, n_zero=lambda flows: (flows == 0).sum() or None)
    descriptions = [contents.statistics[name].description for name in found.index]
    return found.assign(description=descriptions).reset_index()


def values_by_gage(contents: Contents) -> pd.DataFrame:
    table = contents.tables["statistics"]
    return table.pivot(index=SITE_ID, columns="statistic", values="value").reset_index()


def pooled_ranges(models: Iterable[StudyModel]) -> pd.DataFrame:
    """Each variable of some models once. The models share their gages, and so their ranges."""
    ranges = pd.concat(map(range_table, models))
    return ranges[ranges[REGION] == ""].drop_duplicates("variable")
