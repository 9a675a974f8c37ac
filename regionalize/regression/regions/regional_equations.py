"""An equation for each region, and area-weighted estimates for basins that span several."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from regionalize.arrays import BoolArray, FloatArray, IntArray
from regionalize.errors import InputError, listing
from regionalize.formatting import significant
from regionalize.regression.equation import Equation
from regionalize.regression.estimates import Estimates, Flag
from regionalize.regression.local.location import site_points
from regionalize.regression.regions.region_proposal import ProposedRegions
from regionalize.regression.terms import variables_of
from regionalize.regression.transform import (
    Transform,
    change_per_log10,
    transformed,
    untransformed,
)
from regionalize.sites import REGION, region_shares

NO_REGION = ""
SHARE_TOLERANCE = 0.005
"""Shares that sum to within this of 1 cover the basin: the rest is slivers and rounding."""

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class _Part:
    """The sites that have some of their area in one region, or in none."""

    region: str
    rows: IntArray
    shares: FloatArray
    estimates: Estimates
    beyond: dict[str, BoolArray]
    """For each variable, the sites outside the range of the region's own gages."""


@dataclass(frozen=True)
class RegionalEquations:
    """Each region's equation is applied to the whole basin, and the flows are averaged by area."""

    kind: ClassVar[str] = "regional"

    equations: dict[str, Equation]
    overall: Equation
    """For all gages. It serves regions with too few, and area outside every region."""
    transform: Transform
    ranges: dict[str, Ranges]
    """Of each region's gages, where the region has slopes of its own."""
    proposed: ProposedRegions | None = None

    @property
    def terms(self) -> tuple[str, ...]:
        return self.overall.terms

    def estimate(self, sites: pd.DataFrame) -> Estimates:
        """The errors of one basin's several estimates are taken to be perfectly correlated."""
        mean, flow, weight, deviation, line_deviation = np.zeros((5, len(sites)))
        freedom = np.full(len(sites), np.inf)
        flags: IntArray = np.zeros(len(sites), int)
        parts = np.zeros(len(sites), int)
        for part in self._parts(sites):
            rows, found = part.rows, part.estimates
            flows = untransformed(found.mean, self.transform)
            # A region's error counts by how far it moves the blended flow.
            pull = part.shares * self._flow_per_response(flows)
            mean[rows] += part.shares * found.mean
            flow[rows] += part.shares * flows
            weight[rows] += pull
            deviation[rows] += pull * np.sqrt(found.variance)
            line_deviation[rows] += pull * np.sqrt(found.line_variance)
            freedom[rows] = np.minimum(freedom[rows], found.degrees_of_freedom)
            flags[rows] |= found.flags | self._flags(part)
            parts[rows] += 1
        if self.proposed:
            flags |= site_points(sites, self.proposed.columns)[1]
        blended = (parts > 1) & (flow > 0)
        flags[parts > 1] |= Flag.SEVERAL_REGIONS
        return Estimates(
            mean=np.where(blended, transformed(flow, self.transform), mean),
            variance=(deviation / weight) ** 2,
            line_variance=(line_deviation / weight) ** 2,
            degrees_of_freedom=freedom,
            flags=flags,
        )

    def explain(self, sites: pd.DataFrame) -> list[str]:
        pieces: list[list[str]] = [[] for _ in range(len(sites))]
        for part in self._parts(sites):
            flows = untransformed(part.estimates.mean, self.transform)
            for place, row in enumerate(part.rows):
                text = self._describe(part, place)
                if part.shares[place] < 1:
                    flow = significant(flows[place]) or "no estimate"
                    text = f"{100 * part.shares[place]:.3g}% in {text}: {flow}"
                pieces[row].append(text)
        blends = untransformed(self.estimate(sites).mean, self.transform)
        for texts, blend in zip(pieces, blends, strict=True):
            if len(texts) > 1 and not np.isnan(blend):
                texts.append(f"area-weighted: {significant(blend)}")
        return ["; ".join(texts) for texts in pieces]

    def to_json(self) -> dict[str, Any]:
        return {
            "equations": {region: part.to_json() for region, part in self.equations.items()},
            "overall": self.overall.to_json(),
            "transform": self.transform,
            "ranges": {
                region: {name: list(limits) for name, limits in ranges.items()}
                for region, ranges in self.ranges.items()
            },
            "proposed": self.proposed and self.proposed.to_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(
            {region: Equation.from_json(part) for region, part in data["equations"].items()},
            Equation.from_json(data["overall"]),
            data["transform"],
            {
                region: {name: (float(low), float(high)) for name, (low, high) in ranges.items()}
                for region, ranges in data["ranges"].items()
            },
            data["proposed"] and ProposedRegions.from_json(data["proposed"]),
        )

    def _parts(self, sites: pd.DataFrame) -> Iterator[_Part]:
        shares = checked_shares(sites, self.proposed)
        total = shares.sum(axis=1).to_numpy(float)
        covered = total >= 1 - SHARE_TOLERANCE
        needed = sites.filter(items=variables_of(self.terms))
        for region in (*shares.columns, NO_REGION):
            if region == NO_REGION:
                share = np.where(covered, 0, 1 - total)
            else:
                share = shares[region].to_numpy(float) / np.where(covered, total, 1)
            rows = np.flatnonzero(share)
            inside = needed.iloc[rows]
            estimates = self.equations.get(region, self.overall).estimate(inside)
            beyond = {}
            for name, (low, high) in self.ranges.get(region, {}).items():
                values = inside[name].to_numpy(float, na_value=np.nan)
                slack = 1e-9 * max(abs(low), abs(high))
                beyond[name] = (values < low - slack) | (values > high + slack)
            yield _Part(region, rows, share[rows], estimates, beyond)

    def _flow_per_response(self, flows: FloatArray) -> FloatArray:
        positive = np.maximum(flows, 1e-100)
        return positive / change_per_log10(positive, self.transform)

    def _flags(self, part: _Part) -> IntArray | int:
        if part.region == NO_REGION:
            return int(Flag.OUTSIDE_REGIONS)
        if part.region not in self.equations:
            return int(Flag.REGION_FALLBACK)
        return np.where(np.any(list(part.beyond.values()), axis=0), Flag.OUTSIDE_JOINT_RANGE, 0)

    def _describe(self, part: _Part, place: int) -> str:
        name = "no region" if part.region == NO_REGION else f"region {part.region}"
        if part.region not in self.equations:
            return f"{name} (equation for all gages)"
        remarks = [
            f"{variable} is outside its range {low:g} to {high:g}"
            for variable, (low, high) in self.ranges.get(part.region, {}).items()
            if part.beyond[variable][place]
        ]
        return f"{name} ({', '.join(remarks)})" if remarks else name


def main_regions(sites: pd.DataFrame, proposed: ProposedRegions | None) -> pd.Series:
    """The region that holds the most of each basin, or `NO_REGION`."""
    shares = checked_shares(sites, proposed)
    names = np.array([NO_REGION, *shares.columns], object)
    largest = np.column_stack([np.zeros(len(sites)), shares.to_numpy(float)]).argmax(axis=1)
    return pd.Series(names[largest], index=sites.index, name=REGION)


def checked_shares(sites: pd.DataFrame, proposed: ProposedRegions | None = None) -> pd.DataFrame:
    """Share of each basin in each region, a column per region."""
    if proposed:
        return pd.get_dummies(proposed.assign(sites))
    shares = region_shares(sites).rename(columns=str).drop(columns=NO_REGION, errors="ignore")
    wrong = (shares < 0).any(axis=1) | (shares.sum(axis=1) > 1 + 4 * SHARE_TOLERANCE)
    if wrong.any():
        raise InputError(
            f"The region shares of {listing(sites.index[wrong])} are negative or sum to more than "
            "1. Give fractions, not percentages, from regions that do not overlap."
        )
    return shares
