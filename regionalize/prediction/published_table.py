"""Estimates from published equations, blended over regions and flagged as our own are."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from regionalize.arrays import FloatArray
from regionalize.choices import require_level
from regionalize.errors import InputError, listing, suggestion
from regionalize.formatting import significant
from regionalize.prediction.domain import Domain
from regionalize.prediction.model import DEFAULT_LEVEL, ORDER_TOLERANCE
from regionalize.prediction.published import FLOW_COLUMNS, PublishedEquation, PublishedEquations
from regionalize.prediction.site_table import flag_texts
from regionalize.records.names import peak_aep
from regionalize.regression.estimates import FLAG_MEANINGS, Flag
from regionalize.regression.fit import ALL_REGIONS
from regionalize.regression.regions.regional_equations import (
    NO_REGION,
    SHARE_TOLERANCE,
    checked_shares,
)
from regionalize.regression.terms import quoted_name, variables_of
from regionalize.sites import SITE_ID, join_flags


def predict_published(
    published: PublishedEquations, sites: pd.DataFrame, *, level: float = DEFAULT_LEVEL
) -> pd.DataFrame:
    """A row for each site and statistic, with the columns of `predict_sites` and `units`.

    As in NSS, a basin in several regions takes each one's equation with the whole basin's
    attributes, and the flows and their bounds are averaged by area.
    """
    require_level(level)
    shares = _shares(published, sites)
    tables = {}
    for statistic in published.statistics:
        equations = {e.region: e for e in published.equations if e.statistic == statistic}
        parts = list(_parts(equations, shares, sites, level))
        names = {SITE_ID: sites.index, "model": published.name, "statistic": statistic}
        units = next(iter(equations.values())).units
        tables[statistic] = pd.DataFrame(names).join(_blend(parts, len(sites))).assign(units=units)
    _flag_disorder(tables)
    return pd.concat(tables.values()).sort_index(kind="stable").reset_index(drop=True)


def _shares(published: PublishedEquations, sites: pd.DataFrame) -> pd.DataFrame:
    """A column per region and one for land in none, with rows that sum to 1."""
    shares = checked_shares(sites).reset_index(drop=True)
    if published.regions == (ALL_REGIONS,) or (len(published.regions) == 1 and not shares.shape[1]):
        return pd.DataFrame({published.regions[0]: np.ones(len(sites))})
    if len(sites) and {ALL_REGIONS, *shares.columns}.isdisjoint(published.regions):
        raise InputError(
            f"The equations are for the regions {listing(published.regions, most=12)}, and the "
            f"sites are in {listing(shares.columns) or 'none'}. Name each site's in a column "
            "region, or give its shares in columns region_share:CODE."
        )
    total = shares.sum(axis=1)
    covered = total >= 1 - SHARE_TOLERANCE
    shares = shares.div(total.where(covered, 1), axis=0)
    return shares.assign(**{NO_REGION: (1 - total).mask(covered, 0)})


def _parts(
    equations: Mapping[str, PublishedEquation],
    shares: pd.DataFrame,
    sites: pd.DataFrame,
    level: float,
) -> Iterator[pd.DataFrame]:
    """Each region's results for the sites that reach into it, indexed by the sites' positions."""
    for region, share in shares.items():
        share = share[share > 0]
        name, flag = f"region {region}", Flag(0)
        if region not in equations:
            name = "no region" if region == NO_REGION else name
            falls_back = region != NO_REGION and ALL_REGIONS in equations
            flag = Flag.REGION_FALLBACK if falls_back else Flag.OUTSIDE_REGIONS
        if equation := equations.get(region) or equations.get(ALL_REGIONS):
            part = _evaluated(equation, sites.iloc[share.index], level).set_axis(share.index)
        else:
            part = pd.DataFrame({"flags": ""}, share.index)
        texts = [join_flags(FLAG_MEANINGS.get(flag, ""), text) for text in part["flags"]]
        yield part.assign(share=share, flags=texts, name="" if region == ALL_REGIONS else name)


def _evaluated(equation: PublishedEquation, sites: pd.DataFrame, level: float) -> pd.DataFrame:
    variables = variables_of(equation.terms)
    for name in variables:
        if name not in sites and len(sites):
            raise InputError(
                f"{equation.statistic} of region {equation.region} needs {name}, which the sites "
                f"lack. {suggestion(name, map(str, sites.columns))}"
            )
    sites = sites.reindex(columns=list(variables))
    found = equation.evaluate(sites, level)
    limits = {name: equation.limits[name] for name in variables if name in equation.limits}
    unchecked = [f"no limits are given for {name}" for name in variables if name not in limits]
    no_interval = "the covariance gives no interval here"
    if equation.interval is None:
        no_interval = "no covariance is given, so there is no interval"
    terms = equation.interval.terms if equation.interval else [equation.formula]
    # Publications give each variable's range, but not the joint range.
    domain = Domain(
        limits, (*map(quoted_name, variables), *terms), np.empty(0), np.empty(0), np.inf
    )
    reasons = flag_texts(np.zeros(len(sites), int), sites, domain)
    flags = []
    for reason, row in zip(reasons, found.itertuples(), strict=True):
        if np.isnan(row.estimate):
            reason = reason or "the equation gives no flow of zero or more"
        elif np.isnan(row.standard_error):
            reason = join_flags(reason, no_interval)
        flags.append(join_flags(reason, *unchecked))
    return found.assign(flags=flags)


def _blend(parts: list[pd.DataFrame], count: int) -> pd.DataFrame:
    flows = list(FLOW_COLUMNS)
    stacked = pd.concat(parts).reindex(columns=[*flows, "standard_error", "share", "flags", "name"])
    # A region's error counts by how far it moves the blended flow.
    pull = stacked["share"] * stacked["estimate"].clip(1e-100)
    weighted = stacked[flows].mul(stacked["share"], axis=0)
    weighted = weighted.assign(pull=pull, error=pull * stacked["standard_error"])
    sums = weighted.groupby(level=0).sum(skipna=False)
    pieces: list[list] = [[] for _ in range(count)]
    for piece in stacked.itertuples():
        pieces[piece.Index].append(piece)
    flags, details = [], []
    for regions, flow in zip(pieces, sums["estimate"], strict=True):
        general = Flag.NO_ESTIMATE * np.isnan(flow) + Flag.SEVERAL_REGIONS * (len(regions) > 1)
        texts = [FLAG_MEANINGS[flag] for flag in Flag(int(general))]
        flags.append(join_flags(*texts, *(piece.flags for piece in regions)))
        details.append(_details(regions, flow))
    errors = sums["error"] / sums["pull"]
    remarks = {"flags": flags, "standard_error": errors, "details": details}
    return sums[flows[:3]].assign(**remarks).join(sums[flows[3:]])


def _details(regions: list, blend: float) -> str:
    if len(regions) == 1:
        return str(regions[0].name)
    texts = [
        f"{100 * piece.share:.3g}% in {piece.name}: {significant(piece.estimate) or 'no estimate'}"
        for piece in regions
    ]
    return "; ".join(texts + ([] if np.isnan(blend) else [f"area-weighted: {significant(blend)}"]))


def _flag_disorder(tables: Mapping[str, pd.DataFrame]) -> None:
    floods = {aep: table for name, table in tables.items() if (aep := peak_aep(name))}
    highest: FloatArray | float = -np.inf
    for aep in sorted(floods, reverse=True):
        table = floods[aep]
        highest = np.fmax(highest, table["estimate"].to_numpy())
        low = table["estimate"] < highest * (1 - ORDER_TOLERANCE)
        meaning = FLAG_MEANINGS[Flag.OUT_OF_ORDER]
        table.loc[low, "flags"] = [join_flags(text, meaning) for text in table["flags"][low]]
